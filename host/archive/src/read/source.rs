//! The stored bytes of a package: one file, or the parts of a split one. They are only ever read.

use std::fs::{self, File};
use std::io::{self, Read};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use anyhow::{Context, Error, Result, ensure};
use davit_base::{Hint, Reporter, hinted, lock};
use sha2::{Digest, Sha256};

use crate::blob::ReadAt;
use crate::split::{self, Header, MAX_PARTS};
use crate::{Blob, pump};

const MAX_HEADER_BYTES: u64 = 1 << 20;

pub struct Source {
    name: String,
    bytes: Blob,
    split: Option<(Header, Arc<Parts>)>,
}

struct Parts {
    parts: Vec<(PathBuf, Range<u64>)>,
    /// One is open at a time: there may be more parts than descriptors.
    open: Mutex<Option<(usize, Arc<File>)>>,
}

impl Source {
    /// Opens an archive, or a split one by any of its parts.
    pub fn open(path: &Path) -> Result<Self> {
        if let Some((whole, _)) = split::parse_part_path(path) {
            return Self::open_split(&whole);
        }
        let unreadable = || format!("cannot read {}", path.display());
        let header = split::part_path(path, 0);
        if !path.exists() && header.exists() {
            return Err(hinted(
                format!("there is no {}", path.display()),
                format!("it was split; use {}", header.display()),
            ));
        }
        let is_file = fs::metadata(path).with_context(unreadable)?.is_file();
        ensure!(is_file, "{} is not a regular file", path.display());
        let bytes = File::open(path).and_then(Blob::from_file).with_context(unreadable)?;
        Ok(Self::from_blob(path.display().to_string(), bytes))
    }

    pub fn from_blob(name: String, bytes: Blob) -> Self {
        Self { name, bytes, split: None }
    }

    fn open_split(whole: &Path) -> Result<Self> {
        let header_path = split::part_path(whole, 0);
        let header = read_header(&header_path)?;
        let (mut parts, mut missing, mut end) = (vec![], vec![], 0u64);
        for path in (1..=header.count).map(|number| split::part_path(whole, number)) {
            match fs::metadata(&path) {
                Ok(found) => {
                    parts.push((path, end..end + found.len()));
                    end += found.len();
                }
                Err(error) if error.kind() == io::ErrorKind::NotFound => {
                    missing.push(path.display().to_string())
                }
                Err(error) => {
                    return Err(Error::new(error).context(format!("cannot read {}", path.display())));
                }
            }
        }
        if !missing.is_empty() {
            let hint =
                format!("all {} parts must be in the folder of {}", header.count, header_path.display());
            return Err(hinted(format!("the package lacks {}", missing.join(", ")), hint));
        }
        let parts = Arc::new(Parts { parts, open: Mutex::default() });
        let source = Self {
            name: header_path.display().to_string(),
            bytes: Blob::new(parts.clone(), 0..end),
            split: Some((header, parts)),
        };
        if source.split.as_ref().is_some_and(|(header, _)| header.bytes != end) {
            source.check_parts(&davit_base::Silent)?;
        }
        Ok(source)
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn bytes(&self) -> Blob {
        self.bytes.clone()
    }

    /// The size at which a split archive is cut.
    pub fn part_bytes(&self) -> Option<u64> {
        self.split.as_ref().and_then(|(_, parts)| parts.parts.first()).map(|(_, range)| range.end)
    }

    /// Compares a split archive with its header, and names the parts that are bad.
    pub fn check_parts(&self, reporter: &dyn Reporter) -> Result<()> {
        let Some((header, parts)) = &self.split else { return Ok(()) };
        let meter = reporter.meter("checking the parts", Some(self.bytes.size()));
        let sha256 = |range: &Range<u64>| {
            let mut hasher = Sha256::new();
            pump(&mut self.bytes.slice(range.start, range.end - range.start).reader()?, |bytes| {
                hasher.update(bytes);
                meter.advance(bytes.len() as u64);
                Ok::<_, Error>(())
            })?;
            Ok::<_, Error>(hex::encode(hasher.finalize()))
        };
        let mut bad = vec![];
        if header.davit_format == split::FORMAT_VERSION && header.part_sha256_sums.len() == header.count {
            for ((path, range), expected) in parts.parts.iter().zip(&header.part_sha256_sums) {
                bad.extend((sha256(range)? != *expected).then_some(path));
            }
        } else if header.bytes != self.bytes.size() {
            bad = parts.of_wrong_size(header.bytes);
        } else if sha256(&(0..header.bytes))? != header.sha256_sum {
            return Err(parts.unknown_one_is_damaged());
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
    let header: Header =
        serde_json::from_reader(io::BufReader::new(file.take(MAX_HEADER_BYTES))).with_context(is_damaged)?;
    ensure!((1..=MAX_PARTS).contains(&header.count), "{}: it counts {} parts", is_damaged(), header.count);
    Ok(header)
}

impl Parts {
    /// All parts but the last have one size, and the last has the rest. Of the sizes that could be that
    /// one, this takes the one that blames the fewest parts.
    fn of_wrong_size(&self, total: u64) -> Vec<&PathBuf> {
        let sizes: Vec<u64> = self.parts.iter().map(|(_, range)| range.end - range.start).collect();
        let full_parts = sizes.len() as u64 - 1;
        let implied = total.saturating_sub(sizes[sizes.len() - 1]).checked_div(full_parts).unwrap_or(0);
        let blamed = |full: u64| {
            let last = total.saturating_sub(full.saturating_mul(full_parts));
            let expected = |index: usize| if index as u64 == full_parts { last } else { full };
            let paths: Vec<_> = (0..sizes.len())
                .filter(|&at| sizes[at] != expected(at))
                .map(|at| &self.parts[at].0)
                .collect();
            // Zarf splits at whole megabytes.
            (paths.len(), !full.is_multiple_of(1_000_000), paths)
        };
        sizes.iter().copied().chain([implied]).map(blamed).min().unwrap_or_default().2
    }

    fn unknown_one_is_damaged(&self) -> Error {
        let name = |part: Option<&(PathBuf, _)>| {
            part.map(|(path, _)| path.display().to_string()).unwrap_or_default()
        };
        hinted(
            format!(
                "one of the parts from {} to {} is damaged",
                name(self.parts.first()),
                name(self.parts.last())
            ),
            "Zarf records no checksum for each part; compare `sha256sum` of the parts with their originals",
        )
    }
}

impl ReadAt for Parts {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let index = self.parts.partition_point(|(_, range)| range.end <= offset);
        let Some((path, range)) = self.parts.get(index) else { return Ok(0) };
        let explain = |error: io::Error| io::Error::other(format!("cannot read {}: {error}", path.display()));
        let file = match &mut *lock(&self.open) {
            Some((open, file)) if *open == index => file.clone(),
            other => other.insert((index, File::open(path).map_err(explain)?.into())).1.clone(),
        };
        let wanted = (range.end - offset).min(buffer.len() as u64) as usize;
        file.read_at(&mut buffer[..wanted], offset - range.start).map_err(explain)
    }
}
