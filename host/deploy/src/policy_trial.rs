//! `plugin test --review`: one policy judges a package, with no cluster and no deployment.

use std::sync::Arc;

use anyhow::Result;
use davit_definition::Variables;
use davit_lifecycle::{Host, initial_scope};
use davit_packaging::Location;
use davit_records::Records;
use davit_runtime::Plugin;

use crate::deploy::open;
use crate::options::DeployOptions;
use crate::policy::{PolicyCheck, Subject};
use crate::request::DeployRequest;

/// Fails if `policy` refuses the package with all of its components. The policy sees the objects as
/// `package inspect manifests` renders them, and no plan.
pub async fn try_policy(
    host: &Host,
    records: &Records,
    policy: Arc<Plugin>,
    location: &Location,
    options: &DeployOptions,
) -> Result<()> {
    let check = PolicyCheck::of(vec![policy])?;
    let opened = open(host, location, options).await?;
    let package = &opened.definition.package;
    let components: Vec<_> = package.components.iter().collect();
    let scope = initial_scope(
        host,
        package,
        &opened.archive,
        &components,
        &options.variables,
        &Variables::default(),
        &options.values,
    )?;
    let request = DeployRequest::new(host, records, &opened, &components, options, Some(location));
    let subject = Subject {
        request,
        scope: &scope,
        state: None,
    };
    check.review(subject, None).await.map(drop)
}
