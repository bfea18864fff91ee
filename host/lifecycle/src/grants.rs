//! The plugins that a package brings, and their grants.

use anyhow::{Result, bail};
use davit_base::hinted;
use davit_runtime::{Grant, Origin, Plugin, Requests};

use crate::host::Host;

/// Puts a package's plugins into the runtime's catalog, in place of any other package's.
pub fn use_package_plugins(host: &Host, plugins: &[Plugin]) -> Result<()> {
    if !plugins.is_empty()
        || host
            .runtime
            .catalog()
            .plugins()
            .any(|it| it.origin == Origin::Package)
    {
        host.runtime.use_catalog(host.plugins.catalog(plugins)?);
    }
    Ok(())
}

/// Asks the operator for the capabilities that plugins request and have not been granted. If any
/// stays ungranted, the error names the flags that would grant it.
pub fn require_grants(host: &Host, all: &[Requests]) -> Result<()> {
    let mut refused = vec![];
    for requests in all {
        let Requests {
            plugin, missing, ..
        } = requests;
        if plugin.origin == Origin::BuiltIn || plugin.denial().is_some() {
            continue;
        }
        requests.check_resolved()?;
        if missing.is_empty() {
            continue;
        }
        let granted = Plugin::clone(plugin).granted([plugin.grants(), missing].concat());
        // A policy may deny the scope that a block has given to a request.
        let granted = host.plugins.policy.apply(granted)?;
        if let Some(denial) = granted.denial() {
            bail!("{denial}");
        }
        let operator = host.operator.as_ref();
        if operator.map_or(Ok(false), |operator| operator.grant(requests))? {
            let mut catalog = host.runtime.catalog().clone();
            catalog.update(granted);
            host.runtime.use_catalog(catalog);
        } else {
            refused.push(requests);
        }
    }
    refuse(&refused)
}

/// Like [`require_grants`], for a plugin that the operator is never asked about.
pub fn check_granted(requests: &Requests) -> Result<()> {
    if requests.plugin.origin == Origin::BuiltIn || requests.missing.is_empty() {
        return Ok(());
    }
    refuse(&[requests])
}

/// Fails with the flags that would grant what is missing, unless `refused` is empty.
fn refuse(refused: &[&Requests]) -> Result<()> {
    if refused.is_empty() {
        return Ok(());
    }
    let mut refusals = vec![];
    let mut flags = vec![];
    for Requests {
        plugin, missing, ..
    } in refused
    {
        let list: Vec<_> = missing.iter().map(Grant::to_string).collect();
        refusals.push(format!(
            "the plugin {} asks for {}",
            plugin.name(),
            list.join(", ")
        ));
        flags.push(plugin.grant_flag(missing));
    }
    let message = format!("{}, which is not granted", refusals.join("; and "));
    Err(hinted(
        message,
        format!("pass {}, or use `davit plugin trust`", flags.join(" ")),
    ))
}
