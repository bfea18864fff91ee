//! Opening a package. Nothing of an entry is handed out before all of it has matched its checksum.

mod entries;
mod source;
mod volume;

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use anyhow::{Context, Error, Result, ensure};
use davit_base::{Hint, Meter, Services, Silent, interrupt};

pub use source::Source;

use crate::checksums::{self, Checksums};
use crate::layout::{is_above_checksums, is_nested_tar};
use crate::{CHECKSUMS, DEFINITION, Payload, SIGNATURES};
use entries::{Entries, Examined};

/// Entries that a command does not need are verified too, as far as this many bytes reach.
const FREE_VERIFICATION_BYTES: u64 = 8 << 20;

/// Which entries will be read. An archive without an index is read once, and these go to scratch space.
#[derive(Clone, Copy, Debug)]
pub enum Keep {
    Nothing,
    Only(&'static str),
    Everything,
}

/// An archive of which only the definition can be read, for the checksum that vouches for the rest.
pub struct Unchecked {
    source: Source,
    entries: Entries,
    definition: Vec<u8>,
}

pub struct Archive {
    source: Source,
    checksums: Checksums,
    entries: Mutex<Entries>,
    verified: Mutex<BTreeMap<String, Payload>>,
    is_signed: bool,
}

impl Unchecked {
    pub fn open(source: Source, keep: Keep, services: &Services) -> Result<Self> {
        let entries = entries::read(&source, keep, services)?;
        let definition = entries::small(&entries, DEFINITION).map_err(|error| damaged(&source, error))?;
        Ok(Self { source, entries, definition })
    }

    /// The bytes of `zarf.yaml`.
    pub fn definition(&self) -> &[u8] {
        &self.definition
    }

    /// Checks `checksums.txt` against the definition's `aggregate`, and that it lists exactly the
    /// archive's entries but for `exempt`.
    pub fn check(self, aggregate: &str, exempt: &[String]) -> Result<Archive> {
        let Self { source, entries, .. } = self;
        let checksums =
            read_checksums(&entries, aggregate, exempt).map_err(|error| damaged(&source, error))?;
        let mut listed: Vec<_> = checksums.keys().map(|name| (entries[name].cost(), name.clone())).collect();
        listed.sort();

        let is_signed = SIGNATURES.iter().any(|name| entries.contains_key(*name));
        let archive =
            Archive { source, checksums, entries: entries.into(), verified: Mutex::default(), is_signed };
        let mut spent = 0;
        for (cost, name) in listed {
            spent = cost.saturating_add(spent);
            if spent <= FREE_VERIFICATION_BYTES {
                archive.verify_entry(&name, &Silent)?;
            }
        }
        Ok(archive)
    }
}

fn read_checksums(entries: &Entries, aggregate: &str, exempt: &[String]) -> Result<Checksums> {
    let bytes = entries::small(entries, CHECKSUMS)?;
    ensure!(
        checksums::sha256(&bytes) == aggregate,
        "{CHECKSUMS} does not match the aggregate checksum in {DEFINITION}"
    );
    let checksums = checksums::parse(&bytes)?;
    for name in checksums.keys() {
        ensure!(entries.contains_key(name), "{name:?} is listed in {CHECKSUMS} but missing");
    }
    for name in entries.keys().filter(|name| !is_above_checksums(name) && !exempt.contains(name)) {
        ensure!(checksums.contains_key(name), "{name:?} is not listed in {CHECKSUMS}");
    }
    Ok(checksums)
}

impl Archive {
    pub fn has_signature(&self) -> bool {
        self.is_signed
    }

    pub fn contains(&self, name: &str) -> bool {
        self.checksums.contains_key(name)
    }

    /// Verifies those of `names` that the archive has, and every part of a split archive.
    pub fn verify(&self, names: &[String], services: &Services) -> Result<()> {
        let names: Vec<_> = names.iter().filter(|name| self.contains(name)).collect();
        let total = names.iter().map(|name| lock(&self.entries)[*name].cost()).sum();
        self.source.check_parts(services.reporter.as_ref())?;
        let meter = services.reporter.meter("verifying", Some(total));
        names.into_iter().try_for_each(|name| self.verify_entry(name, &*meter))
    }

    /// A verified entry: the folder inside it for a component or the documentation, else its bytes.
    pub fn open(&self, name: &str) -> Result<Payload> {
        ensure!(self.contains(name), "the package holds no {name}");
        self.verify_entry(name, &Silent)?;
        lock(&self.verified)
            .get(name)
            .cloned()
            .with_context(|| format!("{name} was not kept for this command"))
    }

    fn verify_entry(&self, name: &str, meter: &dyn Meter) -> Result<()> {
        if lock(&self.verified).contains_key(name) {
            return Ok(());
        }
        let (blob, examined) = lock(&self.entries).get_mut(name).context("no such entry")?.take();
        let examined = match (examined, &blob) {
            (Some(examined), _) => Ok(examined),
            (None, Some(blob)) => entries::examine(&mut blob.reader()?, is_nested_tar(name), |bytes| {
                meter.advance(bytes.len() as u64);
                Ok(())
            }),
            (None, None) => return Ok(()),
        };
        let tree = examined
            .and_then(|Examined { sha256, tree }| {
                ensure!(sha256 == self.checksums[name], "it does not match its checksum");
                Ok(tree)
            })
            .map_err(|error| damaged(&self.source, error.context(name.to_owned())))?
            .transpose()
            .with_context(|| format!("{} is refused: {name}", self.source.name()))?;
        let payload = blob.map(|blob| match tree {
            Some(tree) => Payload::packed(tree, blob),
            None => Payload::from_blob(blob),
        });
        lock(&self.verified).extend(payload.map(|payload| (name.into(), payload)));
        Ok(())
    }
}

fn lock<T>(mutex: &Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// For a split archive, which part is bad says more than what went wrong inside it.
fn damaged(source: &Source, cause: Error) -> Error {
    if interrupt::is_raised() {
        return cause;
    }
    source.check_parts(&Silent).err().unwrap_or_else(|| {
        let error = cause.context(format!("{} is damaged or has been altered", source.name()));
        Err::<(), _>(error).hint("get the package again from where it came").unwrap_err()
    })
}
