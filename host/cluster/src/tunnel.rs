//! Port-forwarding. Each local connection has a WebSocket of its own, so connections do not slow
//! each other. When one breaks the tunnel stays open, and the next connection finds a ready pod.
//!
//! `kube` opens the WebSockets, but its `Portforwarder` is not used. That sends 4 KiB in a message
//! and serves both directions from one loop, so a stalled direction blocks the other. It also
//! discards the pod's answer once the client has closed its sending side.

use std::net::SocketAddr;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail};
use davit_base::{Cause, cause_of, lock};
use futures_util::{SinkExt, StreamExt};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::mpsc::Sender;
use tokio::task::JoinSet;
use tokio_tungstenite::tungstenite::Message;
use tracing::{debug, warn};

use crate::Cluster;
use crate::connection::Socket;
use crate::target::Target;

const MESSAGE_BYTES: usize = 128 << 10;
const RETRY_DELAY: Duration = Duration::from_millis(250);
const DATA: u8 = 0;
/// How long an answer may take once the local client has stopped sending.
const HALF_CLOSE_GRACE: Duration = Duration::from_secs(2);

/// Local ports that lead to a [`Target`]. Dropping the tunnel ends its connections.
pub struct Tunnel {
    addresses: Vec<SocketAddr>,
    forwarder: Arc<Forwarder>,
    _listeners: JoinSet<()>,
}

/// The state that the listeners and connections of a tunnel share.
struct Forwarder {
    cluster: Arc<Cluster>,
    target: Target,
    /// The pod and port in use. All connections go to one pod while it works, because the other
    /// replicas may not know of an upload that is under way.
    pod: Mutex<Option<(String, u64)>>,
    connections: Mutex<JoinSet<()>>,
    /// Why the last connection could not be forwarded. `None` if it could.
    last_failure: Mutex<Option<String>>,
    /// Gets the local port of each new connection.
    observer: Mutex<Option<Sender<u16>>>,
}

impl Tunnel {
    /// Listens on `addresses`. A later address with the port 0 gets the same port as the first
    /// address. The target need not exist before the first connection.
    pub async fn open(
        cluster: Arc<Cluster>,
        target: Target,
        addresses: &[SocketAddr],
    ) -> Result<Self> {
        target.check_permission(&cluster).await?;
        let forwarder = Arc::new(Forwarder {
            cluster,
            target,
            pod: Mutex::default(),
            connections: Mutex::default(),
            last_failure: Mutex::default(),
            observer: Mutex::default(),
        });
        let mut bound = Vec::<SocketAddr>::new();
        let mut listeners = JoinSet::new();
        for mut address in addresses.iter().copied() {
            if address.port() == 0
                && let Some(first) = bound.first()
            {
                address.set_port(first.port());
            }
            let listener = TcpListener::bind(address)
                .await
                .with_context(|| format!("cannot listen on {address}"))?;
            bound.push(listener.local_addr()?);
            listeners.spawn(forwarder.clone().serve(listener));
        }
        Ok(Self {
            addresses: bound,
            forwarder,
            _listeners: listeners,
        })
    }

    pub fn addresses(&self) -> &[SocketAddr] {
        &self.addresses
    }

    /// Sends the local port of each new connection to `observer`, unless its queue is full.
    pub fn report_clients(&self, observer: Sender<u16>) {
        *lock(&self.forwarder.observer) = Some(observer);
    }

    /// Ends all connections and forgets the pod. Call this when the pod has been replaced.
    pub fn reset(&self) {
        lock(&self.forwarder.connections).abort_all();
        lock(&self.forwarder.pod).take();
    }
}

impl Drop for Tunnel {
    fn drop(&mut self) {
        self.reset();
    }
}

