//! `package publish` and `package pull`.

mod overwrite;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use davit_archive::{Blob, Keep, Payload, WriteOptions, write_contents, write_copy};
use davit_base::{create_folders, folder_of, sync_folder, sync_tree};
use davit_oci::Reference;
use davit_signing::SigningKey;
use tracing::info;

use crate::artifact::reference_for;
use crate::open::Opened;
use crate::{Location, Session};
pub(crate) use overwrite::{OutputFile, Signer};

/// Where a package goes.
#[derive(Clone, Debug)]
pub enum Destination {
    Folder(PathBuf),
    /// The place beneath which it gets a repository of its own name.
    Registry(Reference),
}

impl Default for Destination {
    fn default() -> Self {
        Self::Folder(PathBuf::new())
    }
}

impl Destination {
    pub fn parse(text: &Path) -> Result<Self> {
        Ok(match text.to_str().filter(|text| text.contains("://")) {
            Some(url) => Self::Registry(Reference::parse_place(url)?),
            None => {
                let first = text.iter().next().unwrap_or_default().to_string_lossy();
                if !text.exists() && (first.contains(':') || text.to_string_lossy().ends_with(".tar.zst")) {
                    tracing::warn!("{} is taken for a folder; a registry starts with oci://", text.display());
                }
                Self::Folder(text.into())
            }
        })
    }
}

impl Opened {
    /// One file, compressed as the definition asks.
    pub(crate) fn write_options(&self) -> WriteOptions {
        WriteOptions {
            uncompressed: self.definition.package.metadata.uncompressed,
            ..WriteOptions::default()
        }
    }
}

impl Session {
    /// From a registry, the package keeps the last part of its repository's name, its tag and its digest.
    pub async fn publish(
        &self,
        location: &Location,
        place: &Reference,
        tag: Option<&str>,
        key: Option<&SigningKey>,
    ) -> Result<()> {
        let mut opened = self.open(location, Keep::Everything).await?;
        let to = match &opened.published {
            Some(published) if tag.is_some() || published.reference.tag.is_some() => {
                let name = published.reference.name.rsplit('/').next().unwrap_or_default();
                place.join(name)?.tagged(tag.or(published.reference.tag.as_deref()).unwrap_or_default())?
            }
            _ => reference_for(place, &opened.definition.package, tag)?,
        };
        if let Some(key) = key {
            opened = opened.signed(key)?;
        }
        self.push(&opened, &to)
    }

    pub(crate) fn push(&self, opened: &Opened, to: &Reference) -> Result<()> {
        let Opened { definition, archive, published, .. } = opened;
        let pushed = match published {
            Some(from) => self
                .runtime
                .registries()
                .copy(&from.reference.repository(), &from.manifest, &to.repository(), &from.manifest.digest)
                .and_then(|()| self.list_in_index(&definition.package, from.manifest.clone(), to)),
            None => self.push_package(&definition.package, archive.listing()?, &archive.contents()?, to),
        };
        pushed.map_err(|error| archive.explain(error)).with_context(|| format!("cannot publish {to}"))
    }

    /// Two pulls of one package give the same bytes, and one from a URL gives the bytes that were there.
    pub async fn pull(&self, location: &Location, folder: &Path) -> Result<()> {
        if !location.source.contains("://") {
            let message = format!("{} is neither a registry's reference nor a URL", location.source);
            return Err(davit_base::hinted(message, "write it as oci://HOST/PATH:TAG or https://…"));
        }
        let opened = self.open(location, Keep::Nothing).await?;
        let path = folder.join(opened.definition.package.file_name());
        if location.is_http() {
            opened.archive.verify(&opened.archive.names(), self.services())?;
            write_copy(&path, &opened.archive.source().bytes())?;
        } else {
            self.store(&opened, &path, opened.write_options())?;
        }
        info!("pulled {}", path.display());
        Ok(())
    }

    pub(crate) fn store(&self, opened: &Opened, path: &Path, options: WriteOptions) -> Result<PathBuf> {
        let contents = opened.archive.contents()?;
        let meter = self.services().reporter.meter(
            "writing the package",
            Some(contents.values().map(Blob::size).fold(0, u64::saturating_add)),
        );
        write_contents(path, options, &contents, &*meter).map_err(|error| opened.archive.explain(error))
    }

    /// Writes a file or folder that is a command's result. When this returns, all of it is on the disk.
    pub fn export(&self, content: &Payload, target: &Path) -> Result<()> {
        let unwritable = || format!("cannot write {}", target.display());
        let parent = folder_of(target);
        create_folders(parent, 0o700).with_context(unwritable)?;
        self.runtime.unpack(content, target)?;
        let synced = if content.is_folder() {
            sync_tree(target, content.items().map(|(path, ..)| path)).and_then(|()| sync_folder(parent))
        } else {
            sync_tree(parent, target.file_name())
        };
        synced.with_context(unwritable)
    }
}
