//! The interface `payloads`, on bytes in memory.

use sha2::{Digest, Sha256};

use super::Files;
use crate::{Failure, Result};

#[derive(Clone, Debug)]
pub enum Payload {
    File(Vec<u8>),
    Folder(Files),
}

pub fn from_bytes(bytes: &[u8]) -> Result<Payload> {
    Ok(Payload::File(bytes.into()))
}

fn missing_from_fake<T>(call: &str) -> Result<T> {
    Err(Failure::new(format!("the fake host has no `{call}`"))
        .hint("use a case of `davit plugin test`"))
}

impl Payload {
    /// Returns the file or folder at `path` among `files`.
    pub(super) fn find(files: &Files, path: &str) -> Result<Self> {
        if let Some(bytes) = files.get(path) {
            return Ok(Self::File(bytes.clone()));
        }
        let prefix = if path.is_empty() {
            String::new()
        } else {
            format!("{path}/")
        };
        let beneath: Files = files
            .iter()
            .filter_map(|(name, bytes)| Some((name.strip_prefix(&prefix)?.into(), bytes.clone())))
            .collect();
        if beneath.is_empty() && !path.is_empty() {
            return Err(Failure::new(format!("there is no {path}")));
        }
        Ok(Self::Folder(beneath))
    }

    /// Writes this file or folder at `path` among `files`.
    pub(super) fn write_to(&self, files: &mut Files, path: &str) {
        match self {
            Self::File(bytes) => {
                files.insert(path.into(), bytes.clone());
            }
            Self::Folder(own) => {
                let prefix = if path.is_empty() {
                    String::new()
                } else {
                    format!("{path}/")
                };
                files.extend(
                    own.iter()
                        .map(|(name, bytes)| (format!("{prefix}{name}"), bytes.clone())),
                );
            }
        }
    }

    fn bytes(&self) -> Result<&[u8]> {
        match self {
            Self::File(bytes) => Ok(bytes),
            Self::Folder(_) => Err(Failure::new("it is a folder")),
        }
    }

    pub fn is_folder(&self) -> bool {
        matches!(self, Self::Folder(_))
    }

    pub fn size(&self) -> u64 {
        match self {
            Self::File(bytes) => bytes.len() as u64,
            Self::Folder(files) => files.values().map(|bytes| bytes.len() as u64).sum(),
        }
    }

    pub fn sha256(&self) -> Result<String> {
        let digest = Sha256::digest(self.bytes()?);
        Ok(digest.iter().map(|byte| format!("{byte:02x}")).collect())
    }

    pub fn read(&self, offset: u64, length: u32) -> Result<Vec<u8>> {
        Ok(self.slice(offset, length.into())?.bytes()?.into())
    }

    pub fn slice(&self, offset: u64, length: u64) -> Result<Self> {
        let bytes = self.bytes()?;
        let start = offset.min(self.size()) as usize;
        let end = offset.saturating_add(length).min(self.size()) as usize;
        from_bytes(&bytes[start..end])
    }

    /// Unlike the real host, the fake checks at once.
    pub fn expecting(&self, sha256: &str) -> Result<Self> {
        let actual = self.sha256()?;
        if !actual.eq_ignore_ascii_case(sha256) {
            return Err(Failure::new(format!(
                "its SHA-256 is {actual}, not {sha256}"
            )));
        }
        Ok(self.clone())
    }

    /// The bytes are in memory already.
    pub fn prefetch(&self) {}

    pub fn files(&self) -> Vec<String> {
        match self {
            Self::File(_) => vec![],
            Self::Folder(files) => files.keys().cloned().collect(),
        }
    }

    pub fn child(&self, path: &str) -> Result<Self> {
        match self {
            Self::File(_) => Err(Failure::new("it is not a folder")),
            Self::Folder(files) => Self::find(files, path),
        }
    }

    pub fn extract(&self, _path: &str) -> Result<Self> {
        missing_from_fake("extract")
    }

    pub fn decompress(&self) -> Result<Self> {
        missing_from_fake("decompress")
    }

    // The generated bindings of the other interfaces name the next three functions.

    pub fn handle(&self) -> u32 {
        unreachable!("the fake host lacks this call")
    }

    pub fn take_handle(&self) -> u32 {
        self.handle()
    }

    /// # Safety
    ///
    /// It only panics.
    pub unsafe fn from_handle(_handle: u32) -> Self {
        unreachable!("the fake host lacks this call")
    }
}
