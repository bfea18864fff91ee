//! A request's body, streamed from a blob, with an eye on whether it still moves.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use std::{io, thread};

use anyhow::{Error, Result};
use davit_archive::{Blob, pump};
use davit_base::lock;
use tokio::sync::mpsc;

const PIECE_BYTES: usize = 256 << 10;
/// A server that has all of a large body may be silent while it checks and stores it, down to this rate.
const SLOWEST_BYTES_PER_SECOND: u64 = 20 << 20;

#[derive(Default)]
pub struct Upload(Arc<Shared>);

#[derive(Default)]
struct Shared {
    size: AtomicU64,
    sent: AtomicU64,
    failure: Mutex<Option<io::Error>>,
}

impl Upload {
    pub fn start(&self, blob: &Blob) -> Result<reqwest::Body> {
        let (sender, mut receiver) = mpsc::channel(2);
        let (blob, shared) = (blob.clone(), self.0.clone());
        shared.size.store(blob.size(), Ordering::Relaxed);
        thread::Builder::new().spawn(move || {
            let mut send = |piece: &[u8]| {
                sender
                    .blocking_send(Ok(piece.to_vec()))
                    .map_err(|_| io::Error::from(io::ErrorKind::BrokenPipe))?;
                shared.sent.fetch_add(piece.len() as u64, Ordering::Relaxed);
                Ok(())
            };
            let read = blob.reader().and_then(|mut reader| {
                pump(&mut reader, |bytes| bytes.chunks(PIECE_BYTES).try_for_each(&mut send))
            });
            if let Some(error) = read.err().filter(|_| !sender.is_closed()) {
                *lock(&shared.failure) = Some(error);
                // This breaks the request off, unless it has ended already.
                let _ = sender.blocking_send(Err(io::Error::other("the body cannot be read")));
            }
        })?;
        Ok(reqwest::Body::wrap_stream(futures_util::stream::poll_fn(move |context| {
            receiver.poll_recv(context)
        })))
    }

    /// Why the body could not be read, which is then no fault of the connection.
    pub fn failure(&self) -> Option<Error> {
        lock(&self.0.failure).take().map(Error::new)
    }

    pub async fn stalled(&self, patience: Duration) {
        let (mut last, mut since) = (0, Instant::now());
        loop {
            tokio::time::sleep(patience / 4).await;
            let (sent, size) = (self.0.sent.load(Ordering::Relaxed), self.0.size.load(Ordering::Relaxed));
            let to_store =
                Duration::from_secs(if sent == size { size / SLOWEST_BYTES_PER_SECOND } else { 0 });
            if sent != last {
                (last, since) = (sent, Instant::now());
            } else if since.elapsed() >= patience + to_store {
                return;
            }
        }
    }
}
