//! `package publish` and `package pull`.

mod overwrite;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use davit_archive::{Blob, Keep, WriteOptions, write_contents, write_copy};
use davit_base::Services;
use davit_oci::Reference;
use davit_runtime::Runtime;
use davit_signing::SigningKey;
use tracing::info;

use crate::artifact::{list_in_index, push_package, reference_for};
use crate::location::Location;
use crate::open::{Opened, open_package};

pub(crate) use overwrite::{OutputFile, Signer, check_neighbour_survives};

impl Opened {
    /// Returns the options that write this package as one file, compressed as its definition asks.
    pub(crate) fn write_options(&self) -> WriteOptions {
        WriteOptions {
            uncompressed: self.definition.package.metadata.uncompressed,
            ..WriteOptions::default()
        }
    }
}

/// Publishes the package at `location` beneath `place`, signed with `key` if there is one. A
/// package that is copied from a registry keeps the last part of its repository's name, its tag and
/// its digest.
pub async fn publish_package(
    runtime: &Runtime,
    location: &Location,
    place: &Reference,
    tag: Option<&str>,
    key: Option<&SigningKey>,
) -> Result<()> {
    let mut opened = open_package(runtime, location, Keep::Everything).await?;
    let to = match &opened.published {
        Some(published) if tag.is_some() || published.reference.tag.is_some() => {
            let name = published
                .reference
                .name
                .rsplit('/')
                .next()
                .unwrap_or_default();
            place.join(name)?.tagged(
                tag.or(published.reference.tag.as_deref())
                    .unwrap_or_default(),
            )?
        }
        _ => reference_for(place, &opened.definition.package, tag)?,
    };
    if let Some(key) = key {
        opened = opened.signed(key)?;
    }
    push_opened(runtime, &opened, &to)
}

/// Pushes an opened package to `to`, or copies it there if it is in a registry already.
pub(crate) fn push_opened(runtime: &Runtime, opened: &Opened, to: &Reference) -> Result<()> {
    let Opened {
        definition,
        archive,
        published,
        ..
    } = opened;
    let pushed = match published {
        Some(from) => runtime
            .registries()
            .copy(
                &from.reference.repository(),
                &from.manifest,
                &to.repository(),
                &from.manifest.digest,
            )
            .and_then(|()| {
                let architecture = &definition.package.build.architecture;
                list_in_index(runtime, architecture, from.manifest.clone(), to)
            }),
        None => push_package(
            runtime,
            &definition.package,
            archive.listing()?,
            &archive.contents()?,
            to,
        ),
    };
    pushed
        .map_err(|error| archive.explain(error))
        .with_context(|| format!("cannot publish {to}"))
}

/// Saves a package from a registry or a URL in `folder`. Two pulls of one package give the same
/// bytes, and a pull from a URL gives the bytes that were there.
pub async fn pull_package(
    runtime: &Runtime,
    location: &Location,
    folder: &Path,
) -> Result<PathBuf> {
    if !location.source.contains("://") {
        let message = format!(
            "{} is neither a registry's reference nor a URL",
            location.source
        );
        return Err(davit_base::hinted(
            message,
            "write it as oci://HOST/PATH:TAG or https://…",
        ));
    }
    let opened = open_package(runtime, location, Keep::Nothing).await?;
    let path = folder.join(opened.definition.package.file_name());
    if location.is_http() {
        opened
            .archive
            .verify(&opened.archive.names(), runtime.services())?;
        write_copy(&path, &opened.archive.source().bytes())?;
    } else {
        write_archive(runtime.services(), &opened, &path, opened.write_options())?;
    }
    info!("pulled {}", path.display());
    Ok(path)
}

/// Writes an opened package as an archive at `path`, and returns the path that was written.
pub(crate) fn write_archive(
    services: &Services,
    opened: &Opened,
    path: &Path,
    options: WriteOptions,
) -> Result<PathBuf> {
    let contents = opened.archive.contents()?;
    let meter = services.reporter.meter(
        "writing the package",
        Some(
            contents
                .values()
                .map(Blob::size)
                .fold(0, u64::saturating_add),
        ),
    );
    write_contents(path, options, &contents, &*meter).map_err(|error| opened.archive.explain(error))
}
