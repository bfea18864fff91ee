//! The uncompressed tar of a package, readable at any offset.
//!
//! An entry is read twice: once to verify it and once to use it. Each chunk's hash is kept from its
//! first read, so a file that changes in between, on a network share or failing media, cannot
//! substitute other bytes.

use std::collections::VecDeque;
use std::io::{self, BufRead, Read};
use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock};
use std::thread;

use davit_base::lock;

use crate::Blob;
use crate::blob::{Reader, Store};
use crate::seek_table::{Frame, OWN_FRAMES_BYTES};
use crate::tap::read_buffered;

/// Chunks up to this size are quicker to read than to hand to another thread.
const PLAIN_CHUNK_BYTES: u64 = 1 << 20;
/// How many frames are decompressed on other threads while one is in use.
const FRAMES_AHEAD: usize = 2;
const CACHED_CHUNKS: usize = FRAMES_AHEAD + 1;

type Slot = Arc<OnceLock<Result<Vec<u8>, String>>>;

#[derive(PartialEq)]
enum Encoding {
    Plain,
    Zstd,
}

pub struct Volume {
    stored: Blob,
    encoding: Encoding,
    chunks: Vec<Chunk>,
    /// The cached chunks by index. The most recently used is last.
    cache: Mutex<VecDeque<(usize, Slot)>>,
    /// Buffers for reuse. A fresh buffer costs a page fault for every 4 KiB.
    spare: Mutex<Vec<Vec<u8>>>,
    /// Counts the readers that want to read ahead: each holds a clone. Only a sole reader does read
    /// ahead, because several would evict each other's chunks.
    readers: Arc<()>,
}

struct Chunk {
    stored: Range<u64>,
    plain: Range<u64>,
    first_read: OnceLock<blake3::Hash>,
}

impl Volume {
    pub fn plain(stored: Blob) -> Arc<Self> {
        let size = stored.size();
        let sizes = (0..size)
            .step_by(PLAIN_CHUNK_BYTES as usize)
            .map(|start| [PLAIN_CHUNK_BYTES.min(size - start); 2]);
        Self::new(stored, Encoding::Plain, sizes)
    }

    pub fn framed(stored: Blob, frames: &[Frame]) -> Arc<Self> {
        Self::new(
            stored,
            Encoding::Zstd,
            frames
                .iter()
                .map(|frame| [frame.stored.into(), frame.plain.into()]),
        )
    }

    fn new(stored: Blob, encoding: Encoding, sizes: impl Iterator<Item = [u64; 2]>) -> Arc<Self> {
        let chunks = sizes.scan((0, 0), |start, [stored, plain]| {
            let chunk = Chunk {
                stored: start.0..start.0 + stored,
                plain: start.1..start.1 + plain,
                first_read: OnceLock::new(),
            };
            *start = (chunk.stored.end, chunk.plain.end);
            Some(chunk)
        });
        Arc::new(Self {
            stored,
            encoding,
            chunks: chunks.collect(),
            cache: Mutex::default(),
            spare: Mutex::default(),
            readers: Arc::default(),
        })
    }

    /// Up to `size` bytes from `offset`. Reading them never decompresses ahead beyond their end.
    pub fn window(self: &Arc<Self>, offset: u64, size: u64) -> Blob {
        let end = offset
            .saturating_add(size)
            .min(self.chunks.last().map_or(0, |last| last.plain.end));
        Blob::new(
            Arc::new(Window {
                volume: self.clone(),
                start: offset.min(end),
                end,
            }),
            offset.min(end)..end,
        )
    }

    /// Returns the chunk's slot in the cache, and whether the slot is new.
    fn slot(&self, index: usize) -> (Slot, bool) {
        let mut cache = lock(&self.cache);
        let cached = cache
            .iter()
            .position(|(cached, _)| *cached == index)
            .and_then(|at| cache.remove(at));
        let is_new = cached.is_none();
        let slot = cached.map(|(_, slot)| slot).unwrap_or_default();
        cache.push_back((index, slot.clone()));
        if cache.len() > CACHED_CHUNKS {
            let evicted = cache
                .pop_front()
                .and_then(|(_, slot)| Arc::into_inner(slot)?.into_inner()?.ok());
            lock(&self.spare).extend(evicted);
        }
        (slot, is_new)
    }

