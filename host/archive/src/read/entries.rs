//! Finds a package's entries: by seeking from header to header if the archive allows it, and
//! otherwise in one pass.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Write};
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use davit_base::{Scratch, Services, hinted};
use sha2::{Digest, Sha256};
use tracing::debug;

use super::damage::damaged;
use super::source::Source;
use super::volume::Volume;
use crate::layout::{is_nested_tar, is_outside_checksums};
use crate::members::{self, Kind, Member, is_tar, is_zstd};
use crate::padding::size_without_zeros;
use crate::tap::{Tap, drain, forward_seeking};
use crate::tree::{ListingSize, Node, Tree};
use crate::{Blob, PaddedZstd, relative_path, seek_table};

const BUFFER_BYTES: usize = 256 << 10;
/// The size limit for entries that are read into memory.
const MAX_SMALL_BYTES: u64 = 32 << 20;
const MAX_INDEX_BYTES: u64 = 4 << 20;

/// Which entries the command will read. An archive without an index is read only once, and these
/// entries are copied to scratch space.
#[derive(Clone, Copy, Debug)]
pub enum Keep {
    Nothing,
    Only(&'static str),
    /// Small entries, such as indexes.
    Small,
    Everything,
}

/// A package's entries by name. Reading an entry to its end fails unless it matches its checksum.
pub type Contents = BTreeMap<String, Blob>;

pub type Entries = BTreeMap<String, Entry>;

pub struct Entry {
    /// The entry's bytes. They are missing if the archive was read in one pass and the entry was
    /// not kept.
    pub blob: Option<Blob>,
    pub size: u64,
    pub digested: Option<EntryDigest>,
}

/// What reading an entry once has found.
pub struct EntryDigest {
    pub sha256: String,
    /// The listing of a nested archive. An error in it is reported only after the checksum has
    /// matched.
    pub tree: Option<Result<Tree>>,
}

impl EntryDigest {
    pub fn listing_size(&self) -> ListingSize {
        self.tree
            .iter()
            .flatten()
            .map(Tree::listing_size)
            .next()
            .unwrap_or_default()
    }
}

impl Entry {
    pub fn unread(blob: Blob) -> Self {
        Self {
            size: blob.size(),
            blob: Some(blob),
            digested: None,
        }
    }

    pub fn not_kept(size: u64) -> Self {
        Self {
            size,
            blob: None,
            digested: None,
        }
    }

