//! `bundle rollback`: deploying the bundle of an earlier revision again, with that revision's inputs.

use anyhow::{Context, Result, bail, ensure};
use davit_archive::Keep;
use davit_base::{Hint, hinted};
use davit_deploy::{check_working_folder, earlier_location};
use davit_records::Revision;
use tracing::warn;

use crate::bundle::Bundle;
use crate::deployed::bundle_history;
use crate::open::{BundleSource, open_bundle};
use crate::request::{BundleOptions, BundleRequest};
use crate::site::Site;

/// An earlier revision whose bundle is at hand.
pub struct BundleRollback {
    revision: Revision,
    bundle: Bundle,
    options: BundleOptions,
}

impl BundleRollback {
    /// Finds the revision `number` of the bundle `name`, or else the last good one, and opens its bundle.
    /// An empty source stands for the one that the revision names. The variables of `options` win over
    /// the revision's.
    pub async fn find(
        site: Site<'_>,
        name: &str,
        number: Option<u64>,
        source: &BundleSource,
        options: BundleOptions,
    ) -> Result<Self> {
        let history = bundle_history(site, name).await?;
        let mut target = history.rollback_target(number);
        if number.is_none() {
            target = target.hint(format!("`davit bundle history {name}` lists the revisions"));
        }
        let revision = target?.clone();
        if !revision.other_components.is_empty() {
            warn!(
                "revision {} did not deploy these packages, so they stay as they are: {}",
                revision.number,
                revision.other_components.join(", ")
            );
        }
        Self::open(site, revision, source, "--from", options).await
    }

    /// Opens the bundle of `revision`, and fails unless it has that revision's digest. `flag` is how the
    /// operator names a source.
    pub(crate) async fn open(
        site: Site<'_>,
        revision: Revision,
        source: &BundleSource,
        flag: &str,
        options: BundleOptions,
    ) -> Result<Self> {
        let Revision { number, digest, .. } = &revision;
        let needed = format!(
            "revision {number} needs the bundle {} {}",
            revision.package, revision.version
        );
        ensure!(
            !digest.is_empty(),
            "{needed}, which `bundle dev deploy` did not keep"
        );
        let hint = format!("name the bundle whose digest is {digest} with {flag}");
        let location = earlier_location(&revision, &source.location);
        let source = BundleSource {
            location: (location
                .with_context(|| format!("{needed}, whose source is not on record")))
            .hint(&hint)?,
            ..source.clone()
        };
        let opened = open_bundle(&site.host.runtime, &source, Keep::Everything).await;
        let bundle = opened
            .context(needed.clone())
            .hint(&hint)?
            .bundle
            .for_deploy();
        if bundle.provenance.digest != *digest {
            let message = format!(
                "{needed}, and {} holds another: {} {} with the digest {}",
                source.location.lasting_source()?,
                bundle.name(),
                bundle.version(),
                bundle.provenance.digest
            );
            bail!(hinted(message, hint));
        }
        let catalog = site.host.runtime.catalog();
        let components = bundle
            .members
            .iter()
            .flat_map(|it| &it.package().components);
        check_working_folder(&revision, catalog, &Vec::from_iter(components))?;
        let options = BundleOptions {
            prune: true,
            connected: revision.connected,
            ..options
        };
        Ok(Self {
            revision,
            bundle,
            options,
        })
    }

    pub fn revision(&self) -> &Revision {
        &self.revision
    }

    pub(crate) fn request<'a>(&'a self, site: Site<'a>) -> BundleRequest<'a> {
        BundleRequest {
            site,
            bundle: &self.bundle,
            options: &self.options,
            restoring: Some(&self.revision),
        }
    }
}
