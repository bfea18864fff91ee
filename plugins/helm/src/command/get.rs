//! `helm status` and `helm get`, which show one revision.

use davit_command_line::Invocation;
use davit_kube::Fields;
use davit_release::{Record, revisions};
use davit_sdk::{Failure, Result, Value, json};

use super::time::Time;
use super::{print, print_output, release_name};
use crate::host::failure;
use crate::maintenance::stored_chart;

pub fn run(call: &Invocation, namespace: &str) -> Result<()> {
    let wanted = call
        .number::<u32>("revision")
        .map_err(Failure::new)?
        .filter(|it| *it > 0);
    let mut records = revisions(namespace, release_name(call)?)?.into_iter();
    let record = records.rfind(|record| wanted.is_none_or(|version| version == record.version));
    let record = record.ok_or(Failure::new("release: not found"))?;
    match call.command.as_str() {
        "get hooks" => {
            let documents = record.hooks.iter();
            print(
                documents
                    .map(|it| format!("---\n# Source: {}\n{}\n", it.path, it.manifest))
                    .collect(),
            )
        }
        "get manifest" => print(record.manifest + "\n"),
        "get metadata" => metadata(call, &record),
        "get notes" => print(notes(&record.info.notes)),
        "get values" => values(call, &record),
        _ => status(call, &record),
    }
}

fn notes(text: &str) -> String {
    if text.is_empty() {
        String::new()
    } else {
        format!("NOTES:\n{text}\n")
    }
}

fn values(call: &Invocation, record: &Record) -> Result<()> {
    let (title, values) = if call.is_on("all") {
        let chart = stored_chart(&record.chart)?;
        (
            "COMPUTED",
            chart.coalesced(&record.config).map_err(failure)?.into(),
        )
    } else if record.config.is_empty() {
        ("USER-SUPPLIED", Value::Null)
    } else {
        ("USER-SUPPLIED", record.config.clone().into())
    };
    print_output(call, &values, || {
        format!("{title} VALUES:\n{}", davit_yaml::write(&values))
    })
}

fn lines(fields: &[(&str, &str)]) -> String {
    fields
        .iter()
        .map(|(name, value)| format!("{name}: {value}\n"))
        .collect()
}

fn metadata(call: &Invocation, record: &Record) -> Result<()> {
    let chart = &record.chart["metadata"];
    let deployed_at = Time::parse(&record.info.last_deployed).map(|it| it.to_the_second());
    let data = json!({
        "name": record.name,
        "chart": chart.text("/name"),
        "version": chart.text("/version"),
        "appVersion": chart.text("/appVersion"),
        "labels": record.labels,
        "namespace": record.namespace,
        "revision": record.version,
        "status": record.info.status,
        "deployedAt": deployed_at,
    });
    let text = lines(&[
        ("NAME", &record.name),
        ("CHART", data.text("/chart")),
        ("VERSION", data.text("/version")),
        ("APP_VERSION", data.text("/appVersion")),
        ("NAMESPACE", &record.namespace),
        ("REVISION", &record.version.to_string()),
        ("STATUS", data.text("/status")),
        ("DEPLOYED_AT", data.text("/deployedAt")),
    ]);
    print_output(call, &data, || text)
}

fn status(call: &Invocation, record: &Record) -> Result<()> {
    let mut data = serde_json::to_value(record)?;
    if let Some(fields) = data.as_object_mut() {
        fields.retain(|key, _| key != "chart" && !key.starts_with("davit_"));
    }
    let deployed = Time::parse(&record.info.last_deployed).and_then(|it| it.for_people());
    let text = lines(&[
        ("NAME", &record.name),
        ("LAST DEPLOYED", &deployed.unwrap_or_default()),
        ("NAMESPACE", &record.namespace),
        ("STATUS", &record.info.status.label()),
        ("REVISION", &record.version.to_string()),
        ("DESCRIPTION", &record.info.description),
    ]);
    print_output(call, &data, || text + &notes(record.info.notes.trim()))
}
