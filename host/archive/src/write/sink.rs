//! Where a package's entries go: into one tar, or side by side into scratch space.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;
use davit_base::Scratch;

use super::WriteOptions;
use super::frames::Frames;
use super::header::{self, END_OF_ARCHIVE, padding};
use super::output::Output;
use crate::members::is_zstd;
use crate::{Blob, Contents};

/// From this size on an entry gets frames of its own, so that its neighbours are read without it.
const OWN_FRAMES_BYTES: u64 = 64 << 10;
/// Small, since several layers are read at once and each reader holds a frame.
const RAW_FRAME_BYTES: usize = 1 << 20;

/// Takes an entry's bytes.
pub type Emit<'a> = &'a mut dyn FnMut(&[u8]) -> Result<()>;

pub enum Sink {
    Tar(Box<Tar>),
    Loose(Loose),
}

impl Sink {
    pub fn entry(&mut self, name: &str, size: u64, content: impl FnOnce(Emit) -> Result<()>) -> Result<()> {
        match self {
            Self::Tar(tar) => tar.entry(name, size, content),
            Self::Loose(loose) => loose.entry(name, size, content),
        }
    }
}

pub enum Tar {
    Plain(Output),
    Framed(Frames),
}

impl Tar {
    pub fn create(path: &Path, options: WriteOptions) -> Result<Self> {
        let output = Output::create(path, options.max_part_bytes)?;
        Ok(if options.uncompressed { Self::Plain(output) } else { Self::Framed(Frames::new(output)?) })
    }

    pub fn entry(&mut self, name: &str, size: u64, content: impl FnOnce(Emit) -> Result<()>) -> Result<()> {
        self.write(&header::file(Path::new(name), 0o644, size)?)?;
        match self {
            Self::Framed(frames) if size >= OWN_FRAMES_BYTES => write_apart(frames, content)?,
            _ => content(&mut |bytes| self.write(bytes))?,
        }
        self.write(padding(size))
    }

    pub fn commit(mut self) -> Result<PathBuf> {
        self.write(&END_OF_ARCHIVE)?;
        match self {
            Self::Plain(output) => output.commit(),
            Self::Framed(frames) => frames.finish()?.commit(),
        }
    }

    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        match self {
            Self::Plain(output) => output.write(bytes),
            Self::Framed(frames) => frames.write(bytes),
        }
    }
}

/// What is compressed already, as image layers are, is stored as it is. The bytes are gathered first so
/// that the result does not depend on the pieces in which they arrive.
fn write_apart(frames: &mut Frames, content: impl FnOnce(Emit) -> Result<()>) -> Result<()> {
    frames.cut()?;
    let (mut gathered, mut is_raw) = (Vec::with_capacity(RAW_FRAME_BYTES), None);
    let mut flush = |frames: &mut Frames, gathered: &mut Vec<u8>| {
        let is_raw = *is_raw.get_or_insert_with(|| gathered.starts_with(&[0x1F, 0x8B]) || is_zstd(gathered));
        let written =
            if is_raw && !gathered.is_empty() { frames.write_raw(gathered) } else { frames.write(gathered) };
        gathered.clear();
        written.map(|()| is_raw)
    };
    let mut is_gathering = true;
    content(&mut |mut bytes| {
        while is_gathering && !bytes.is_empty() {
            let (now, later) = bytes.split_at(bytes.len().min(RAW_FRAME_BYTES - gathered.len()));
            gathered.extend_from_slice(now);
            bytes = later;
            if gathered.len() == RAW_FRAME_BYTES {
                is_gathering = flush(frames, &mut gathered)?;
            }
        }
        frames.write(bytes)
    })?;
    flush(frames, &mut gathered)?;
    frames.cut()
}

pub struct Loose {
    scratch: Scratch,
    file: Arc<File>,
    size: u64,
    pub contents: Contents,
}

impl Loose {
    pub fn new(scratch: &Scratch) -> Result<Self> {
        Ok(Self {
            scratch: scratch.clone(),
            file: scratch.file()?.into(),
            size: 0,
            contents: Contents::new(),
        })
    }

    fn entry(&mut self, name: &str, size: u64, content: impl FnOnce(Emit) -> Result<()>) -> Result<()> {
        content(&mut |bytes| self.scratch.explain(self.file.write_all(bytes)))?;
        self.contents.insert(name.into(), Blob::new(self.file.clone(), self.size..self.size + size));
        self.size += size;
        Ok(())
    }
}
