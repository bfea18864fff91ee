//! Opens a package. No part of an entry takes effect before the whole entry has matched its
//! checksum.

mod blobs;
mod damage;
mod entries;
mod parts;
mod source;
mod volume;

use std::collections::BTreeMap;
use std::sync::Mutex;

use anyhow::{Context, Error, Result, ensure};
use davit_base::{Meter, Services, Silent, hinted, lock};

pub use entries::{Contents, Keep};
pub use source::Source;

use crate::checksums::{self, Checksums};
use crate::layout::{is_nested_tar, is_outside_checksums};
use crate::tree::ListingSize;
use crate::{Blob, CHECKSUMS, ChunkHashes, DEFINITION, LAYOUT_INDEX, Payload};
use damage::{DAMAGED, damaged};
use entries::{Entries, EntryDigest};

/// Entries that a command does not need are verified too, smallest first, up to this many bytes in
/// all.
const EXTRA_VERIFICATION_BYTES: u64 = 8 << 20;

/// An archive whose checksums are not yet checked. Only its definition and signatures can be read.
/// The definition holds the aggregate checksum that covers the rest.
pub struct Unchecked {
    source: Source,
    entries: Entries,
    definition: Vec<u8>,
    /// Whether listed entries may be missing, as in a bundle.
    may_lack_entries: bool,
}

/// A package whose `checksums.txt` has been checked. Each entry is verified when it is used.
pub struct Archive {
    source: Source,
    checksums: Checksums,
    left_out: Vec<String>,
    entries: Mutex<Entries>,
    verified: Mutex<BTreeMap<String, Payload>>,
    /// The memory that the listings in `verified` take.
    listing_size: Mutex<ListingSize>,
}

pub struct Listed {
    pub name: String,
    pub size: u64,
    pub sha256: String,
}

impl Unchecked {
    pub fn open(source: Source, keep: Keep, services: &Services) -> Result<Self> {
        Self::new(entries::read(&source, keep, services)?, source)
    }

    /// Opens a package that is stored as separate blobs. `name` is for messages.
    pub fn loose(name: String, contents: Contents) -> Result<Self> {
        let entries = entries::loose(contents).with_context(|| format!("cannot read {name}"))?;
        Self::new(entries, Source::named(name))
    }

    fn new(entries: Entries, source: Source) -> Result<Self> {
        ensure!(
            entries.contains_key(DEFINITION) || !entries.contains_key(LAYOUT_INDEX),
            hinted(
                format!(
                    "{} is not a package: it holds no {DEFINITION}",
                    source.name()
                ),
                "if it is a bundle, use `davit bundle` or `davit tools rbac --bundle`"
            )
        );
        let definition =
            entries::read_small(&entries, DEFINITION).map_err(|error| damaged(&source, error))?;
        Ok(Self {
            source,
            entries,
            definition,
            may_lack_entries: false,
        })
    }

    pub fn name(&self) -> &str {
        self.source.name()
    }

    /// The bytes of `zarf.yaml`.
    pub fn definition(&self) -> &[u8] {
        &self.definition
    }

    /// The bytes of a signature, if the package has it.
    pub fn signature(&self, name: &str) -> Result<Option<Vec<u8>>> {
        self.entries
            .contains_key(name)
            .then(|| entries::read_small(&self.entries, name))
            .transpose()
    }

