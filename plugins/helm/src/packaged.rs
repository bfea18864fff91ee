//! The charts, values and manifests of a built package, with the deployment's variables
//! substituted.

use std::collections::{BTreeMap, BTreeSet};

use davit_chart::{Capabilities, Chart, Lookup, Release, RenderOptions, Rendered, Values};
use davit_sdk::package_content::{self, Area};
use davit_sdk::{Context, Result, context, log, options, variables};
use serde::Deserialize;

use crate::deploy::definition::Definition;
use crate::entries::{ChartEntry, ManifestEntry};
use crate::host::{self, failure};
use crate::{mappings, overrides, schema_documents};

impl ChartEntry {
    pub fn chart(&self) -> Result<Chart> {
        let mut chart = host::unpack(&package_content::open(
            Area::Component,
            &self.as_packed().archive_path(),
        )?)?;
        chart.schema_documents = schema_documents::carried(self)?.into();
        Ok(chart)
    }

    /// The entry with the name and version that its files have in the package. In a v1beta1
    /// package, Zarf 1.0 leaves the version out.
    fn as_packed(&self) -> Self {
        let is_packed =
            |entry: &Self| package_content::contains(Area::Component, &entry.archive_path());
        let versionless = Self {
            name: self.name.clone(),
            ..Self::default()
        };
        if !self.is_overlay() && !is_packed(self) && is_packed(&versionless) {
            return versionless;
        }
        Self {
            version: self.version.clone(),
            ..versionless
        }
    }

    /// The chart's own values, then those that the chosen add-ons have for it, and last a bundle's.
    pub fn user_values(&self) -> Result<Values> {
        let mut values = Values::new();
        self.add_values(None, &mut values)?;
        for (add_on, overlay) in self.overlays()? {
            overlay
                .add_values(Some(&add_on), &mut values)
                .context(format!("the add-on {add_on}"))?;
        }
        davit_chart::merge_values(&mut values, overrides::of_chart(&self.name)?);
        Ok(values)
    }

    pub fn overlays(&self) -> Result<Vec<(String, Self)>> {
        let names = context::add_ons();
        let mut overlays = vec![];
        let others = if names.is_empty() {
            vec![]
        } else {
            Definition::read()?.others
        };
        for name in names {
            let charts = others
                .iter()
                .find(|it| it["name"] == *name)
                .and_then(|it| it.get("charts"));
            let charts = charts
                .map(Vec::<Self>::deserialize)
                .transpose()?
                .into_iter()
                .flatten();
            overlays.extend(
                charts
                    .filter(|it| it.is_overlay() && it.name == self.name)
                    .map(|it| (name.clone(), it)),
            );
        }
        Ok(overlays)
    }

    /// The merged values of only those files that are not templates.
    pub fn plain_values(&self) -> Result<Values> {
        let mut values = Values::new();
        self.add_files(None, self.values_files.len(), &mut values)
            .map(|()| values)
    }

    fn add_files(&self, add_on: Option<&str>, count: usize, values: &mut Values) -> Result<()> {
        for (index, (name, is_template)) in self.all_values_files().enumerate().take(count) {
            let parse = |text: &str| {
                davit_chart::parse_values(run(name, text, is_template)?.as_bytes()).map_err(failure)
            };
            let text = read(add_on, &self.as_packed().values_path(index)).context(name)?;
            davit_chart::merge_values(
                values,
                with_variables(&text, &format!("the values file {name}"), parse)?,
            );
        }
        Ok(())
    }

    /// The values files in their order, and then the chart's `variables` and `values`.
    fn add_values(&self, add_on: Option<&str>, values: &mut Values) -> Result<()> {
        self.add_files(add_on, usize::MAX, values)?;
        // A call that asks for all variables counts as depending on each of them.
        let known = if self.variables.is_empty() {
            vec![]
        } else {
            variables::all()
        };
        for variable in &self.variables {
            if let Some(set) = known
                .iter()
                .find(|it| it.name.strip_prefix("ZARF_VAR_") == Some(&variable.name))
            {
                mappings::put(values, &variable.path, set.value.as_str().into())?;
            }
        }
        self.map_values(values)
    }

    fn map_values(&self, values: &mut Values) -> Result<()> {
        if self.values.is_empty() {
            return Ok(());
        }
        let package = serde_json::from_str(&davit_sdk::values::all()?)?;
        self.values
            .iter()
            .try_for_each(|mapping| mapping.apply(&package, values))
    }

    /// Fails if a package value that the chart needs is missing, as far as that is known yet.
    pub fn check_values(&self) -> Result<()> {
        for (index, (name, _)) in self
            .all_values_files()
            .enumerate()
            .filter(|(_, (_, is_template))| *is_template)
        {
            run(
                name,
                &read(None, &self.as_packed().values_path(index))?,
                true,
            )?;
        }
        if options::provisional() {
            Ok(())
        } else {
            self.map_values(&mut Values::new())
        }
    }

