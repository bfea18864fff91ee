//! `package status`: what the kinds find of a deployment, compared with its record.

use anyhow::Result;
use davit_base::interrupt;
use davit_lifecycle::{
    ComponentStatus, Host, Line, Report, Section, Verdict, use_recorded_plugins,
};
use davit_records::{Record, RecordStore, RecordedComponent, Records, Status};
use davit_runtime::{Mirroring, Runtime, Scope};

use crate::cluster_state::find_state;
use crate::dependencies::stale_inputs;
use crate::hooks::{DeployHooks, component_scope, hooks_for};
use crate::recorded::{recorded_calls, recorded_scope, require_removal_grants};

/// Reports on the deployed package `name`. `hooks` are used only if they apply to that package.
pub async fn package_status(
    host: &Host,
    records: &Records,
    hooks: &dyn DeployHooks,
    name: &str,
    namespace: &str,
) -> Result<Report> {
    let runtime = &host.runtime;
    let (store, record) = records.deployed(name, namespace).await?;
    use_recorded_plugins(host, records, &record, vec![]).await?;
    // A status runs no action, so the plugins of the actions need no grants.
    let mut deployed: Vec<_> = record
        .components
        .iter()
        .map(|it| it.definition.clone())
        .collect();
    deployed
        .iter_mut()
        .for_each(|it| it.actions = Default::default());
    require_removal_grants(host, &Vec::from_iter(&deployed), Some(&record))?;
    if store.in_cluster {
        // Reading the cluster's state has its passwords masked from now on.
        let mirroring = if record.connected {
            Mirroring::Off
        } else {
            Mirroring::On
        };
        find_state(runtime, mirroring).await?;
    }

    let hooks = hooks_for(&record.definition, hooks);
    let scope = recorded_scope(runtime.services(), &record, &store)?;
    let secrets = &runtime.services().secrets;
    let history = store.history_if_readable(store.in_cluster, &record).await;
    history.iter().for_each(|it| it.hide(secrets));
    let mut sections = vec![];
    for entry in &record.components {
        let items = observe(
            runtime,
            entry,
            &store,
            &component_scope(hooks, &entry.definition, &scope),
        )
        .await?;
        sections.push(Section {
            name: entry.definition.name.clone(),
            standing: standing(entry, &record),
            items,
        });
    }
    for name in record
        .not_reached
        .iter()
        .filter(|name| record.component(name).is_none())
    {
        sections.push(Section {
            name: name.clone(),
            standing: ComponentStatus::NotReached,
            items: vec![],
        });
    }
    sections.extend(stale_inputs(records, &record, history.as_ref(), secrets).await?);
    let mut report = Report::new(&record.definition, None, sections);
    report.version = record.version().into();
    report.unfinished_version = record.unfinished_version().map(String::from);
    Ok(report)
}

/// Calls `status` of each of the component's kinds. A kind that fails becomes a line of the report,
/// so that it does not hide the others.
async fn observe(
    runtime: &Runtime,
    entry: &RecordedComponent,
    store: &RecordStore,
    scope: &Scope,
) -> Result<Vec<Line>> {
    let secrets = &runtime.services().secrets;
    let failed = |key: &str, error: anyhow::Error| {
        Line::new(key, key, Verdict::Unhealthy, secrets)
            .detail(format!("it cannot be checked: {error:#}"), secrets)
    };
    let calls = match recorded_calls(runtime, &entry.definition, Some(entry), store, None) {
        Ok(calls) => calls,
        Err(error) => return Ok(vec![failed(&entry.definition.name, error)]),
    };
    let mut lines = vec![];
    for call in calls.iter().rev() {
        let key = &call.block.owner.claim.key;
        match runtime
            .status(call.block, call.state, &call.scope(scope))
            .await
        {
            Ok(seen) => lines.extend(
                seen.into_iter()
                    .map(|it| Line::of_observation(key, it, secrets)),
            ),
            Err(error) => {
                interrupt::check()?;
                lines.push(failed(key, error));
            }
        }
    }
    Ok(lines)
}

fn standing(entry: &RecordedComponent, record: &Record) -> ComponentStatus {
    match entry.status {
        _ if record
            .definition
            .component(&entry.definition.name)
            .is_none() =>
        {
            ComponentStatus::Orphan
        }
        Status::Deploying => ComponentStatus::Unfinished,
        Status::Failed => ComponentStatus::Failed,
        Status::Succeeded if record.not_reached.contains(&entry.definition.name) => {
            ComponentStatus::NotReached
        }
        Status::Succeeded if entry.observed_generation < record.generation => {
            ComponentStatus::NotChosen
        }
        Status::Succeeded => ComponentStatus::Deployed,
    }
}
