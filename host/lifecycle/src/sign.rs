//! `package sign` and `package verify`. The signature is of `zarf.yaml`, whose checksums cover the rest.

use std::path::Path;

use anyhow::{Context, Result};
use davit_archive::{BUNDLE, Blob, CHECKSUMS, Contents, DEFINITION, Keep, OLD_SIGNATURE, Unchecked};
use davit_base::hinted;
use davit_signing::SigningKey;
use serde_json::{Value, json};
use tracing::{info, warn};

use crate::artifact::reference_for;
use crate::open::Opened;
use crate::{Destination, Location, Session, Verification};

/// The first Zarf that reads a bundle.
const BUNDLE_SINCE: &str = "v0.71.0";

/// The entries that sign `definition`: itself, marked as signed, and its bundle.
pub(crate) fn seal(definition: &[u8], key: &SigningKey) -> Result<Contents> {
    let marked = davit_definition::rewrite(definition, |document| {
        let Some(build) = document.get_mut("build").and_then(Value::as_object_mut) else { return };
        build.insert("signed".into(), true.into());
        let mut list = |key: &str| build.shift_remove(key).and_then(|it| it.as_array().cloned());
        let mut requirements = list("versionRequirements").unwrap_or_default();
        let mut provenance = list("provenanceFiles").unwrap_or_else(|| vec![CHECKSUMS.into()]);
        if requirements.iter().all(|needed| needed["version"] != BUNDLE_SINCE) {
            requirements.push(
                json!({"version": BUNDLE_SINCE, "reason": "the package's signature is a Sigstore bundle"}),
            );
        }
        provenance.retain(|name| name != BUNDLE && name != OLD_SIGNATURE);
        provenance.push(BUNDLE.into());
        build.extend([
            ("versionRequirements".into(), requirements.into()),
            ("provenanceFiles".into(), provenance.into()),
        ]);
    })?;
    let entries = [(BUNDLE, key.sign(marked.as_bytes())?), (DEFINITION, marked.into())];
    Ok(entries.map(|(name, bytes)| (name.into(), Blob::from_bytes(bytes))).into())
}

impl Opened {
    /// The same package with this key's signature in place of any other.
    pub(crate) fn signed(&self, key: &SigningKey) -> Result<Self> {
        let mut contents = self.archive.contents()?;
        contents.remove(OLD_SIGNATURE);
        contents.extend(seal(&contents[DEFINITION].to_vec()?, key)?);
        Self::new(
            Unchecked::loose(self.archive.source().name().into(), contents)?,
            &Verification::Never,
            None,
        )
    }
}

impl Session {
    /// Without a destination, the package is replaced where it is.
    pub async fn sign(
        &self,
        location: &Location,
        key: &SigningKey,
        to: Option<Destination>,
        overwrite: bool,
    ) -> Result<()> {
        let opened = self.open(location, Keep::Everything).await?;
        let (package, source) = (&opened.definition.package, opened.archive.source());
        if opened.is_signed && !overwrite {
            return Err(hinted(
                format!("{} is signed already", source.name()),
                "--overwrite replaces its signature",
            ));
        }
        let signed = opened.signed(key)?;
        let path = match (to, &opened.published) {
            (Some(Destination::Registry(place)), _) => {
                return self.push(&signed, &reference_for(&place, package, None)?);
            }
            (None, Some(published)) => {
                let tag = published
                    .reference
                    .tag
                    .as_deref()
                    .context("a package named by its digest needs --output")?;
                return self.push(&signed, &published.reference.tagged(tag)?);
            }
            (Some(Destination::Folder(folder)), _) => folder.join(package.file_name()),
            (None, None) if location.is_http() => package.file_name().into(),
            (None, None) => Path::new(&location.source).with_file_name(package.file_name()),
        };
        info!("signed {}", self.store(&signed, &path, source.part_bytes())?.display());
        Ok(())
    }

    /// Reads every byte. As in Zarf, a signed package needs something to verify its signature against.
    pub async fn verify(&self, location: &Location) -> Result<()> {
        let opened = self.open(location, Keep::Nothing).await?;
        let name = opened.archive.source().name();
        match (&location.verification, opened.is_signed) {
            (Verification::Against(_), _) => {}
            (_, true) => {
                return Err(hinted(
                    format!("{name} is signed, but there is nothing to verify that against"),
                    "pass --key, or the certificate flags",
                ));
            }
            (_, false) => warn!("{name} is not signed, so only its checksums are verified"),
        }
        opened.archive.verify(&opened.archive.names(), self.services())?;
        info!("verified {name}");
        Ok(())
    }
}
