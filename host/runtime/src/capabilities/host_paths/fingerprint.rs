//! Short texts that tell whether a path still holds what was placed there.

use std::io::{self, Write};
use std::path::Path;

use cap_std::fs::MetadataExt;
use davit_archive::Blob;
use sha2::{Digest, Sha256};

use super::root::{Root, split};

pub const FOLDER: &str = "folder";

pub fn of_link(target: &Path) -> String {
    format!("link {}", target.display())
}

fn of_file(mode: u32, sha256: &str) -> String {
    format!("{} {sha256}", if mode & 0o100 == 0 { "file" } else { "executable" })
}

/// Hashes what passes through it.
pub struct Hashing<W> {
    inner: W,
    hasher: Sha256,
    size: u64,
}

impl<W> Hashing<W> {
    pub fn new(inner: W) -> Self {
        Self { inner, hasher: Sha256::new(), size: 0 }
    }

    /// The file's fingerprint and size.
    pub fn finish(self, mode: u32) -> (String, u64) {
        (of_file(mode, &hex::encode(self.hasher.finalize())), self.size)
    }
}

impl<W: Write> Write for Hashing<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = self.inner.write(bytes)?;
        self.hasher.update(&bytes[..count]);
        self.size += count as u64;
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.inner.flush()
    }
}

pub fn at(root: &Root, path: &Path) -> io::Result<String> {
    let Ok((parent, name)) = split(path) else { return root.open(path).map(|_| FOLDER.into()) };
    let folder = root.open(parent)?;
    Ok(match folder.symlink_metadata(name)? {
        found if found.is_dir() => FOLDER.into(),
        found if found.is_symlink() => of_link(&folder.read_link_contents(name)?),
        found if found.is_file() => {
            of_file(found.mode(), &Blob::from_file(folder.open(name)?.into_std())?.sha256()?)
        }
        _ => "special".into(),
    })
}
