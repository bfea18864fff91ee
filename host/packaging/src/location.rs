//! Where a package is read from, and where one is written to.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Result, ensure};
use davit_definition::is_name;
use davit_oci::Reference;
use davit_signing::Trust;

/// Where a package is, and how it is to be verified.
#[derive(Clone, Default)]
pub struct Location {
    /// A path, a URL, a reference with a scheme, or the name of a deployed package.
    pub source: String,
    /// Which of a registry's packages of one version to take. The default is the host's
    /// architecture.
    pub architecture: Option<String>,
    /// The SHA-256 that the archive or the manifest must have, from `--shasum`.
    pub shasum: Option<String>,
    pub verification: Verification,
}

/// Whether a package's signature is verified, and against what.
#[derive(Clone, Default)]
pub enum Verification {
    /// The signature is ignored.
    Never,
    /// There is nothing to verify against, so a signature earns a warning.
    #[default]
    IfPossible,
    /// The package must have a signature that this key or certificate policy accepts.
    Against(Arc<Trust>),
}

impl Location {
    /// Returns the name of the deployed package that this location means, if it means one. As in
    /// Zarf, a bare name means a deployed package even if a file has that name.
    pub fn deployed_name(&self) -> Result<Option<&str>> {
        if !is_name(&self.source) {
            return Ok(None);
        }
        ensure!(
            !matches!(self.verification, Verification::Against(_)) && self.shasum.is_none(),
            "a deployed package has no signature or checksum to verify; name its archive"
        );
        Ok(Some(&self.source))
    }

    /// Returns the source in a form that holds no secret, and leads to it from any folder.
    pub fn lasting_source(&self) -> Result<String> {
        if self.is_http() {
            return Ok(davit_net::shown(&davit_net::parse_url(&self.source)?));
        }
        if self.is_in_registry() {
            return Ok(self.source.clone());
        }
        Ok(std::path::absolute(&self.source)?.display().to_string())
    }

    pub fn is_http(&self) -> bool {
        self.source
            .split_once("://")
            .is_some_and(|(scheme, _)| ["http", "https"].contains(&&*scheme.to_ascii_lowercase()))
    }

    pub fn is_in_registry(&self) -> bool {
        self.source.contains("://") && !self.is_http()
    }

    /// Returns the value of `--shasum`, unless it is one of `actual`.
    pub(crate) fn unmet_shasum(&self, actual: &[&str]) -> Option<&str> {
        let expected = self.shasum.as_deref()?.trim_start_matches("sha256:");
        actual
            .iter()
            .all(|it| {
                !it.trim_start_matches("sha256:")
                    .eq_ignore_ascii_case(expected)
            })
            .then_some(expected)
    }
}

/// Where a package goes.
#[derive(Clone, Debug)]
pub enum Destination {
    Folder(PathBuf),
    /// The place beneath which the package gets a repository of its own name.
    Registry(Reference),
}

impl Default for Destination {
    fn default() -> Self {
        Self::Folder(PathBuf::new())
    }
}

impl Destination {
    /// Takes `text` for a place in a registry if it has a scheme, and for a folder otherwise.
    pub fn parse(text: &Path) -> Result<Self> {
        Ok(match text.to_str().filter(|text| text.contains("://")) {
            Some(url) => Self::Registry(Reference::parse_place(url)?),
            None => {
                let first = text.iter().next().unwrap_or_default().to_string_lossy();
                if !text.exists()
                    && (first.contains(':') || text.to_string_lossy().ends_with(".tar.zst"))
                {
                    tracing::warn!(
                        "{} is taken for a folder; a registry starts with oci://",
                        text.display()
                    );
                }
                Self::Folder(text.into())
            }
        })
    }
}
