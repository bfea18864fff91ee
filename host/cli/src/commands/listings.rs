//! The commands that only print. The keys of their JSON and YAML are a promise to scripts.

use anyhow::Result;
use davit_definition::{ZARF_VERSION, host_architecture, host_os, yaml};
use davit_lifecycle::{Record, RecordedComponent, Status, VERSION};
use serde_json::{Map, Value, json};

use crate::args::Format;
use crate::ui::{print, table};

pub fn show(
    format: Format,
    data: Value,
    header: &[&str],
    rows: impl Iterator<Item = Vec<String>>,
) -> Result<()> {
    print(&match format {
        Format::Json => format!("{data:#}\n"),
        Format::Yaml => yaml::to_string(&data)?,
        Format::Table => table(header, rows),
    })
}

pub fn packages(records: &[Record], format: Format) -> Result<()> {
    let connectivity = |record: &Record| if record.connected { "connected" } else { "airgap" };
    let data = records.iter().map(|record| {
        let statuses: Map<_, _> =
            record.components.iter().map(|it| (it.definition.name.clone(), json!(it.status))).collect();
        json!({
            "package": record.definition.metadata.name,
            "namespaceOverride": record.namespace_override,
            "version": record.definition.metadata.version,
            "connectivity": connectivity(record),
            "components": statuses.keys().collect::<Vec<_>>(),
            "componentStatus": statuses,
        })
    });
    let component = |it: &RecordedComponent| match it.status {
        Status::Succeeded => it.definition.name.clone(),
        Status::Failed => format!("{}(failed)", it.definition.name),
        Status::Deploying => format!("{}(unfinished)", it.definition.name),
    };
    let rows = records.iter().map(|record| {
        vec![
            record.definition.metadata.name.clone(),
            record.namespace_override.clone(),
            record.definition.metadata.version.clone(),
            connectivity(record).into(),
            format!("[{}]", record.components.iter().map(component).collect::<Vec<_>>().join(" ")),
        ]
    });
    show(
        format,
        data.collect(),
        &["Package", "Namespace Override", "Version", "Connectivity", "Components"],
        rows,
    )
}

pub fn version(format: Option<Format>) -> Result<()> {
    let version = format!("v{VERSION}");
    let Some(format) = format else { return print(&format!("{version}\n")) };
    let (zarf, platform) = (format!("v{ZARF_VERSION}"), format!("{}/{}", host_os(), host_architecture()));
    let number = |text: &str| text.parse::<u64>().ok();
    let data = json!({
        "version": version,
        "zarfVersion": zarf,
        "build": {
            "platform": platform,
            "major": number(env!("CARGO_PKG_VERSION_MAJOR")),
            "minor": number(env!("CARGO_PKG_VERSION_MINOR")),
            "patch": number(env!("CARGO_PKG_VERSION_PATCH")),
            "prerelease": env!("CARGO_PKG_VERSION_PRE"),
        },
    });
    show(format, data, &["Version", "Follows Zarf", "Platform"], [vec![version, zarf, platform]].into_iter())
}