    /// Checks that `checksums.txt` matches the definition's `aggregate` checksum, and that it lists
    /// exactly the archive's entries, apart from those in `exempt`.
    pub fn check(self, aggregate: &str, exempt: &[String]) -> Result<Archive> {
        let Self {
            source,
            entries,
            may_lack_entries,
            ..
        } = self;
        let mut checksums =
            read_checksums(&entries, aggregate).map_err(|error| damaged(&source, error))?;
        let mut left_out = vec![];
        if may_lack_entries {
            let absent = checksums.extract_if(.., |name, _| !entries.contains_key(name));
            left_out.extend(absent.map(|(name, _)| name));
        }
        check_listing(&entries, &checksums, exempt).map_err(|error| damaged(&source, error))?;
        let is_local = |name: &&String| {
            entries[*name]
                .blob
                .as_ref()
                .is_none_or(|blob| blob.origin().is_none())
        };
        let mut local: Vec<_> = checksums
            .keys()
            .filter(is_local)
            .map(|name| (entries[name].bytes_to_verify(), name.clone()))
            .collect();
        local.sort();

        let archive = Archive {
            source,
            checksums,
            left_out,
            entries: entries.into(),
            verified: Mutex::default(),
            listing_size: Mutex::default(),
        };
        let mut spent = 0;
        for (cost, name) in local {
            spent = cost.saturating_add(spent);
            if spent <= EXTRA_VERIFICATION_BYTES {
                archive.verify_entry(&name, &Silent)?;
            }
        }
        Ok(archive)
    }
}

fn read_checksums(entries: &Entries, aggregate: &str) -> Result<Checksums> {
    let bytes = entries::read_small(entries, CHECKSUMS)?;
    ensure!(
        checksums::sha256(&bytes) == aggregate,
        "{CHECKSUMS} does not match the aggregate checksum in {DEFINITION}"
    );
    checksums::parse(&bytes)
}

fn check_listing(entries: &Entries, checksums: &Checksums, exempt: &[String]) -> Result<()> {
    for (name, sha256) in checksums {
        let entry = entries
            .get(name)
            .with_context(|| format!("{name:?} is listed in {CHECKSUMS} but missing"))?;
        let vouched = entry.blob.as_ref().and_then(Blob::vouched);
        ensure!(
            vouched.is_none_or(|vouched| vouched == sha256),
            "{name} does not match its checksum"
        );
    }
    for name in entries
        .keys()
        .filter(|name| !is_outside_checksums(name) && !exempt.contains(name))
    {
        ensure!(
            checksums.contains_key(name),
            "{name:?} is not listed in {CHECKSUMS}"
        );
    }
    Ok(())
}

impl Archive {
    pub fn source(&self) -> &Source {
        &self.source
    }

    /// If `error` reports damage and the archive is split, replaces it with an error that names the
    /// damaged part.
    pub fn explain(&self, error: Error) -> Error {
        let is_damage = error
            .chain()
            .any(|cause| cause.to_string().contains(DAMAGED));
        is_damage
            .then(|| self.source.check_parts(&Silent).err())
            .flatten()
            .unwrap_or(error)
    }

    pub fn contains(&self, name: &str) -> bool {
        self.checksums.contains_key(name)
    }

    /// The entries that `checksums.txt` lists, and that the package's bundle does not hold.
    pub fn left_out(&self) -> &[String] {
        &self.left_out
    }

    /// The names of all other entries that `checksums.txt` lists.
    pub fn names(&self) -> Vec<String> {
        self.checksums.keys().cloned().collect()
    }

    /// Verifies those of `names` that the archive has, and every part of a split archive.
    pub fn verify(&self, names: &[String], services: &Services) -> Result<()> {
        let names: Vec<_> = names.iter().filter(|name| self.contains(name)).collect();
        let total = names
            .iter()
            .map(|name| lock(&self.entries)[*name].bytes_to_verify())
            .sum();
        names
            .iter()
            .filter_map(|name| lock(&self.entries)[*name].blob.clone())
            .for_each(|blob| blob.prefetch());
        self.source.check_parts(services.reporter.as_ref())?;
        let meter = services.reporter.meter("verifying", Some(total));
        names
            .into_iter()
            .try_for_each(|name| self.verify_entry(name, &*meter))
    }

    /// Opens an entry. A nested archive is verified first, and returned as a folder. Any other
    /// entry is returned as a file that is verified as it is read.
    pub fn open(&self, name: &str) -> Result<Payload> {
        ensure!(self.contains(name), "the package holds no {name}");
        if !is_nested_tar(name) {
            return self.blob(name).map(Payload::from_blob);
        }
        self.verify_entry(name, &Silent)?;
        lock(&self.verified)
            .get(name)
            .cloned()
            .with_context(|| not_kept(name))
    }

