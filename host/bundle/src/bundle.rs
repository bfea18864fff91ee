//! A bundle whose packages are open.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Error, Result, bail};
use davit_archive::Archive;
use davit_base::{closest, hinted};

use crate::definition::BundleDefinition;
use crate::member::Member;

pub(crate) struct Bundle {
    pub definition: BundleDefinition,
    pub members: Vec<Member>,
    /// The folder at which the relative paths of defaults start.
    pub folder: PathBuf,
    pub provenance: Provenance,
    /// Absent in `dev deploy`.
    pub archive: Option<Arc<Archive>>,
}

/// Where a bundle has come from. It is empty in `dev deploy`.
#[derive(Default)]
pub(crate) struct Provenance {
    /// The digest of the root manifest.
    pub digest: String,
    pub source: Option<String>,
    /// The `--shasum` of a source that is a URL.
    pub shasum: Option<String>,
    pub is_signed: bool,
    /// Whose signature was verified.
    pub signer: Option<String>,
}

impl Bundle {
    pub fn name(&self) -> &str {
        &self.definition.metadata.name
    }

    pub fn version(&self) -> &str {
        &self.definition.metadata.version
    }

    /// Returns the bundle with its packages' definitions as they are to be deployed.
    pub fn for_deploy(mut self) -> Self {
        for member in &mut self.members {
            member.adapt_to_bundle(&self.definition.metadata);
        }
        self
    }

    pub fn package_names(&self) -> Vec<&str> {
        (self.members.iter().map(|it| it.entry.name.as_str())).collect()
    }

    /// Returns the names of the plugins that the packages carry.
    pub fn plugin_names(&self) -> Vec<String> {
        let plugins = self.members.iter().flat_map(|it| &it.package().plugins);
        plugins.map(|it| it.name.clone()).collect()
    }

    /// If `error` reports damage and the archive is split, names the damaged part instead.
    pub fn explain(&self, error: Error) -> Error {
        match &self.archive {
            Some(archive) => archive.explain(error),
            None => error,
        }
    }
}

/// Fails unless `name`, which is from `flag`, is one of the bundle's `packages`.
pub(crate) fn check_package_name(flag: &str, name: &str, packages: &[&str]) -> Result<()> {
    if packages.iter().any(|it| it.eq_ignore_ascii_case(name)) {
        return Ok(());
    }
    let hint = match closest(name, packages.iter().copied()) {
        Some(near) => format!("did you mean `{near}`?"),
        None => format!("its packages are {}", packages.join(", ")),
    };
    bail!(hinted(
        format!("{flag}: the bundle has no package {name}"),
        hint
    ))
}
