//! A response, and the ways to take its body.

use std::io::{self, BufRead, Read};
use std::ops::{Deref, Range};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use anyhow::{Result, ensure};
use bytes::{Buf, Bytes};
use davit_archive::{Blob, Reader, Store, read_buffered};
use davit_base::bridge::Executor;
use davit_base::lock;

use crate::{Peer, shown};

/// An HTTP response whose body has not been read yet.
pub struct Response {
    inner: reqwest::Response,
    peer: Peer,
    idle_timeout: Duration,
}

impl Deref for Response {
    type Target = reqwest::Response;

    fn deref(&self) -> &reqwest::Response {
        &self.inner
    }
}

impl Response {
    pub(crate) fn new(inner: reqwest::Response, peer: Peer, idle_timeout: Duration) -> Self {
        Self {
            inner,
            peer,
            idle_timeout,
        }
    }

    /// Waits for the next piece of the body. Returns `None` at its end.
    pub async fn next(&mut self) -> Result<Option<Bytes>> {
        match tokio::time::timeout(self.idle_timeout, self.inner.chunk()).await {
            Ok(piece) => piece.map_err(|error| self.peer.explain(error)),
            Err(_) => Err(self.peer.idle_timeout_error()),
        }
    }

    pub async fn into_bytes(mut self, limit: usize) -> Result<Vec<u8>> {
        let mut bytes = vec![];
        while let Some(piece) = self.next().await? {
            ensure!(
                bytes.len() + piece.len() <= limit,
                "the answer of {} is longer than {limit} bytes",
                shown(self.url())
            );
            bytes.extend_from_slice(&piece);
        }
        Ok(bytes)
    }

    /// Returns the first `size` bytes as a blob that can be read once, while they arrive. A broken
    /// connection is [`io::ErrorKind::ConnectionAborted`].
    pub fn into_blob(self, size: u64) -> Blob {
        Blob::new(
            Arc::new(StreamedBody {
                response: Mutex::new(Some(self)),
                executor: Executor::current(),
            }),
            0..size,
        )
    }
}

struct StreamedBody {
    response: Mutex<Option<Response>>,
    executor: Executor,
}

impl Store for StreamedBody {
    fn open(self: Arc<Self>, range: Range<u64>, _: bool) -> io::Result<Reader> {
        let response = lock(&self.response)
            .take()
            .ok_or_else(|| io::Error::other("a streamed body can be read only once"))?;
        Ok(Box::new(BodyReader {
            response,
            executor: self.executor.clone(),
            piece: Bytes::new(),
            skip: range.start,
            left: range.end - range.start,
        }))
    }
}

struct BodyReader {
    response: Response,
    executor: Executor,
    piece: Bytes,
    skip: u64,
    left: u64,
}

impl BufRead for BodyReader {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while self.piece.is_empty() && self.left > 0 {
            let next = self.executor.block_on_interruptible(self.response.next());
            let aborted =
                |message: String| io::Error::new(io::ErrorKind::ConnectionAborted, message);
            let piece = next.map_err(|error| aborted(format!("{error:#}")))?;
            self.piece = piece
                .ok_or_else(|| aborted(format!("{} ended early", shown(self.response.url()))))?;
            let skipped = self.skip.min(self.piece.len() as u64);
            self.piece.advance(skipped as usize);
            self.skip -= skipped;
        }
        Ok(&self.piece[..self.left.min(self.piece.len() as u64) as usize])
    }

    fn consume(&mut self, count: usize) {
        self.piece.advance(count);
        self.left -= count as u64;
    }
}

impl Read for BodyReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        read_buffered(self, buffer)
    }
}
