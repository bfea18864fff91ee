//! `tools rbac --bundle`: the permissions that a bundle's packages need together.

use anyhow::{Context, Result};
use davit_archive::Keep;
use davit_deploy::Needs;
use tracing::warn;

use crate::inputs::PackageInputs;
use crate::open::{BundleSource, open_bundle};
use crate::package_deploy::{Grants, PackageDeploy};
use crate::request::{BundleOptions, BundleRequest};
use crate::site::Site;

/// Returns what the bundle at `source` needs, with its name. Imports have no values yet.
pub async fn bundle_needs(
    site: Site<'_>,
    source: &BundleSource,
    options: &BundleOptions,
) -> Result<(Needs, String)> {
    let opened = open_bundle(&site.host.runtime, source, Keep::Everything).await?;
    let bundle = &opened.bundle.for_deploy();
    options.variables.check(bundle)?;
    let request = BundleRequest {
        site,
        bundle,
        options,
        restoring: None,
    };
    let mut needs = Needs::default();
    for member in bundle.members.iter().filter(|it| request.selects(it)) {
        let name = &member.entry.name;
        if member.is_init() {
            warn!("the roles do not cover the package {name}, which needs the role cluster-admin");
            continue;
        }
        let mut inputs = PackageInputs::default();
        options.variables.apply(bundle, member, &mut inputs)?;
        let settings = inputs.settings.clone();
        let deploy = PackageDeploy::prepare(request, member, &settings, &mut inputs, Grants::Ask)?;
        let added = deploy.with(async |it| it.add_needs(&mut needs).await).await;
        added.with_context(|| format!("cannot inspect the package {name}"))?;
    }
    needs.add_bundle(&site.records.bundle_store(bundle.name())?);
    Ok((needs, bundle.name().into()))
}
