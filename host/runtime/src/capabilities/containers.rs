//! The `containers` interface: commands in containers, and ports that lead to pods.

use std::io::{self, BufWriter, Write};
use std::sync::Arc;
use std::time::{Duration, UNIX_EPOCH};

use anyhow::{Context, Error, Result};
use davit_archive::{Blob, Item, Payload};
use davit_base::Scratch;
use davit_base::bridge::Executor;
use davit_cluster::{Cluster, Exec, Place, Stream, Target, Tunnel};
use flate2::Compression;
use flate2::write::GzEncoder;
use tar::{Builder, EntryType, Header};
use tokio::sync::mpsc::{self, Receiver, Sender};
use wasmtime::component::{Resource, ResourceTable};

use super::attachment::run_attached;
use super::cluster::check_place;
use crate::bindings::davit::plugin::cluster as wit_cluster;
use crate::bindings::davit::plugin::containers::{
    Attachment, Captured, Command, Host, HostForwarder, Outcome,
};
use crate::bindings::{Failure, HostResult};
use crate::call::{Access, Call};
use crate::resources::{Forwarder, HandleTable};

const PIECE_BYTES: usize = 128 << 10;
const PIECES_AHEAD: usize = 4;

pub struct ContainersHost<'a> {
    pub call: &'a Call,
    pub table: &'a mut ResourceTable,
    pub cluster: &'a Arc<Cluster>,
    pub executor: &'a Executor,
    pub scratch: &'a Scratch,
    /// How long a command may take no input and give no output.
    pub idle_timeout: Duration,
}

impl ContainersHost<'_> {
    /// Checks that the plugin may use a subresource of a pod.
    fn check_pod(&self, namespace: String, pod: String, subresource: &str) -> Result<Place> {
        let place = wit_cluster::Place {
            api_version: "v1".into(),
            plural: "pods".into(),
            namespace: Some(namespace),
            name: Some(pod),
            subresource: Some(subresource.into()),
        };
        let place = check_place(self.call, place)?;
        self.call.check_access(Access::Full)?;
        Ok(place)
    }

    /// Returns `command` without input, if the plugin may run it.
    fn check_command(&self, command: Command) -> Result<Exec> {
        Ok(Exec {
            place: self.check_pod(command.namespace, command.pod, "exec")?,
            container: command.container,
            words: command.words,
            input: None,
            terminal: None,
            idle_timeout: Some(self.idle_timeout),
        })
    }
}

impl Host for ContainersHost<'_> {
    async fn run(
        &mut self,
        command: Command,
        input: Option<Resource<Payload>>,
    ) -> HostResult<Outcome> {
        let compress = command.compress;
        let mut exec = self.check_command(command)?;
        let input = input
            .map(|handle| self.table.payload(&handle).cloned())
            .transpose()?;
        let _transfer = input.is_some().then(|| self.call.timer.start_transfer());
        exec.input = input.map(|payload| stream(self.executor, payload, compress));
        let (code, output) = self.cluster.exec(exec, |_, _| Ok(false)).await?;
        Ok(Outcome { code, output })
    }

    async fn capture(&mut self, command: Command) -> HostResult<Captured> {
        let exec = self.check_command(command)?;
        let _transfer = self.call.timer.start_transfer();
        let scratch = self.scratch;
        let mut file = scratch.file()?;
        let keep_stdout = |stream, bytes: &[u8]| {
            if stream == Stream::Stdout {
                scratch.explain(file.write_all(bytes))?;
            }
            Ok(stream == Stream::Stdout)
        };
        let (code, stderr) = self.cluster.exec(exec, keep_stdout).await?;
        let stdout = scratch
            .explain(Blob::from_file(file))
            .map(Payload::from_blob);
        Ok(Captured {
            code,
            stdout: self.table.hand_out::<_, Failure>(stdout)?,
            stderr,
        })
    }

    async fn attach(&mut self, command: Command, attachment: Attachment) -> HostResult<i32> {
        self.call.check_is_command("has the standard streams")?;
        let exec = self.check_command(command)?;
        Ok(run_attached(self.cluster, exec, attachment).await?)
    }
}

