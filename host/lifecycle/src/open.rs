//! From what the operator typed to a package that can be trusted as far as its checksums go.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use davit_archive::{Archive, Blob, DEFINITION, Keep, Source, Unchecked};
use davit_base::{Hint, hinted};
use davit_definition::{Definition, Document, Package, ZARF_VERSION, is_name};
use tracing::warn;

use crate::Session;

/// Where a package is, and what it must prove.
#[derive(Clone, Debug, Default)]
pub struct Location {
    /// A path, a URL, or the name of a deployed package.
    pub source: String,
    pub shasum: Option<String>,
    pub verification: Verification,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Verification {
    Never,
    /// There is nothing to verify against, so a signature earns a warning.
    #[default]
    IfPossible,
    /// A key or an identity was given, or `--verify=always`.
    Required,
}

pub(crate) struct Opened {
    pub definition: Definition,
    pub archive: Arc<Archive>,
}

impl Location {
    /// As in Zarf, a bare name means a deployed package even if a file has that name.
    pub(crate) fn deployed_name(&self) -> Result<Option<&str>> {
        if !is_name(&self.source) {
            return Ok(None);
        }
        ensure!(
            self.verification != Verification::Required,
            "a deployed package has no signature to verify; name its archive"
        );
        Ok(Some(&self.source))
    }
}

impl Session {
    pub(crate) async fn open(&self, location: &Location, keep: Keep) -> Result<Opened> {
        let source = self.fetch(location).await?;
        let name = source.name().to_owned();
        if let Some(expected) = &location.shasum {
            let actual = source.bytes().sha256().with_context(|| format!("cannot read {name}"))?;
            let expected = expected.trim_start_matches("sha256:");
            if !actual.eq_ignore_ascii_case(expected) {
                source.check_parts(self.services().reporter.as_ref())?;
                bail!("the SHA-256 of {name} is {actual}, but --shasum is {expected}");
            }
        }
        let unchecked = Unchecked::open(source, keep, self.services())?;
        let definition =
            Definition::packaged(Document::parse(format!("{name}/{DEFINITION}"), unchecked.definition())?)?;
        let Package { metadata, build, .. } = &definition.package;
        let exempt = if build.signed == Some(true) { &build.provenance_files[..] } else { &[] };
        let archive = unchecked.check(&metadata.aggregate_checksum, exempt)?;

        match (location.verification, build.signed == Some(true) || archive.has_signature()) {
            (Verification::Required, false) => bail!("{name} is not signed, so it cannot be verified"),
            (Verification::Required, true) => {
                let hint =
                    "check it with `zarf package verify` or `cosign verify-blob`, then pass --verify=never";
                return Err(hinted(
                    format!("{name} is signed, but this version of davit cannot check signatures"),
                    hint,
                ));
            }
            (Verification::IfPossible, true) => warn!("the signature of {name} has not been checked"),
            _ => {}
        }
        Ok(Opened { definition, archive: archive.into() })
    }

    async fn fetch(&self, location: &Location) -> Result<Source> {
        let Location { source, shasum, .. } = location;
        match source.split_once("://").map(|(scheme, _)| scheme.to_ascii_lowercase()).as_deref() {
            None if Path::new(source).is_dir() => Err(hinted(
                format!("{source} is a folder, not a package"),
                "build it with `package create`, or use `dev deploy`",
            )),
            None => Source::open(Path::new(source)),
            Some("http" | "https") => {
                let url = davit_net::parse_url(source)?;
                let name = davit_net::shown(&url);
                if shasum.is_none() {
                    return Err(hinted(
                        format!("nothing vouches for {name}"),
                        "give its SHA-256 with --shasum",
                    ));
                }
                let file = self.runtime.network().download(&url, &|_| Ok(()), self.services()).await?;
                Ok(Source::from_blob(name, Blob::from_file(file)?))
            }
            Some(scheme) => Err(hinted(
                format!("this version of davit cannot read packages from {scheme}://"),
                "use an archive, its .part000 file, or an http(s) URL",
            )),
        }
    }
}

/// Refuses a package that needs a later Zarf than the one davit follows.
pub(crate) fn check_version(package: &Package) -> Result<()> {
    let parse = |text: &str| {
        let text = text.trim_start_matches('v');
        let padded = ["", ".0", ".0.0"]
            .into_iter()
            .find_map(|rest| semver::Version::parse(&format!("{text}{rest}")).ok());
        padded.with_context(|| format!("the package requires {text:?}, which is not a version"))
    };
    let check = || {
        for needed in &package.build.version_requirements {
            let is_met = parse(&needed.version)?.cmp_precedence(&parse(ZARF_VERSION)?).is_le();
            ensure!(
                is_met,
                "the package needs Zarf {}, and davit follows v{ZARF_VERSION}: {}",
                needed.version,
                needed.reason
            );
        }
        Ok(())
    };
    check().hint("--skip-version-check goes ahead regardless")
}
