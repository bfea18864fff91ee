//! Archives that are OCI layouts, as bundles are. A blob's name is its checksum, and packages are
//! made of such blobs.

use std::collections::BTreeMap;
use std::sync::Mutex;

use anyhow::{Context, Result};
use davit_base::{Services, lock};

use super::entries::{self, Contents, Entries, Entry, Keep};
use super::{Archive, Source, Unchecked};
use crate::Blob;
use crate::layout::{LAYOUT_BLOBS, is_outside_checksums};

impl Archive {
    /// Opens an archive of an OCI layout. Each blob is verified when it is read.
    pub fn of_layout(source: Source, keep: Keep, services: &Services) -> Result<Self> {
        let entries = entries::read(&source, keep, services)?;
        Ok(Self::named_by_checksum(source, entries))
    }

    /// Opens a layout whose files are separate, as in a registry. `name` is for messages.
    pub fn of_loose_layout(name: String, contents: Contents) -> Result<Self> {
        let entries = entries::loose(contents).with_context(|| format!("cannot read {name}"))?;
        Ok(Self::named_by_checksum(Source::named(name), entries))
    }

    fn named_by_checksum(source: Source, entries: Entries) -> Self {
        let checksum =
            |name: &String| Some((name.clone(), name.strip_prefix(LAYOUT_BLOBS)?.into()));
        Self {
            source,
            checksums: entries.keys().filter_map(checksum).collect(),
            left_out: vec![],
            entries: entries.into(),
            verified: Mutex::default(),
            listing_size: Mutex::default(),
        }
    }

    /// Returns a file of the layout that is no blob, such as its index. No checksum covers it.
    pub fn unlisted(&self, name: &str) -> Option<Blob> {
        lock(&self.entries).get(name)?.blob.clone()
    }

    /// Opens a package within this layout. `layers` maps the name of each of its entries to that of
    /// a blob. An entry whose blob is absent is [left out](Archive::left_out) of the package.
    pub fn nested_package(
        &self,
        name: String,
        layers: &BTreeMap<String, String>,
    ) -> Result<Unchecked> {
        let mut contents = Contents::new();
        let mut unread = Entries::new();
        for (title, blob_name) in layers.iter().filter(|(_, it)| self.contains(it)) {
            // The package's own checksums cover all entries but these few.
            if is_outside_checksums(title) {
                contents.insert(title.clone(), self.blob(blob_name)?);
                continue;
            }
            match self.unverified(blob_name) {
                (Some(blob), _) => drop(contents.insert(title.clone(), blob)),
                (None, size) => drop(unread.insert(title.clone(), Entry::not_kept(size))),
            }
        }
        let mut entries =
            entries::loose(contents).with_context(|| format!("cannot read {name}"))?;
        entries.append(&mut unread);
        Ok(Unchecked {
            may_lack_entries: true,
            ..Unchecked::new(entries, Source::named(name))?
        })
    }

    /// Returns an entry's bytes, if they were kept, and its size.
    fn unverified(&self, name: &str) -> (Option<Blob>, u64) {
        let entry = &lock(&self.entries)[name];
        (entry.blob.clone(), entry.size)
    }
}