    fn fill<'a>(&self, index: usize, slot: &'a Slot) -> &'a Result<Vec<u8>, String> {
        slot.get_or_init(|| {
            self.load(&self.chunks[index])
                .map_err(|error| error.to_string())
        })
    }

    fn load(&self, chunk: &Chunk) -> io::Result<Vec<u8>> {
        let size = |range: &Range<u64>| (range.end - range.start) as usize;
        let spare = || lock(&self.spare).pop().unwrap_or_default();
        let mut stored = spare();
        stored.resize(size(&chunk.stored), 0);
        self.stored
            .slice(chunk.stored.start, stored.len() as u64)
            .reader()?
            .read_exact(&mut stored)?;
        let hash = blake3::hash(&stored);
        if *chunk.first_read.get_or_init(|| hash) != hash {
            return Err(io::Error::other(
                "the package changed after it was verified",
            ));
        }
        if self.encoding == Encoding::Plain {
            return Ok(stored);
        }
        let mut plain = spare();
        plain.clear();
        plain.reserve_exact(size(&chunk.plain));
        if zstd::bulk::Decompressor::new()?.decompress_to_buffer(&stored, &mut plain)?
            != size(&chunk.plain)
        {
            return Err(io::Error::other(
                "a frame does not have the size that the index gives",
            ));
        }
        lock(&self.spare).push(stored);
        Ok(plain)
    }

    fn prefetch(self: &Arc<Self>, after: usize, end: u64) {
        for index in (after + 1..self.chunks.len())
            .take(FRAMES_AHEAD)
            .take_while(|&at| self.chunks[at].plain.start < end)
        {
            if let (slot, true) = self.slot(index) {
                let volume = self.clone();
                // If no thread can be started, the reader fills the slot itself when it gets there.
                let _ = thread::Builder::new().spawn(move || volume.fill(index, &slot).is_ok());
            }
        }
    }
}

struct Window {
    volume: Arc<Volume>,
    start: u64,
    end: u64,
}

impl Store for Window {
    fn open(self: Arc<Self>, range: Range<u64>, ahead: bool) -> io::Result<Reader> {
        Ok(Box::new(ChunkReader {
            ahead: ahead.then(|| self.volume.readers.clone()),
            is_whole_entry: range == (self.start..self.end)
                && self.end - self.start >= OWN_FRAMES_BYTES,
            window: self,
            range,
            current: None,
        }))
    }
}

struct ChunkReader {
    window: Arc<Window>,
    range: Range<u64>,
    ahead: Option<Arc<()>>,
    current: Option<(usize, Slot)>,
    /// Whether the reader covers a whole entry that has frames of its own.
    is_whole_entry: bool,
}

impl Drop for ChunkReader {
    /// No other entry needs the chunks of a whole one. Without this, each package of a bundle that is
    /// being created would keep its last chunks in memory.
    fn drop(&mut self) {
        let volume = &self.window.volume;
        let is_sole_reader = Arc::strong_count(&volume.readers) <= 2;
        if self.is_whole_entry && self.range.is_empty() && is_sole_reader {
            lock(&volume.cache).clear();
            lock(&volume.spare).clear();
        }
    }
}

impl BufRead for ChunkReader {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.range.is_empty() {
            return Ok(&[]);
        }
        let Window { volume, end, .. } = &*self.window;
        self.current
            .take_if(|(index, _)| !volume.chunks[*index].plain.contains(&self.range.start));
        let (index, slot) = self.current.get_or_insert_with(|| {
            let index = volume
                .chunks
                .partition_point(|chunk| chunk.plain.end <= self.range.start);
            let (slot, _) = volume.slot(index);
            let is_slow = volume.chunks[index].plain.end - volume.chunks[index].plain.start
                > PLAIN_CHUNK_BYTES;
            if is_slow
                && self
                    .ahead
                    .as_ref()
                    .is_some_and(|readers| Arc::strong_count(readers) == 2)
            {
                volume.prefetch(index, *end);
            }
            (index, slot)
        });
        let bytes = volume
            .fill(*index, slot)
            .as_ref()
            .map_err(|message| io::Error::other(message.clone()))?;
        let plain = &volume.chunks[*index].plain;
        Ok(&bytes[(self.range.start - plain.start) as usize
            ..(self.range.end.min(plain.end) - plain.start) as usize])
    }

    fn consume(&mut self, count: usize) {
        self.range.start += count as u64;
    }
}

impl Read for ChunkReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        read_buffered(self, buffer)
    }
}
