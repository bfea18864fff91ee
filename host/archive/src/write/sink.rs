//! Where a package's entries go: into one tar, or as separate blobs into scratch space.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;
use davit_base::Scratch;

use super::frames::FrameWriter;
use super::header::{self, END_OF_ARCHIVE, padding};
use super::output::{Output, WriteOptions};
use crate::members::is_zstd;
use crate::seek_table::OWN_FRAMES_BYTES;
use crate::{Blob, Contents};

/// A function that receives an entry's bytes.
pub type Emit<'a> = &'a mut dyn FnMut(&[u8]) -> Result<()>;

pub enum Sink {
    Tar(Box<Tar>),
    Loose(Loose),
}

impl Sink {
    pub fn entry(
        &mut self,
        name: &str,
        size: u64,
        content: impl FnOnce(Emit) -> Result<()>,
    ) -> Result<()> {
        match self {
            Self::Tar(tar) => tar.entry(name, size, content),
            Self::Loose(loose) => loose.entry(name, size, content),
        }
    }
}

pub enum Tar {
    Plain(Output),
    Framed(FrameWriter),
}

impl Tar {
    pub fn create(path: &Path, options: WriteOptions) -> Result<Self> {
        let output = Output::create(path, options)?;
        Ok(if options.uncompressed {
            Self::Plain(output)
        } else {
            Self::Framed(FrameWriter::new(output)?)
        })
    }

    pub fn entry(
        &mut self,
        name: &str,
        size: u64,
        content: impl FnOnce(Emit) -> Result<()>,
    ) -> Result<()> {
        self.write(&header::file(Path::new(name), 0o644, size)?)?;
        match self {
            Self::Framed(frames) if size >= OWN_FRAMES_BYTES => {
                write_own_frames(frames, size, content)?
            }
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

/// Writes an entry in frames of its own. Content that is already compressed, as image layers are,
/// is stored as it is. Its first four bytes decide.
fn write_own_frames(
    frames: &mut FrameWriter,
    size: u64,
    content: impl FnOnce(Emit) -> Result<()>,
) -> Result<()> {
    frames.end_frame()?;
    let mut head = vec![];
    let mut offset = 0;
    content(&mut |bytes| {
        let (first, rest) = bytes.split_at(bytes.len().min(4 - head.len()));
        head.extend_from_slice(first);
        if head.len() < 4 {
            return Ok(());
        }
        let is_raw = head.starts_with(&[0x1F, 0x8B]) || is_zstd(&head);
        for piece in (offset == 0).then_some(&head[..]).into_iter().chain([rest]) {
            if is_raw {
                frames.write_raw(piece, offset, size)
            } else {
                frames.write(piece)
            }?;
            offset += piece.len() as u64;
        }
        Ok(())
    })?;
    frames.end_frame()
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

    fn entry(
        &mut self,
        name: &str,
        size: u64,
        content: impl FnOnce(Emit) -> Result<()>,
    ) -> Result<()> {
        content(&mut |bytes| self.scratch.explain(self.file.write_all(bytes)))?;
        self.contents.insert(
            name.into(),
            Blob::new(self.file.clone(), self.size..self.size + size),
        );
        self.size += size;
        Ok(())
    }
}
