//! The charts, values and manifests of a built package, with the deployment's variables put in.

use std::collections::{BTreeMap, BTreeSet};

use davit_chart::{Capabilities, Chart, Lookup, Release, RenderOptions, Rendered, Values};
use davit_sdk::package_content::{self, Area};
use davit_sdk::{Context, Result, Value, log, variables};

use crate::entries::{ChartEntry, ManifestEntry};
use crate::host::{self, failure};

impl ChartEntry {
    pub fn chart(&self) -> Result<Chart> {
        host::unpack(&package_content::open(Area::Component, &self.archive_path())?)
    }

    /// The values files in their order, and then the chart's `variables`.
    pub fn user_values(&self) -> Result<Values> {
        let mut values = Values::new();
        for (index, name) in self.values_files.iter().enumerate() {
            let parse = |text: &str| davit_chart::parse_values(text.as_bytes()).map_err(failure);
            let text = read(&self.values_path(index)).context(name)?;
            davit_chart::merge_values(
                &mut values,
                with_variables(&text, &format!("the values file {name}"), parse)?,
            );
        }
        let known = variables::all();
        for variable in &self.variables {
            let Some(set) = known.iter().find(|it| it.name.strip_prefix("ZARF_VAR_") == Some(&variable.name))
            else {
                continue;
            };
            let nest = |inner, key: &str| Value::Object(Values::from_iter([(key.into(), inner)]));
            if let Value::Object(nested) = variable.path.rsplit('.').fold(set.value.as_str().into(), nest) {
                davit_chart::merge_values(&mut values, nested);
            }
        }
        Ok(values)
    }

    pub fn render(
        &self,
        chart: &mut Chart,
        values: &Values,
        (release, capabilities, lookup): (Release, Capabilities, Option<Lookup>),
    ) -> Result<Rendered> {
        let validator = (self.schema_validation != Some(false)).then_some(&host::validate as _);
        let options = RenderOptions { release, capabilities, lookup, validator };
        let mut rendered = chart.render(values, &options).map_err(failure)?;
        rendered.warnings.iter().for_each(log::warn);
        for (name, text) in rendered.files.iter_mut().filter(|(_, text)| text.contains(MARKER)) {
            *text = documents_with_variables(text, name)?;
        }
        Ok(rendered)
    }
}

impl ManifestEntry {
    /// The text of its files and then of its kustomizations, each with its path in the package.
    pub fn texts(&self) -> Result<Vec<(String, String)>> {
        let files = self.files.iter().enumerate().map(|(index, name)| (self.file_path(index), name));
        let built = self
            .kustomizations
            .iter()
            .enumerate()
            .map(|(index, name)| (self.kustomization_path(index), name));
        let text = |(path, name): (String, &String)| {
            let text =
                documents_with_variables(&read(&path).context(name)?, &format!("the manifest {name}"))?;
            Ok((path, text))
        };
        files.chain(built).map(text).collect()
    }

    pub fn rendered(&self) -> Result<BTreeMap<String, String>> {
        Ok(self.texts()?.into_iter().collect())
    }
}

pub const MARKER: &str = "###ZARF_";

/// Windows tools save YAML with a byte order mark, and PowerShell as UTF-16.
fn read(path: &str) -> Result<String> {
    let bytes = host::bytes(&package_content::open(Area::Component, path)?)?;
    let wide = |unit: fn([u8; 2]) -> u16| {
        String::from_utf16(&bytes.as_chunks().0.iter().copied().map(unit).collect::<Vec<_>>()).ok()
    };
    let text = match bytes[..] {
        [0xFF, 0xFE, ..] => wide(u16::from_le_bytes),
        [0xFE, 0xFF, ..] => wide(u16::from_be_bytes),
        _ => String::from_utf8(bytes).ok(),
    };
    Ok(text.ok_or_else(|| failure("it is not UTF-8 text"))?.trim_start_matches('\u{feff}').into())
}

fn documents_with_variables(text: &str, origin: &str) -> Result<String> {
    with_variables(text, origin, |text| davit_yaml::read_all(text).map(|_| text.to_owned()).map_err(failure))
}

/// Replaces the markers and parses the result. If that fails because of one variable, the error names it.
fn with_variables<T>(text: &str, origin: &str, parse: impl Fn(&str) -> Result<T>) -> Result<T> {
    let rendered = if text.contains(MARKER) { variables::render(text).context(origin)? } else { text.into() };
    let cause = match parse(&rendered) {
        Ok(parsed) => return Ok(parsed),
        Err(cause) => cause,
    };
    let markers = variables::all().into_iter().map(|it| format!("###{}###", it.name));
    let used: BTreeSet<_> = markers.filter(|marker| text.contains(marker)).collect();
    let works_with = |kept: Option<&String>| {
        let others = used.iter().filter(|marker| Some(*marker) != kept);
        let harmless = others.fold(text.to_owned(), |text, marker| text.replace(marker, "x"));
        variables::render(&harmless).is_ok_and(|text| parse(&text).is_ok())
    };
    let name = |marker: &String| marker.trim_matches('#').trim_start_matches("ZARF_VAR_").to_owned();
    // A marker that stands for whole lines cannot be replaced by a word, so then each one is a suspect.
    let is_testable = works_with(None);
    let suspects: Vec<_> =
        used.iter().filter(|marker| !is_testable || !works_with(Some(marker))).map(name).collect();
    let hint =
        "a value with quotes or line breaks needs a block scalar and `autoIndent`, or a chart's `variables`";
    Err(match (&suspects[..], is_testable) {
        ([], _) => failure(format!("{origin} is not valid: {}", cause.message)),
        ([name], true) => {
            failure(format!("the value of the variable {name} breaks {origin}: {}", cause.message)).hint(hint)
        }
        _ => failure(format!(
            "{origin} is not valid with the variables {}: {}",
            suspects.join(", "),
            cause.message
        ))
        .hint(hint),
    })
}