    /// The number of bytes that must still be read to verify the entry.
    pub fn bytes_to_verify(&self) -> u64 {
        if self.digested.is_some() {
            return 0;
        }
        self.blob.as_ref().map_or(0, Blob::size)
    }
}

/// The entries of a package that is stored as separate blobs, as in a registry.
pub fn loose(contents: Contents) -> Result<Entries> {
    let entry = |(name, blob): (String, Blob)| {
        ensure!(
            relative_path(&name)?.as_os_str() == name.as_str(),
            "{name:?} is not a plain path"
        );
        Ok((name, Entry::unread(blob)))
    };
    let mut entries = contents
        .into_iter()
        .map(entry)
        .collect::<Result<Entries>>()?;
    let small = |(name, _): &(&String, &mut Entry)| is_outside_checksums(name);
    entries
        .iter_mut()
        .filter(small)
        .filter_map(|(_, entry)| entry.blob.as_ref())
        .filter(|blob| blob.size() <= MAX_SMALL_BYTES)
        .for_each(Blob::prefetch);
    for (name, entry) in entries.iter_mut().filter(small) {
        check_small_size(name, entry.size)?;
        entry.blob = entry
            .blob
            .as_ref()
            .map(Blob::to_vec)
            .transpose()?
            .map(Blob::from_bytes);
    }
    Ok(entries)
}

/// Reads a small entry into memory.
pub fn read_small(entries: &Entries, name: &str) -> Result<Vec<u8>> {
    let blob = entries
        .get(name)
        .and_then(|entry| entry.blob.as_ref())
        .with_context(|| format!("it holds no {name}"))?;
    check_small_size(name, blob.size())?;
    Ok(blob.to_vec()?)
}

fn check_small_size(name: &str, size: u64) -> Result<()> {
    ensure!(
        size <= MAX_SMALL_BYTES,
        "{name} is larger than {} MiB",
        MAX_SMALL_BYTES >> 20
    );
    Ok(())
}

/// Hashes an entry, and lists it if it is a nested archive, in a single read. `observe` sees the
/// bytes too.
pub fn digest_entry(
    reader: &mut dyn BufRead,
    is_nested: bool,
    mut observe: impl FnMut(&[u8]) -> io::Result<()>,
) -> Result<EntryDigest> {
    let mut hasher = Sha256::new();
    let mut tap = Tap::new(reader, |bytes: &[u8]| {
        hasher.update(bytes);
        observe(bytes)
    });
    let tree = is_nested.then(|| members::list(&mut tap));
    drain(&mut tap)?;
    Ok(EntryDigest {
        sha256: hex::encode(hasher.finalize()),
        tree,
    })
}

pub fn read(source: &Source, keep: Keep, services: &Services) -> Result<Entries> {
    let bytes = source.bytes();
    let head = bytes
        .slice(0, 512)
        .to_vec()
        .with_context(|| format!("cannot read {}", source.name()))?;
    if is_tar(&head) {
        return read_by_seeking(&Volume::plain(bytes)).map_err(|error| damaged(source, error));
    }
    if !is_zstd(&head) {
        source.check_parts(services.reporter.as_ref())?;
        let message = format!(
            "{} is not a package: it is neither a tar nor a zstd archive",
            source.name()
        );
        return Err(hinted(
            message,
            "a package is a .tar.zst, .tar or .part000 file from `package create`",
        ));
    }
    // The last byte of an index is never zero.
    let size =
        size_without_zeros(&bytes).with_context(|| format!("cannot read {}", source.name()))?;
    let unpadded = bytes.slice(0, size);
    if let Some(frames) = seek_table::decode(&unpadded) {
        match read_by_seeking(&Volume::framed(unpadded, &frames)) {
            Ok(entries) => return Ok(entries),
            Err(error) => debug!("not using the index of {}: {error:#}", source.name()),
        }
    }
    let mut spool = Spool {
        scratch: &services.scratch,
        file: None,
        size: 0,
        failure: None,
    };
    let entries = read_in_one_pass(&bytes, keep, &mut spool, services);
    // Report a full scratch folder as that, and not as a damaged package.
    spool
        .failure
        .map_or_else(|| entries.map_err(|error| damaged(source, error)), Err)
}

/// Checks a member, and returns its name, offset and size. Returns `None` for a folder.
fn checked_file(
    member: Member,
    entries: &Entries,
    listing_size: &mut ListingSize,
) -> Result<Option<(String, u64, u64)>> {
    let name = member
        .path
        .to_str()
        .with_context(|| format!("the name {:?} is not UTF-8", member.path))?;
    ensure!(!entries.contains_key(name), "{name:?} appears twice");
    listing_size.add(ListingSize::of(name.len()))?;
    match member.kind {
        Kind::Node(Node::File { offset, size }) => Ok(Some((name.into(), offset, size))),
        Kind::Node(Node::Folder) => Ok(None),
        _ => bail!("{name:?} is a link or a special file"),
    }
}

fn read_by_seeking(volume: &Arc<Volume>) -> Result<Entries> {
    let mut entries = Entries::new();
    let mut listing_size = ListingSize::default();
    members::scan(volume.window(0, u64::MAX).cursor(), |member, _| {
        if let Some((name, offset, size)) = checked_file(member, &entries, &mut listing_size)? {
            entries.insert(name, Entry::unread(volume.window(offset, size)));
        }
        Ok(())
    })?;
    Ok(entries)
}

fn read_in_one_pass(
    bytes: &Blob,
    keep: Keep,
    spool: &mut Spool,
    services: &Services,
) -> Result<Entries> {
    let meter = services
        .reporter
        .meter("reading the package", Some(bytes.size()));
    let compressed = Tap::new(bytes.reader()?, |bytes: &[u8]| {
        meter.advance(bytes.len() as u64);
        Ok(())
    });
    let mut tar = forward_seeking(BufReader::with_capacity(
        BUFFER_BYTES,
        PaddedZstd::new(compressed)?,
    ));
    let mut entries = Entries::new();
    let mut listing_size = ListingSize::default();
    members::scan(&mut tar, |member, content| {
        let Some((name, _, size)) = checked_file(member, &entries, &mut listing_size)? else {
            return Ok(());
        };
        let entry = if is_outside_checksums(&name) {
            check_small_size(&name, size)?;
            let mut bytes = vec![];
            content.read_to_end(&mut bytes)?;
            Entry::unread(Blob::from_bytes(bytes))
        } else {
            let is_kept = match keep {
                // Any command may need the plugins in order to understand the definition.
                _ if name.starts_with(crate::PLUGINS) => true,
                Keep::Nothing => false,
                Keep::Only(only) => only == name,
                Keep::Small => size <= MAX_INDEX_BYTES,
                Keep::Everything => true,
            };
            let start = spool.size;
            let mut content = BufReader::with_capacity(BUFFER_BYTES, content);
            let digested = digest_entry(&mut content, is_nested_tar(&name), |bytes| {
                if is_kept { spool.write(bytes) } else { Ok(()) }
            })?;
            listing_size.add(digested.listing_size())?;
            Entry {
                blob: is_kept.then(|| spool.since(start)),
                size,
                digested: Some(digested),
            }
        };
        entries.insert(name, entry);
        Ok(())
    })?;
    // Read to the end: zstd checks a frame only at its end, and no other checksum covers the
    // definition.
    drain(&mut tar)?;
    Ok(entries)
}

/// A scratch file that holds the kept entries of an archive without an index, one after another.
struct Spool<'a> {
    scratch: &'a Scratch,
    file: Option<Arc<File>>,
    size: u64,
    failure: Option<anyhow::Error>,
}

impl Spool<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        if self.failure.is_none() {
            self.failure = self.append(bytes).err();
        }
        if self.failure.is_some() {
            Err(io::ErrorKind::Other.into())
        } else {
            Ok(())
        }
    }

    fn append(&mut self, bytes: &[u8]) -> Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(self.scratch.file()?.into()),
        };
        self.size += bytes.len() as u64;
        self.scratch.explain(file.write_all(bytes))
    }

    fn since(&self, start: u64) -> Blob {
        self.file.clone().map_or_else(
            || Blob::from_bytes(vec![]),
            |file| Blob::new(file, start..self.size),
        )
    }
}
