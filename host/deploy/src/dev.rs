//! `dev deploy`: create and deploy in one step.

use std::path::Path;

use anyhow::Result;
use davit_lifecycle::{Host, Purpose};
use davit_packaging::{CreateOptions, build_loose, read_authored};
use davit_records::Records;

use crate::deploy::plan_and_execute;
use crate::hooks::{DeployHooks, hooks_for};
use crate::options::DeployOptions;
use crate::request::DeployRequest;
use crate::select::select;

/// Builds only the selected components of the definition at `path`, in scratch space, and deploys
/// them.
pub async fn dev_deploy(
    host: &Host,
    records: &Records,
    hooks: &dyn DeployHooks,
    path: &Path,
    create: &CreateOptions,
    options: &DeployOptions,
) -> Result<()> {
    let authored = read_authored(host, path, create).await?;
    let selected = select(host, &authored.definition.package, &options.components)?;
    let opened = build_loose(host, &authored, &selected, create, Purpose::Create).await?;

    // The kinds may have rewritten their blocks, so the deploy takes the built components.
    let package = &opened.definition.package;
    let mut components: Vec<_> = package.components.iter().collect();
    components.retain(|built| selected.iter().any(|it| it.name == built.name));
    let hooks = hooks_for(package, hooks);
    let request = DeployRequest {
        hooks,
        ..DeployRequest::new(host, records, &opened, &components, options, None)
    };
    plan_and_execute(request, async |_| Ok(())).await
}