    /// An entry as it is stored, with its SHA-256.
    pub fn entry(&self, name: &str) -> Result<(Blob, &str)> {
        let sha256 = self
            .checksums
            .get(name)
            .with_context(|| format!("the package holds no {name}"))?;
        Ok((self.blob(name)?, sha256))
    }

    fn blob(&self, name: &str) -> Result<Blob> {
        let blob = lock(&self.entries)[name]
            .blob
            .clone()
            .with_context(|| not_kept(name))?;
        Ok(match self.checksums.get(name) {
            Some(sha256) if lock(&self.verified).contains_key(name) => blob.vouching(sha256),
            Some(sha256) => {
                blob.expecting(sha256, format!("{} {DAMAGED}: {name}", self.source.name()))?
            }
            None => blob,
        })
    }

    /// Every entry, including the definition and its signature.
    pub fn contents(&self) -> Result<Contents> {
        let names: Vec<_> = lock(&self.entries).keys().cloned().collect();
        names
            .into_iter()
            .map(|name| Ok((name.clone(), self.blob(&name)?)))
            .collect()
    }

    /// Lists the entries of [`Archive::contents`], without reading those that have a checksum.
    pub fn listing(&self) -> Result<Vec<Listed>> {
        let entries = lock(&self.entries);
        let listed = entries.iter().map(|(name, entry)| {
            let known = self
                .checksums
                .get(name)
                .or(entry.digested.as_ref().map(|digested| &digested.sha256));
            let sha256 = match (known, &entry.blob) {
                (Some(known), _) => known.clone(),
                (None, blob) => blob.as_ref().with_context(|| not_kept(name))?.sha256()?,
            };
            Ok(Listed {
                name: name.clone(),
                size: entry.size,
                sha256,
            })
        });
        listed.collect()
    }

    fn verify_entry(&self, name: &str, meter: &dyn Meter) -> Result<()> {
        if lock(&self.verified).contains_key(name) {
            return Ok(());
        }
        let taken = lock(&self.entries)
            .get_mut(name)
            .map(|entry| (entry.blob.clone(), entry.digested.take()));
        let (blob, digested) = taken.context("no such entry")?;
        let is_remote = blob.as_ref().is_some_and(|blob| blob.origin().is_some());
        // The files of a nested archive are later read one by one, and the blob's own digest cannot
        // verify such partial reads.
        let needs_pin =
            is_remote && is_nested_tar(name) && !blob.as_ref().is_some_and(Blob::is_pinned);
        let mut hashes = needs_pin.then(ChunkHashes::default);
        let digested = match (digested, &blob) {
            (Some(digested), _) => Ok(digested),
            (None, Some(blob)) => {
                entries::digest_entry(&mut blob.reader()?, is_nested_tar(name), |bytes| {
                    meter.advance(bytes.len() as u64);
                    if let Some(hashes) = &mut hashes {
                        hashes.update(bytes);
                    }
                    Ok(())
                })
            }
            (None, None) => return Ok(()),
        };
        let tree = digested
            .and_then(|EntryDigest { sha256, tree }| {
                ensure!(
                    sha256 == self.checksums[name],
                    "it does not match its checksum"
                );
                Ok(tree)
            })
            .map_err(|error| {
                if is_remote {
                    error
                } else {
                    damaged(&self.source, error.context(name.to_owned()))
                }
            })?
            .map(|tree| {
                tree.and_then(|tree| {
                    lock(&self.listing_size)
                        .add(tree.listing_size())
                        .map(|()| tree)
                })
            })
            .transpose()
            .with_context(|| format!("{} is refused: {name}", self.source.name()))?;
        let blob = blob.map(|blob| match hashes {
            Some(hashes) => blob.pinned_to(hashes, format!("{name} of {}", self.source.name())),
            None => blob,
        });
        let payload = blob.map(|blob| match tree {
            Some(tree) => Payload::packed(tree, blob),
            None => Payload::from_blob(blob),
        });
        lock(&self.verified).extend(payload.map(|payload| (name.into(), payload)));
        Ok(())
    }
}

fn not_kept(name: &str) -> String {
    format!("{name} was not kept for this command")
}
