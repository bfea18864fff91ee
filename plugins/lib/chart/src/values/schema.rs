//! Checks values against the `values.schema.json` of a chart and of its subcharts.

use crate::error::{Result, Within, refuse};
use crate::{Chart, Validator};
use davit_template::{Map, Value};

pub(crate) fn validate(chart: &Chart, values: &Map, validator: Validator) -> Result<()> {
    let mut report = String::new();
    collect_violations(chart, chart.name(), values, validator, &mut report)?;
    if !report.is_empty() {
        refuse!("the values do not meet the chart's schema{report}");
    }
    Ok(())
}

fn collect_violations(
    chart: &Chart,
    path: &str,
    values: &Map,
    validator: Validator,
    report: &mut String,
) -> Result<()> {
    if let Some(schema) = &chart.schema {
        let place = format!("{path}/values.schema.json");
        let instance = Value::from(values.clone()).to_json()?.to_string();
        for violation in validator(&String::from_utf8_lossy(schema), &instance).within(&place)? {
            report.extend(["\n  ", &place, ": ", &violation]);
        }
    }
    for subchart in &chart.subcharts {
        if let Some(Value::Map(section)) = values.get(subchart.name()) {
            collect_violations(subchart, &subchart.path_below(path), &section, validator, report)?;
        }
    }
    Ok(())
}