impl Forwarder {
    async fn serve(self: Arc<Self>, listener: TcpListener) {
        loop {
            let Ok((local, _)) = listener.accept().await else {
                tokio::time::sleep(RETRY_DELAY).await;
                continue;
            };
            if let (Some(observer), Ok(address)) = (&*lock(&self.observer), local.local_addr()) {
                let _ = observer.try_send(address.port());
            }
            let forwarder = self.clone();
            let mut connections = lock(&self.connections);
            while connections.try_join_next().is_some() {}
            connections.spawn(async move {
                let socket = match forwarder.connect().await {
                    Ok(socket) => socket,
                    Err(error) => return forwarder.report(&error),
                };
                lock(&forwarder.last_failure).take();
                if let Err(error) = relay(local, socket).await {
                    lock(&forwarder.pod).take();
                    debug!("a connection to {} broke: {error:#}", forwarder.target);
                }
            });
        }
    }

    /// Warns of a failure unless it repeats the last one. Clients try again, and open several
    /// connections at once.
    fn report(&self, error: &anyhow::Error) {
        let message = format!("cannot forward to {}: {error:#}", self.target);
        let earlier = lock(&self.last_failure).replace(message.clone());
        if earlier.as_ref() != Some(&message) {
            warn!("{message}");
        }
    }

    /// Opens a WebSocket to the target. Waits for a pod that is being replaced, but only for half
    /// the idle timeout, so that it gives up before the client does.
    async fn connect(&self) -> Result<Socket> {
        let start = Instant::now();
        loop {
            let known = lock(&self.pod).clone();
            let was_known = known.is_some();
            let error = match self.try_connect(known).await {
                Ok(socket) => return Ok(socket),
                Err(error) => error,
            };
            lock(&self.pod).take();
            let is_final =
                matches!(cause_of(&error), Some(Cause::NotFound | Cause::Denied)) && !was_known;
            if is_final || start.elapsed() > self.cluster.idle_timeout / 2 {
                return Err(error);
            }
            tokio::time::sleep(RETRY_DELAY).await;
        }
    }

    async fn try_connect(&self, known: Option<(String, u64)>) -> Result<Socket> {
        let (pod, port) = match known {
            Some(known) => known,
            None => self.target.resolve(&self.cluster).await?,
        };
        let socket = self
            .cluster
            .upgrade(&self.target.forward_request(&pod, port))
            .await?;
        *lock(&self.pod) = Some((pod, port));
        Ok(socket.into_stream())
    }
}

/// Copies bytes both ways. Each message starts with its channel's number: 0 for data, 1 for errors.
/// The server's first message on each channel holds only the port.
async fn relay(mut local: TcpStream, socket: Socket) -> Result<()> {
    local.set_nodelay(true)?;
    let (mut reader, mut writer) = local.split();
    let (mut sink, mut stream) = socket.split();
    let to_pod = async {
        loop {
            let mut message = Vec::with_capacity(MESSAGE_BYTES);
            message.push(DATA);
            if reader.read_buf(&mut message).await.unwrap_or(0) == 0 {
                // The protocol cannot close one direction, so an answer may still come.
                tokio::time::sleep(HALF_CLOSE_GRACE).await;
                return Ok(sink.close().await?);
            }
            sink.send(Message::binary(message)).await?;
        }
    };
    let from_pod = async {
        let mut is_announced = [false; 2];
        while let Some(message) = stream.next().await {
            let Message::Binary(bytes) = message? else {
                continue;
            };
            let Some((&channel, content)) = bytes.split_first() else {
                continue;
            };
            let announced = is_announced
                .get_mut(usize::from(channel))
                .ok_or_else(|| anyhow!("unknown channel"))?;
            match (std::mem::replace(announced, true), channel) {
                (false, _) => {}
                (true, DATA) => writer.write_all(content).await?,
                (true, _) => bail!("{}", String::from_utf8_lossy(content)),
            }
        }
        Ok(())
    };
    tokio::select! {
        ended = to_pod => ended,
        ended = from_pod => ended,
    }
}
