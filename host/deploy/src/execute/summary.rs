//! The last lines of a deploy that has succeeded.

use std::collections::BTreeMap;
use std::time::Duration;

use davit_base::minutes_and_seconds;
use davit_records::{Record, RecordStore};
use davit_zarf::releases;
use tracing::info;

use crate::request::DeployRequest;

/// Says what was deployed, how to reach its Services, and how to check it later.
pub(super) async fn report_success(
    request: DeployRequest<'_>,
    store: &RecordStore,
    took: Duration,
) {
    let name = &request.package().metadata.name;
    let took = minutes_and_seconds(took);
    match request.restoring {
        Some(revision) => info!(
            "rolled {name} back to revision {} in {took}",
            revision.number
        ),
        None => info!("deployed {name} in {took}"),
    }
    if !store.in_cluster {
        return;
    }
    let record = store.read().await.ok().flatten().unwrap_or_default();
    let connections = connections(&record);
    let width = connections.keys().map(String::len).max().unwrap_or(0);
    for (target, description) in &connections {
        let line = format!("  davit connect {target:width$}  {description}");
        let line = line.trim_end();
        info!("{line}");
    }
    if request.options.bundle.is_some() {
        return;
    }
    let flag = match request.options.namespace.as_str() {
        "" => String::new(),
        namespace => format!(" --namespace {namespace}"),
    };
    info!("check it with `davit package status {name}{flag}`");
}

/// Returns the names that `davit connect` knows of the package, with their descriptions.
fn connections(record: &Record) -> BTreeMap<String, String> {
    let states = (record.components.iter()).filter_map(|it| it.state.get(releases::STATE));
    let described = |(name, target): (String, serde_json::Value)| {
        let description = target["description"].as_str().unwrap_or_default();
        (name, description.to_owned())
    };
    (states.flat_map(releases::connect_strings).map(described)).collect()
}
