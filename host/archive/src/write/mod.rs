//! Writing a package in one pass: each byte is read, hashed, compressed and written once.

mod bundle;
mod frames;
mod header;
mod output;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use davit_base::{Meter, Silent};
use sha2::{Digest, Sha256};

pub use bundle::Bundle;

use crate::checksums::{self, Checksums};
use crate::layout::{is_above_checksums, is_nested_tar};
use crate::{Blob, CHECKSUMS, DEFINITION, Item, pump, relative_path};
use frames::Frames;
use header::{END_OF_ARCHIVE, padding};
use output::Output;

/// From this size on an entry gets frames of its own, so that its neighbours are read without it.
const OWN_FRAMES_BYTES: u64 = 64 << 10;

#[derive(Clone, Copy, Debug, Default)]
pub struct WriteOptions {
    pub uncompressed: bool,
    /// Splits an archive that is larger than this.
    pub max_part_bytes: Option<u64>,
    /// Stores every mode as 0644 or 0755, so that the umask under which sources were made leaves no trace.
    pub plain_modes: bool,
}

/// Nothing appears under the archive's name until [`Writer::finish`].
pub struct Writer {
    sink: Sink,
    checksums: Checksums,
    plain_modes: bool,
}

enum Sink {
    Plain(Output),
    Framed(Frames),
}

/// Takes an entry's bytes.
type Emit<'a> = &'a mut dyn FnMut(&[u8]) -> Result<()>;

impl Writer {
    pub fn create(path: &Path, options: WriteOptions) -> Result<Self> {
        let output = Output::create(path, options.max_part_bytes)?;
        let sink =
            if options.uncompressed { Sink::Plain(output) } else { Sink::Framed(Frames::new(output)?) };
        Ok(Self { sink, checksums: Checksums::new(), plain_modes: options.plain_modes })
    }

    pub fn contains(&self, name: &str) -> bool {
        self.checksums.contains_key(name)
    }

    /// Adds a file to the root of the package, under a name that the layout leaves free.
    pub fn add_file(&mut self, name: &str, content: &Blob, meter: &dyn Meter) -> Result<()> {
        let is_plain = relative_path(name)?.as_os_str() == name
            && !name.contains(|c: char| c.is_whitespace() || c.is_control());
        ensure!(is_plain && !name.is_empty(), "{name:?} cannot be listed in {CHECKSUMS}");
        let top = name.split('/').next().unwrap_or(name);
        let is_reserved =
            is_above_checksums(top) || top == "components" || (is_nested_tar(top) && name != "sboms.tar");
        ensure!(!is_reserved, "the name {name} is reserved in a package");
        self.listed(name, content.size(), meter, |emit| pump(&mut content.reader()?, emit))
    }

    /// Adds a tar archive of `bundle`, with `prefix` before each name.
    pub fn add_bundle(&mut self, name: &str, prefix: &str, bundle: &Bundle, meter: &dyn Meter) -> Result<()> {
        let plain_modes = self.plain_modes;
        let mut size = END_OF_ARCHIVE.len() as u64;
        bundle.for_each(prefix, plain_modes, |header, item, _| {
            size += header.len() as u64;
            if let Item::File(blob) = item {
                size += blob.size() + padding(blob.size()).len() as u64;
            }
            Ok(())
        })?;
        self.listed(name, size, &Silent, |emit| {
            bundle.for_each(prefix, plain_modes, |header, item, origin| {
                emit(header)?;
                let Item::File(blob) = item else { return Ok(()) };
                let mut write_failure = None;
                let read = blob.reader().and_then(|mut reader| {
                    pump(&mut reader, |bytes| {
                        meter.advance(bytes.len() as u64);
                        emit(bytes).map_err(|error| {
                            write_failure = Some(error);
                            std::io::ErrorKind::Other.into()
                        })
                    })
                });
                write_failure
                    .map_or_else(|| read.with_context(|| format!("cannot read {}", origin())), Err)?;
                emit(padding(blob.size()))
            })?;
            emit(&END_OF_ARCHIVE)
        })
    }

    /// Writes the checksums and then the definition, which `definition` makes from their aggregate.
    /// Returns the path to deploy: the archive's, or its first part's.
    pub fn finish(mut self, definition: impl FnOnce(&str) -> Result<String>) -> Result<PathBuf> {
        let checksums = checksums::format(&self.checksums);
        let definition = definition(&checksums::sha256(checksums.as_bytes()))?;
        for (name, text) in [(CHECKSUMS, checksums), (DEFINITION, definition)] {
            self.entry(name, text.len() as u64, |emit| emit(text.as_bytes()))?;
        }
        self.sink.write(&END_OF_ARCHIVE)?;
        match self.sink {
            Sink::Plain(output) => output.commit(),
            Sink::Framed(frames) => frames.finish()?.commit(),
        }
    }

    fn listed(
        &mut self,
        name: &str,
        size: u64,
        meter: &dyn Meter,
        content: impl FnOnce(Emit) -> Result<()>,
    ) -> Result<()> {
        ensure!(!self.contains(name), "the package already holds {name}");
        let mut hasher = Sha256::new();
        self.entry(name, size, |emit| {
            content(&mut |bytes| {
                hasher.update(bytes);
                meter.advance(bytes.len() as u64);
                emit(bytes)
            })
        })?;
        self.checksums.insert(name.into(), hex::encode(hasher.finalize()));
        Ok(())
    }

    fn entry(&mut self, name: &str, size: u64, content: impl FnOnce(Emit) -> Result<()>) -> Result<()> {
        self.sink.write(&header::file(Path::new(name), 0o644, size)?)?;
        self.sink.cut_if(size >= OWN_FRAMES_BYTES)?;
        content(&mut |bytes| self.sink.write(bytes))?;
        self.sink.write(padding(size))?;
        self.sink.cut_if(size >= OWN_FRAMES_BYTES)
    }
}

impl Sink {
    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        match self {
            Self::Plain(output) => output.write(bytes),
            Self::Framed(frames) => frames.write(bytes),
        }
    }

    fn cut_if(&mut self, wanted: bool) -> Result<()> {
        match self {
            Self::Framed(frames) if wanted => frames.cut(),
            _ => Ok(()),
        }
    }
}