    pub fn render(
        &self,
        chart: &mut Chart,
        values: &Values,
        release: Release,
        capabilities: Capabilities,
        lookup: Option<Lookup>,
    ) -> Result<Rendered> {
        let validator = (self.schema_validation != Some(false)).then_some(&host::validate as _);
        let options = RenderOptions {
            release,
            capabilities,
            lookup,
            validator,
        };
        let mut rendered = chart.render(values, &options).map_err(failure)?;
        // Skip the warnings in a rehearsal, because the deploy or plan that follows renders again.
        if !options::rehearse() {
            rendered.warnings.iter().for_each(log::warn);
        }
        for (name, text) in rendered
            .files
            .iter_mut()
            .filter(|(_, text)| text.contains(MARKER))
        {
            *text = documents_with_variables(text, name)?;
        }
        Ok(rendered)
    }
}

impl ManifestEntry {
    /// The text of its files and then of its kustomizations, each with its path in the package.
    pub fn texts(&self) -> Result<Vec<(String, String)>> {
        let files = self
            .files
            .iter()
            .enumerate()
            .map(|(index, name)| (self.file_path(index), name));
        let built = self
            .kustomizations
            .iter()
            .enumerate()
            .map(|(index, name)| (self.kustomization_path(index), name));
        let text = |(path, name): (String, &String)| {
            let is_template = self.template && self.files.contains(name);
            let parse = |text: &str| checked(run(name, text, is_template)?);
            let text = with_variables(
                &read(None, &path).context(name)?,
                &format!("the manifest {name}"),
                parse,
            )?;
            Ok((path, text))
        };
        files.chain(built).map(text).collect()
    }

    pub fn check_values(&self) -> Result<()> {
        if !self.template {
            return Ok(());
        }
        let mut templates = self.files.iter().enumerate();
        templates.try_for_each(|(index, name)| {
            run(name, &read(None, &self.file_path(index))?, true).map(drop)
        })
    }

    pub fn rendered(&self) -> Result<BTreeMap<String, String>> {
        Ok(self.texts()?.into_iter().collect())
    }
}

pub const MARKER: &str = "###ZARF_";

/// Reads a text file from the package. Windows tools save YAML with a byte order mark, and
/// PowerShell saves it as UTF-16.
fn read(add_on: Option<&str>, path: &str) -> Result<String> {
    let bytes = host::bytes(&match add_on {
        Some(component) => package_content::open_add_on(component, path)?,
        None => package_content::open(Area::Component, path)?,
    })?;
    let wide = |unit: fn([u8; 2]) -> u16| {
        String::from_utf16(
            &bytes
                .as_chunks()
                .0
                .iter()
                .copied()
                .map(unit)
                .collect::<Vec<_>>(),
        )
        .ok()
    };
    let text = match bytes[..] {
        [0xFF, 0xFE, ..] => wide(u16::from_le_bytes),
        [0xFE, 0xFF, ..] => wide(u16::from_be_bytes),
        _ => String::from_utf8(bytes).ok(),
    };
    Ok(text
        .ok_or_else(|| failure("it is not UTF-8 text"))?
        .trim_start_matches('\u{feff}')
        .into())
}

fn documents_with_variables(text: &str, origin: &str) -> Result<String> {
    with_variables(text, origin, |text| checked(text.into()))
}

fn checked(text: String) -> Result<String> {
    davit_yaml::read_all(&text).map_err(failure)?;
    Ok(text)
}

fn run(name: &str, text: &str, is_template: bool) -> Result<String> {
    if is_template {
        davit_sdk::values::render(name, text)
    } else {
        Ok(text.into())
    }
}

/// Replaces the markers and parses the result. If that fails because of one variable, the error
/// names it.
fn with_variables<T>(text: &str, origin: &str, parse: impl Fn(&str) -> Result<T>) -> Result<T> {
    let rendered = if text.contains(MARKER) {
        variables::render(text).context(origin)?
    } else {
        text.into()
    };
    let cause = match parse(&rendered) {
        Ok(parsed) => return Ok(parsed),
        Err(cause) => cause,
    };
    let known = if text.contains(MARKER) {
        variables::all()
    } else {
        vec![]
    };
    let markers = known.into_iter().map(|it| format!("###{}###", it.name));
    let used: BTreeSet<_> = markers.filter(|marker| text.contains(marker)).collect();
    let works_with = |kept: Option<&String>| {
        let others = used.iter().filter(|marker| Some(*marker) != kept);
        let harmless = others.fold(text.to_owned(), |text, marker| text.replace(marker, "x"));
        variables::render(&harmless).is_ok_and(|text| parse(&text).is_ok())
    };
    let name = |marker: &String| {
        marker
            .trim_matches('#')
            .trim_start_matches("ZARF_VAR_")
            .to_owned()
    };
    // A marker that stands for whole lines cannot be tested by replacing it with a word. Every
    // variable is then a suspect.
    let is_testable = works_with(None);
    let suspects: Vec<_> = used
        .iter()
        .filter(|marker| !is_testable || !works_with(Some(marker)))
        .map(name)
        .collect();
    let hint = "a value with quotes or line breaks needs a block scalar and `autoIndent`, or a chart's `variables`";
    Err(match (&suspects[..], is_testable) {
        ([], _) => failure(format!("{origin} is not valid: {}", cause.message)),
        ([name], true) => failure(format!(
            "the value of the variable {name} breaks {origin}: {}",
            cause.message
        ))
        .hint(hint),
        _ => failure(format!(
            "{origin} is not valid with the variables {}: {}",
            suspects.join(", "),
            cause.message
        ))
        .hint(hint),
    })
}
