//! Writes the tar that `cp` gets from a container.
//!
//! As in kubectl, a file that exists keeps its mode, and a new one gets the default mode. Only
//! files and folders are made, so nothing in the tar can lead a later entry out of the target.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, BufReader, BufWriter, Read, Write};
use std::path::{Component, Path, PathBuf};

use davit_sdk::Payload;
use tar::Archive;

const BUFFER_BYTES: usize = 1 << 20;

struct Reader<'a> {
    payload: &'a Payload,
    offset: u64,
}

impl Read for Reader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = buffer.len().min(BUFFER_BYTES) as u32;
        let bytes = self.payload.read(self.offset, length);
        let bytes = bytes.map_err(|failure| io::Error::other(failure.message))?;
        buffer[..bytes.len()].copy_from_slice(&bytes);
        self.offset += bytes.len() as u64;
        Ok(bytes.len())
    }
}

fn reader(payload: &Payload, offset: u64) -> impl Read {
    BufReader::with_capacity(BUFFER_BYTES, Reader { payload, offset })
}

/// Where the entries of one tar go.
pub struct Destination<'a> {
    /// The entry that was asked for. All others are beneath it.
    pub top: &'a Path,
    /// What that entry becomes.
    pub target: &'a Path,
}

impl Destination<'_> {
    pub fn unpack(&self, payload: &Payload) -> io::Result<()> {
        // A hard link names an earlier entry, whose content is read again.
        let mut contents = HashMap::new();
        for entry in Archive::new(reader(payload, 0)).entries()? {
            let mut entry = entry?;
            let name = entry.path()?.into_owned();
            let mut path = self.path_of(&name)?;
            let kind = entry.header().entry_type();
            let linked = entry.link_name()?.filter(|_| kind.is_hard_link());
            if let Some((offset, size)) = linked.and_then(|it| contents.get(it.as_ref())) {
                write_file(&path, &mut reader(payload, *offset).take(*size))?;
            } else if kind.is_file() {
                if path == self.target && path.is_dir() {
                    path.extend(name.file_name());
                }
                contents.insert(name, (entry.raw_file_position(), entry.size()));
                write_file(&path, &mut entry)?;
            } else if kind.is_dir() {
                fs::create_dir_all(path)?;
            } else {
                eprintln!("warning: skipping {name:?}, which is a link or a special file");
            }
        }
        Ok(())
    }

    fn path_of(&self, name: &Path) -> io::Result<PathBuf> {
        let is_name = |part: Component| matches!(part, Component::Normal(_));
        let rest = name.strip_prefix(self.top).ok();
        let rest = rest.filter(|rest| rest.components().all(is_name));
        let rest = rest.ok_or_else(|| io::Error::other(format!("{name:?} was not asked for")))?;
        let mut path = self.target.to_owned();
        path.extend(rest);
        Ok(path)
    }
}

fn write_file(path: &Path, content: &mut impl Read) -> io::Result<()> {
    fs::create_dir_all(path.parent().unwrap_or(path))?;
    let mut file = BufWriter::with_capacity(BUFFER_BYTES, File::create(path)?);
    io::copy(content, &mut file)?;
    file.flush()
}