impl HostForwarder for ContainersHost<'_> {
    async fn new(&mut self) -> wasmtime::Result<Resource<Forwarder>> {
        Ok(self.table.push(Forwarder::default())?)
    }

    async fn add(
        &mut self,
        forwarder: Resource<Forwarder>,
        namespace: String,
        pod: String,
        port: u16,
        address: String,
    ) -> HostResult<u16> {
        self.call.check_is_command("can listen on a port")?;
        self.check_pod(namespace.clone(), pod.clone(), "portforward")?;
        let address = (address.parse()).with_context(|| format!("{address:?} is not IP:PORT"))?;
        let target = Target {
            namespace,
            name: pod,
            is_service: false,
            port: Some(port),
        };
        let tunnel = Tunnel::open(self.cluster.clone(), target, &[address]).await?;
        let local_port = tunnel.addresses()[0].port();
        let forwarder = self.table.get_mut(&forwarder).map_err(Error::new)?;
        forwarder.add(tunnel);
        Ok(local_port)
    }

    async fn next_client(
        &mut self,
        forwarder: Resource<Forwarder>,
        timeout_ms: u32,
    ) -> Option<u16> {
        let limit = Duration::from_millis(timeout_ms.into());
        self.table
            .get_mut(&forwarder)
            .ok()?
            .next_client(limit)
            .await
    }

    async fn drop(&mut self, forwarder: Resource<Forwarder>) -> wasmtime::Result<()> {
        self.table.delete(forwarder)?;
        Ok(())
    }
}

struct Pipe(Sender<Result<Vec<u8>>>);

impl Write for Pipe {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let piece = &bytes[..bytes.len().min(PIECE_BYTES)];
        self.0
            .blocking_send(Ok(piece.into()))
            .map_err(|_| io::ErrorKind::BrokenPipe)?;
        Ok(piece.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Reads `payload` on another thread, since reading blocks, and yields it in pieces.
fn stream(executor: &Executor, payload: Payload, compress: bool) -> Receiver<Result<Vec<u8>>> {
    let (sender, receiver) = mpsc::channel(PIECES_AHEAD);
    executor.spawn_blocking(move || {
        let mut pipe = BufWriter::with_capacity(PIECE_BYTES, Pipe(sender.clone()));
        let mut write = || {
            if compress {
                let mut encoder = GzEncoder::new(&mut pipe, Compression::fast());
                write_content(&payload, &mut encoder)?;
                encoder.finish()?;
            } else {
                write_content(&payload, &mut pipe)?;
            }
            anyhow::Ok(pipe.flush()?)
        };
        if let Err(error) = write() {
            // If the command has ended already, nobody needs the error.
            let _ = sender.blocking_send(Err(error));
        }
    });
    receiver
}

/// Writes a file as it is, and a folder as a tar. The tar has no entry for the folder itself, whose
/// mode a container's user may not be allowed to change.
fn write_content(payload: &Payload, to: &mut dyn Write) -> Result<()> {
    if !payload.is_folder() {
        return Ok(io::copy(&mut payload.blob()?.reader()?, to).map(drop)?);
    }
    let mut tar = Builder::new(to);
    let now = UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
    for (path, mode, item) in payload.items().skip(1) {
        let mut header = Header::new_gnu();
        header.set_mode(mode);
        header.set_mtime(now);
        header.set_uid(0);
        header.set_gid(0);
        header.set_size(0);
        match item {
            Item::File(blob) => {
                header.set_size(blob.size());
                tar.append_data(&mut header, path, blob.reader()?)?;
            }
            Item::Folder => {
                header.set_entry_type(EntryType::Directory);
                tar.append_data(&mut header, path, io::empty())?;
            }
            Item::Link(target) => {
                header.set_entry_type(EntryType::Symlink);
                tar.append_link(&mut header, path, target)?;
            }
        }
    }
    Ok(tar.finish()?)
}
