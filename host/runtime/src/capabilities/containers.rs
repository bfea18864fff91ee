use std::io::{self, BufWriter, Write};
use std::time::UNIX_EPOCH;

use anyhow::Result;
use davit_archive::{Item, Payload};
use davit_cluster::Exec;
use flate2::Compression;
use flate2::write::GzEncoder;
use tar::{Builder, EntryType, Header};
use tokio::sync::mpsc::{self, Receiver, Sender};
use wasmtime::component::Resource;

use super::{Access, Answer, State};
use crate::bindings::davit::plugin::cluster::Place;
use crate::bindings::davit::plugin::containers::{Command, Host, Outcome};

const PIECE_BYTES: usize = 128 << 10;
const PIECES_AHEAD: usize = 4;

impl Host for State {
    async fn run(&mut self, command: Command, input: Option<Resource<Payload>>) -> Answer<Outcome> {
        let Command { namespace, pod, container, words, compress } = command;
        let place = self.check_place(Place {
            api_version: "v1".into(),
            plural: "pods".into(),
            namespace: Some(namespace),
            name: Some(pod),
            subresource: Some("exec".into()),
        })?;
        self.check_access(Access::Full)?;
        let input = input.map(|handle| self.payload(&handle).cloned()).transpose()?;
        let _transfer = input.is_some().then(|| self.call.watch.transfer());
        let input = input.map(|payload| stream(payload, compress));
        let exec = Exec { place, container, words, input, patience: self.shared.limits.call };
        let (code, output) = self.shared.cluster.exec(exec).await?;
        Ok(Outcome { code, output })
    }
}

struct Pipe(Sender<Result<Vec<u8>>>);

impl Write for Pipe {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let piece = &bytes[..bytes.len().min(PIECE_BYTES)];
        self.0.blocking_send(Ok(piece.into())).map_err(|_| io::ErrorKind::BrokenPipe)?;
        Ok(piece.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn stream(payload: Payload, compress: bool) -> Receiver<Result<Vec<u8>>> {
    let (sender, receiver) = mpsc::channel(PIECES_AHEAD);
    tokio::task::spawn_blocking(move || {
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
            let _unheard = sender.blocking_send(Err(error));
        }
    });
    receiver
}

/// The tar has no entry for the folder itself, whose mode a container's user may not be allowed to change.
fn write_content(payload: &Payload, to: &mut dyn Write) -> Result<()> {
    if !payload.is_folder() {
        return Ok(io::copy(&mut payload.blob()?.reader()?, to).map(drop)?);
    }
    let (mut tar, now) = (Builder::new(to), UNIX_EPOCH.elapsed().unwrap_or_default().as_secs());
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
