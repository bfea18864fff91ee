//! `helm list` and `helm history`.

use davit_command_line::{Invocation, Table};
use davit_kube::Fields;
use davit_release::{Record, latest_revisions, revisions};
use davit_sdk::{Failure, Result};
use regex::bytes::RegexBuilder;
use serde::Serialize;

use super::time::Time;
use super::{print_output, release_name};

const DEFAULT_MAX: usize = 256;
/// The flags that choose releases by how their status starts.
const STATUS_FLAGS: [&str; 5] = [
    "deployed",
    "failed",
    "pending",
    "uninstalled",
    "uninstalling",
];

#[derive(Serialize)]
struct Listed {
    name: String,
    namespace: String,
    revision: String,
    updated: String,
    status: String,
    chart: String,
    app_version: String,
}

#[derive(Serialize)]
struct Revision {
    revision: u32,
    updated: String,
    status: String,
    chart: String,
    app_version: String,
    description: String,
}

fn chart_of(record: &Record) -> String {
    ["/metadata/name", "/metadata/version"]
        .map(|it| record.chart.text(it))
        .join("-")
}

fn max_count(call: &Invocation) -> Result<usize> {
    match call.number("max").map_err(Failure::new)? {
        Some(0) => Ok(usize::MAX),
        given => Ok(given.unwrap_or(DEFAULT_MAX)),
    }
}

fn chosen_releases(call: &Invocation, namespace: &str) -> Result<Vec<Record>> {
    if !call.operands.is_empty() {
        return Err(Failure::new("`helm list` takes no arguments; use --filter"));
    }
    let filter = RegexBuilder::new(call.text("filter").unwrap_or_default())
        .unicode(false)
        .build();
    let filter = filter.map_err(|error| Failure::new(format!("--filter: {error}")))?;
    let statuses = STATUS_FLAGS
        .into_iter()
        .filter(|flag| call.is_on(flag) && !call.is_on("all"));
    let statuses: Vec<_> = statuses.collect();
    let namespace = if call.is_on("all-namespaces") {
        ""
    } else {
        namespace
    };
    let mut records = latest_revisions(namespace, call.text("selector"))?;
    records.retain(|record| {
        let status = record.info.status.label();
        let has_status = statuses.is_empty() || statuses.iter().any(|it| status.starts_with(it));
        has_status && filter.is_match(record.name.as_bytes())
    });
    if call.is_on("date") {
        records.sort_by(|one, other| one.info.last_deployed.cmp(&other.info.last_deployed));
    }
    if call.is_on("reverse") {
        records.reverse();
    }
    records.truncate(max_count(call)?);
    Ok(records)
}

pub fn releases(call: &Invocation, namespace: &str) -> Result<()> {
    let records = chosen_releases(call, namespace)?;
    if call.is_on("short") {
        let names: Vec<_> = records.iter().map(|record| &record.name).collect();
        return print_output(call, &names, || {
            names.iter().map(|name| format!("{name}\n")).collect()
        });
    }
    let listed = |record: &Record| Listed {
        name: record.name.clone(),
        namespace: record.namespace.clone(),
        revision: record.version.to_string(),
        updated: Time::parse(&record.info.last_deployed).map_or("-".into(), |it| it.for_lists()),
        status: record.info.status.label(),
        chart: chart_of(record),
        app_version: record.chart.text("/metadata/appVersion").into(),
    };
    let listed: Vec<_> = records.iter().map(listed).collect();
    let mut table = Table::default();
    if !call.is_on("no-headers") {
        table.add([
            "NAME",
            "NAMESPACE",
            "REVISION",
            "UPDATED",
            "STATUS",
            "CHART",
            "APP VERSION",
        ]);
    }
    for it in &listed {
        table.add([
            &it.name,
            &it.namespace,
            &it.revision,
            &it.updated,
            &it.status,
            &it.chart,
            &it.app_version,
        ]);
    }
    print_output(call, &listed, || table.in_helm_style())
}

pub fn history(call: &Invocation, namespace: &str) -> Result<()> {
    let records = revisions(namespace, release_name(call)?)?;
    if records.is_empty() {
        return Err(Failure::new("release: not found"));
    }
    let mut table = Table::default();
    table.add([
        "REVISION",
        "UPDATED",
        "STATUS",
        "CHART",
        "APP VERSION",
        "DESCRIPTION",
    ]);
    let mut shown = vec![];
    for record in &records[records.len().saturating_sub(max_count(call)?)..] {
        let time = Time::parse(&record.info.last_deployed);
        let it = Revision {
            revision: record.version,
            updated: time
                .as_ref()
                .map(Time::to_the_nanosecond)
                .unwrap_or_default(),
            status: record.info.status.label(),
            chart: chart_of(record),
            app_version: record.chart.text("/metadata/appVersion").into(),
            description: record.info.description.clone(),
        };
        let updated = time.and_then(|it| it.for_people()).unwrap_or_default();
        let description = it.description.replace('\n', " ");
        table.add([
            &it.revision.to_string(),
            &updated,
            &it.status,
            &it.chart,
            &it.app_version,
            &description,
        ]);
        shown.push(it);
    }
    print_output(call, &shown, || table.in_helm_style())
}
