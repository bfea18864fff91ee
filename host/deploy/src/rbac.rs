//! `tools rbac` for a package.

use anyhow::Result;
use davit_lifecycle::Host;
use davit_packaging::Location;
use davit_records::Records;

use crate::deploy::open;
use crate::options::DeployOptions;
use crate::permissions::Needs;
use crate::request::DeployRequest;
use crate::select::select;

/// Returns the permissions that the package at `location` needs, with its name.
pub async fn package_needs(
    host: &Host,
    records: &Records,
    location: &Location,
    options: &DeployOptions,
) -> Result<(Needs, String)> {
    let opened = open(host, location, options).await?;
    let package = &opened.definition.package;
    let components = select(host, package, &options.components)?;
    let request = DeployRequest::new(host, records, &opened, &components, options, None);
    let mut needs = Needs::default();
    needs.add(request).await?;
    Ok((needs, package.metadata.name.clone()))
}
