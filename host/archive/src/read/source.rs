//! The stored bytes of a package: one file, or the parts of a split one. They are only ever read.

use std::fs::{self, File};
use std::io::Read;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Error, Result, ensure};
use davit_base::{Hint, Reporter, hinted};
use sha2::{Digest, Sha256};

use super::parts::Parts;
use crate::members::is_tar;
use crate::padding::size_with_sha256;
use crate::split::{self, BACKUP_PREFIX, Header, MAX_PARTS, PartNames};
use crate::{Blob, pump};

const MAX_HEADER_BYTES: u64 = 1 << 20;

pub struct Source {
    name: String,
    /// The archive's file, or its `.part000`. It is `None` if the archive is not on this machine.
    path: Option<PathBuf>,
    bytes: Blob,
    split: Option<(Header, Arc<Parts>)>,
}

impl Source {
    /// Opens an archive. For a split archive, `path` may be any of its parts.
    pub fn open(path: &Path) -> Result<Self> {
        if let Some((names, _)) = PartNames::parse(path) {
            return Self::open_split(&names.find_up_to(0)[0]);
        }
        let unreadable = || format!("cannot read {}", path.display());
        if !path.exists()
            && let [header] = &PartNames::of(path).find_up_to(0)[..]
            && header.exists()
        {
            return Err(hinted(
                format!("there is no {}", path.display()),
                format!("it was split; use {}", header.display()),
            ));
        }
        let is_file = fs::metadata(path).with_context(unreadable)?.is_file();
        ensure!(is_file, "{} is not a regular file", path.display());
        let bytes = File::open(path)
            .and_then(Blob::from_file)
            .with_context(unreadable)?;
        Ok(Self {
            name: path.display().to_string(),
            path: Some(path.into()),
            bytes,
            split: None,
        })
    }

    pub fn from_blob(name: String, bytes: Blob) -> Self {
        Self {
            name,
            path: None,
            bytes,
            split: None,
        }
    }

    /// Returns a source without bytes, for content that is stored as separate blobs.
    pub(super) fn named(name: String) -> Self {
        Self::from_blob(name, Blob::from_bytes(vec![]))
    }

    fn open_split(header_path: &Path) -> Result<Self> {
        if let Some(backup) = backup_of(header_path) {
            let hint = format!(
                "`package sign` was interrupted; the package as it was is {}",
                backup.display()
            );
            return Err(hinted(
                format!("there is no {}", header_path.display()),
                hint,
            ));
        }
        let header = read_header(header_path)?;
        let (names, _) = PartNames::parse(header_path).context("it is not named as a part")?;
        let paths = names.find_up_to(header.count).split_off(1);
        let hint = format!(
            "all {} parts must be in the folder of {}",
            header.count,
            header_path.display()
        );
        let parts = Arc::new(Parts::open(paths, header.bytes, hint)?);
        let has_right_size = parts.size() == header.bytes;
        let source = Self {
            name: header_path.display().to_string(),
            path: Some(header_path.into()),
            bytes: Blob::new(parts.clone(), 0..parts.size()),
            split: Some((header, parts)),
        };
        if !has_right_size {
            source.check_parts(&davit_base::Silent)?;
        }
        Ok(source)
    }

    /// The archive's file, or the `.part000` of a split one.
    pub fn path(&self) -> Option<&Path> {
        self.path.as_deref()
    }

    /// Every file that the package is read from.
    pub fn files(&self) -> Vec<&Path> {
        let parts = self
            .split
            .iter()
            .flat_map(|(_, parts)| &parts.parts)
            .map(|(path, _)| path.as_path());
        self.path().into_iter().chain(parts).collect()
    }

    pub fn is_compressed(&self) -> Result<bool> {
        Ok(!is_tar(&self.bytes.slice(0, 512).to_vec()?))
    }

    /// Returns the archive's SHA-256, and pins the source to the bytes that were hashed. Trailing
    /// zeros of an unsplit file are dropped if that gives the `expected` digest.
    pub fn pin(&mut self, expected: &str) -> Result<String> {
        let (pinned, actual) = self.bytes().pin("the package".into())?;
        self.bytes = pinned;
        if self.split.is_none()
            && !actual.eq_ignore_ascii_case(expected)
            && let Some(size) = size_with_sha256(&self.bytes, expected)?
        {
            self.bytes = self.bytes.slice(0, size);
            return Ok(expected.into());
        }
        Ok(actual)
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn bytes(&self) -> Blob {
        self.bytes.clone()
    }

    /// The size at which a split archive is cut.
    pub fn part_bytes(&self) -> Option<u64> {
        self.split
            .as_ref()
            .and_then(|(_, parts)| parts.parts.first())
            .map(|(_, range)| range.end)
    }

    /// Checks a split archive against its header. The error names the bad parts.
    pub fn check_parts(&self, reporter: &dyn Reporter) -> Result<()> {
        let Some((header, parts)) = &self.split else {
            return Ok(());
        };
        let meter = reporter.meter("checking the parts", Some(self.bytes.size()));
        let sha256 = |range: &Range<u64>| {
            let mut hasher = Sha256::new();
            pump(
                &mut self
                    .bytes
                    .slice(range.start, range.end - range.start)
                    .reader()?,
                |bytes| {
                    hasher.update(bytes);
                    meter.advance(bytes.len() as u64);
                    Ok::<_, Error>(())
                },
            )?;
            Ok::<_, Error>(hex::encode(hasher.finalize()))
        };
        let mut bad = vec![];
        if header.davit_format == split::FORMAT_VERSION
            && header.part_sha256_sums.len() == header.count
        {
            for ((path, range), expected) in parts.parts.iter().zip(&header.part_sha256_sums) {
                bad.extend((sha256(range)? != *expected).then_some(path));
            }
        } else if header.bytes != self.bytes.size() {
            bad = parts.parts_of_wrong_size(header.bytes);
        } else if sha256(&(0..header.bytes))? != header.sha256_sum {
            return Err(parts.unknown_part_error());
        }
        if bad.is_empty() {
            return Ok(());
        }
        let names: Vec<_> = bad.iter().map(|path| path.display().to_string()).collect();
        let verb = if names.len() == 1 { "is" } else { "are" };
        Err(hinted(
            format!("{} {verb} damaged", names.join(" and ")),
            "copy only that again; the other parts are intact",
        ))
    }
}

fn read_header(path: &Path) -> Result<Header> {
    let file = File::open(path)
        .with_context(|| format!("cannot read {}", path.display()))
        .hint("a split package needs all its parts, from .part000 on, in one folder")?;
    let is_damaged = || format!("{} is damaged", path.display());
    let mut json = vec![];
    file.take(MAX_HEADER_BYTES)
        .read_to_end(&mut json)
        .with_context(is_damaged)?;
    while json.last() == Some(&0) {
        json.pop();
    }
    let header: Header = serde_json::from_slice(&json).with_context(is_damaged)?;
    ensure!(
        (1..=MAX_PARTS).contains(&header.count),
        "{}: it counts {} parts",
        is_damaged(),
        header.count
    );
    Ok(header)
}

/// Finds the backup of a missing header, which an interrupted replacement of the parts leaves
/// behind.
fn backup_of(header: &Path) -> Option<PathBuf> {
    if header.exists() {
        return None;
    }
    let name = header.file_name()?;
    let entries = fs::read_dir(davit_base::folder_of(header)).ok()?.flatten();
    let backups = entries.filter(|entry| {
        entry
            .file_name()
            .to_string_lossy()
            .starts_with(BACKUP_PREFIX)
    });
    backups
        .map(|backup| backup.path().join(name))
        .find(|path| path.exists())
}
