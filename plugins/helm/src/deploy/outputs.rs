//! What a component's `outputs` can take from a chart.

use davit_chart::{Chart, Release, Values};
use davit_sdk::{Output, Result, Value, json, variables};

use crate::host::failure;
use crate::packaged::MARKER;

/// It is not marked sensitive as a whole: the host does that for each part that holds a secret.
pub fn of_chart(name: &str, chart: &Chart, given: &Values, release: &Release) -> Result<Output> {
    let mut values = Value::Object(chart.coalesced(given).map_err(failure)?);
    replace_markers(&mut values)?;
    let metadata = &chart.metadata;
    let value = json!({
        "values": values,
        "release": {"name": release.name, "namespace": release.namespace, "revision": release.revision},
        "chart": {"name": metadata.name, "version": metadata.version, "appVersion": metadata.app_version},
    });
    Ok(Output::new(name, value))
}

/// A marker in the chart's own defaults is replaced only in what the templates make of it.
fn replace_markers(value: &mut Value) -> Result<()> {
    match value {
        Value::String(text) if text.contains(MARKER) => *text = variables::render(text)?,
        Value::Array(items) => items.iter_mut().try_for_each(replace_markers)?,
        Value::Object(entries) => entries.values_mut().try_for_each(replace_markers)?,
        _ => {}
    }
    Ok(())
}
