//! A client for the Kubernetes API server that the operator's kubeconfig names.
//!
//! Objects pass through as JSON text, because most of them go to plugins or come from them. `kube`
//! parses kubeconfigs, authenticates requests and opens WebSockets. This crate adds retries, the
//! renewal of logins, size limits, and the proxy and certificate rules of `davit-net`.

mod api_resource;
mod connection;
mod discovery;
mod exec;
mod json;
mod kubeconfig;
mod objects;
mod raw;
mod request;
mod target;
mod tunnel;
mod watch;

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use davit_base::{Cause, Retry, cause_of, caused, interrupt, lock};
use futures_util::{StreamExt, TryStreamExt, stream};
use tokio::sync::Mutex;
use tracing::{debug, info};

pub use api_resource::ApiResource;
use connection::{Connection, Upgrade};
pub use exec::{Exec, Stream, TerminalSize};
pub use json::items;
pub use kubeconfig::{Selection, is_configured, search_paths};
pub use objects::{object_meta, string_map};
pub use raw::{RawReply, RawRequest};
pub use request::{Place, Reply, Request, Verb};
pub use target::Target;
pub use tunnel::Tunnel;
pub use watch::Watch;

/// How many requests of a batch are under way at once.
const CONCURRENCY: usize = 16;

/// A handle to the cluster. It connects when it is first used, and reconnects when it must.
pub struct Cluster {
    /// How many times a request is tried.
    attempts: u32,
    /// How long a request may go unanswered.
    idle_timeout: Duration,
    selection: std::sync::Mutex<Selection>,
    connection: Mutex<Option<Arc<Connection>>>,
}

impl Cluster {
    pub fn new(attempts: u32, idle_timeout: Duration) -> Arc<Self> {
        Arc::new(Self {
            attempts,
            idle_timeout,
            selection: Default::default(),
            connection: Mutex::default(),
        })
    }

    pub fn selection(&self) -> Selection {
        lock(&self.selection).clone()
    }

    /// Makes all later requests use another kubeconfig or context.
    pub async fn select(&self, selection: Selection) {
        *lock(&self.selection) = selection;
        self.disconnect().await;
    }

    /// Makes the next request read the kubeconfig again, which a package's action may have changed.
    pub async fn disconnect(&self) {
        self.connection.lock().await.take();
    }

    async fn connection(&self) -> Result<Arc<Connection>> {
        match &mut *self.connection.lock().await {
            Some(open) if !open.has_expired() => Ok(open.clone()),
            closed => {
                let opened = Connection::open(&self.selection()).await?;
                Ok(closed.insert(Arc::new(opened)).clone())
            }
        }
    }

    /// Discards a login that the server has refused. Returns whether a new connection may get a
    /// different login, so that the request is worth repeating.
    async fn renew_login(&self, refused: &Arc<Connection>) -> bool {
        let mut current = self.connection.lock().await;
        // Concurrent requests are all refused, and only the first of them needs to act.
        if !current
            .as_ref()
            .is_some_and(|current| Arc::ptr_eq(current, refused))
        {
            return true;
        }
        let is_renewable = refused.login.discard().await;
        if is_renewable {
            *current = None;
        }
        is_renewable
    }

    /// Opens a WebSocket. If the server refuses the login, this renews it and tries once more.
    async fn upgrade(&self, request: &Request) -> Result<kube::client::Connection> {
        let mut may_renew = true;
        loop {
            let connection = self.connection().await?;
            let refusal = match connection.upgrade(request.to_http()?).await? {
                Upgrade::Done(socket) => return Ok(*socket),
                Upgrade::Refused(refusal) => refusal,
            };
            if refusal.status != 401 || !may_renew || !self.renew_login(&connection).await {
                return Err(refusal.error());
            }
            may_renew = false;
        }
    }

    pub async fn default_namespace(&self) -> Result<String> {
        Ok(self.connection().await?.client.default_namespace().into())
    }

    /// Describes the cluster to an operator, by its server and the kubeconfig's context.
    pub async fn description(&self) -> Result<String> {
        let server = self.connection().await?.peer.to_string();
        Ok(match self.selection().context_name() {
            Some(context) => format!("{server} (context {context})"),
            None => server,
        })
    }

    /// Returns the server's `/version` document.
    pub async fn version(&self) -> Result<String> {
        self.read("/version", request::JSON).await
    }

    /// Waits up to `limit` for a cluster that is starting. Fails at once if there is no kubeconfig.
    pub async fn await_ready(&self, limit: Duration) -> Result<()> {
        let start = Instant::now();
        interrupt::guard(async {
            while let Err(error) = self.version().await {
                if start.elapsed() >= limit || !is_configured() {
                    return Err(error);
                }
                info!("waiting for the cluster: {error:#}");
                tokio::time::sleep(Duration::from_secs(2)).await;
            }
            Ok(())
        })
        .await
    }

    /// Returns the OpenAPI v3 document of one version of an API group.
    pub async fn openapi(&self, api_version: &str) -> Result<String> {
        self.read(
            &format!("/openapi/v3{}", request::root(api_version)?),
            request::JSON,
        )
        .await
    }

    /// Sends a request, with retries. An error status is a `Reply`, not an `Err`. If the server
    /// stays busy, its last reply is returned.
    pub async fn send(&self, request: &Request) -> Result<Reply> {
        self.send_with_retries(|| request.to_http(), || request.is_repeatable())
            .await
    }

    /// Sends the requests concurrently, and returns the replies in the same order.
    pub async fn send_all(&self, requests: &[Request]) -> Result<Vec<Reply>> {
        let replies: Vec<_> = requests.iter().map(|request| self.send(request)).collect();
        stream::iter(replies)
            .buffered(CONCURRENCY)
            .try_collect()
            .await
    }

    async fn read(&self, path: &str, accept: &str) -> Result<String> {
        let request = || {
            Ok(http::Request::get(path)
                .header("accept", accept)
                .body(vec![])?)
        };
        self.send_with_retries(request, || true)
            .await?
            .success()
            .with_context(|| format!("cannot read the cluster's {path}"))
    }

    async fn send_with_retries(
        &self,
        request: impl Fn() -> Result<http::Request<Vec<u8>>>,
        is_repeatable: impl Fn() -> bool,
    ) -> Result<Reply> {
        let mut retry = Retry::new(self.attempts);
        let mut may_renew = true;
        loop {
            let connection = self.connection().await?;
            let (error, reply) = match connection.send(request()?, self.idle_timeout).await {
                Ok(reply)
                    if reply.status == 401 && may_renew && self.renew_login(&connection).await =>
                {
                    may_renew = false;
                    continue;
                }
                Ok(reply) if !reply.is_busy() => return Ok(reply),
                Ok(reply) => (
                    caused(Cause::Busy(reply.retry_after), reply.error()),
                    Some(reply),
                ),
                Err(error) => (error, None),
            };
            if cause_of(&error) == Some(Cause::Unreachable) {
                self.disconnect().await;
            }
            let may_have_taken_effect = reply.as_ref().is_none_or(|it| it.status == 504);
            if may_have_taken_effect && !is_repeatable() {
                return reply.ok_or(error);
            }
            match retry.pause_after(error, 0) {
                Ok((pause, error)) => {
                    debug!("trying again: {error:#}");
                    tokio::time::sleep(pause).await;
                }
                Err(error) => return reply.ok_or(error),
            }
        }
    }
}
