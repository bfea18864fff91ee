//! `davit tools helm template`, whose output is Helm's to the byte.

use std::collections::BTreeMap;

use davit_chart::{
    Capabilities, Chart, Glob, KubeVersion, Release, RenderOptions, Rendered, SetKind, Values, merge_values,
    parse_values, set_values, sort_documents, split_documents,
};
use davit_sdk::{Context, Failure, Result, log, sources};
use serde::Deserialize;

use crate::create;
use crate::host::{self, chart_error, failure};

/// Helm's flags, by their names.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Arguments {
    /// The chart, after the release's name if that is given.
    words: Vec<String>,
    values: Vec<String>,
    /// The text of those `values` that are standard input or pipes.
    piped: BTreeMap<String, String>,
    set: Vec<String>,
    set_string: Vec<String>,
    set_json: Vec<String>,
    set_file: Vec<String>,
    set_literal: Vec<String>,
    namespace: String,
    kube_version: Option<String>,
    api_versions: Vec<String>,
    show_only: Vec<String>,
    repo: Option<String>,
    version: Option<String>,
    include_crds: bool,
    is_upgrade: bool,
    no_hooks: bool,
    skip_tests: bool,
    skip_schema_validation: bool,
}

pub fn run(arguments: Arguments) -> Result<Vec<u8>> {
    let (name, reference) = match arguments.words.as_slice() {
        [chart] => ("release-name", chart),
        [name, chart] => (name.as_str(), chart),
        _ => return Err(Failure::new("expected a chart, or a release's name and a chart")),
    };
    let options = arguments.render_options(name)?;
    let values = arguments.merged_values()?;
    let mut chart = arguments.chart(reference)?;
    check_installable(&chart)?;
    let rendered = chart.render(&values, &options).map_err(failure)?;
    rendered.warnings.iter().for_each(log::warn);
    let listing = arguments.listing(&rendered)?;
    Ok(if arguments.show_only.is_empty() { listing } else { select(&listing, &arguments.show_only)? }.into())
}

impl Arguments {
    fn render_options(&self, name: &str) -> Result<RenderOptions<'static>> {
        let mut capabilities = Capabilities::default();
        capabilities.api_versions.extend_from_slice(&self.api_versions);
        if let Some(version) = self.kube_version.as_ref().filter(|version| !version.is_empty()) {
            capabilities.kube_version =
                KubeVersion::parse(version).map_err(failure).context("--kube-version")?;
        }
        let namespace = if self.namespace.is_empty() { "default" } else { &self.namespace }.into();
        Ok(RenderOptions {
            release: Release { name: name.into(), namespace, revision: 1, is_upgrade: self.is_upgrade },
            capabilities,
            lookup: None,
            validator: if self.skip_schema_validation { None } else { Some(&host::validate) },
        })
    }

    /// The kinds of flag apply in a fixed order, whatever their order on the command line.
    fn merged_values(&self) -> Result<Values> {
        let mut values = Values::new();
        for name in &self.values {
            let file = self.read(name).and_then(|text| parse_values(&text).map_err(failure));
            merge_values(&mut values, file.context(format!("the values file {name}"))?);
        }
        let read = |name: &str| Ok(String::from_utf8_lossy(&self.read(name).map_err(chart_error)?).into());
        for (flag, given, kind) in [
            ("--set-json", &self.set_json, SetKind::Json),
            ("--set", &self.set, SetKind::Typed),
            ("--set-string", &self.set_string, SetKind::String),
            ("--set-file", &self.set_file, SetKind::File(&read)),
            ("--set-literal", &self.set_literal, SetKind::Literal),
        ] {
            for assignments in given {
                set_values(&mut values, assignments, kind).map_err(failure).context(flag)?;
            }
        }
        Ok(values)
    }

    fn read(&self, name: &str) -> Result<Vec<u8>> {
        match self.piped.get(name) {
            Some(text) => Ok(text.clone().into()),
            None => host::bytes(&create::fetch(name)?),
        }
    }

    fn chart(&self, reference: &str) -> Result<Chart> {
        let may_be_remote = reference.contains('/') && !reference.starts_with(['.', '/']);
        if self.repo.is_none() && (!may_be_remote || sources::entries(reference).is_ok()) {
            return host::read_chart(reference);
        }
        let version = self.version.as_deref().unwrap_or_default();
        host::unpack(&create::named_chart(reference, self.repo.as_deref(), version)?)
    }

    fn listing(&self, rendered: &Rendered) -> Result<String> {
        let documents = sort_documents(&rendered.files).map_err(failure)?;
        let mut listing = String::new();
        for crd in rendered.crds.iter().filter(|_| self.include_crds) {
            davit_chart::append_document(&mut listing, &crd.name, &String::from_utf8_lossy(&crd.data));
        }
        listing += &documents.manifest_text();
        listing.truncate(listing.trim_end().len());
        listing.push('\n');
        for hook in documents.hooks.iter().filter(|_| !self.no_hooks) {
            if !(self.skip_tests && hook.events.iter().any(|event| event == "test")) {
                davit_chart::append_document(&mut listing, &hook.manifest.source, &hook.manifest.text);
            }
        }
        Ok(listing)
    }
}

pub fn check_installable(chart: &Chart) -> Result<()> {
    let name = &chart.metadata.name;
    if chart.metadata.kind == "library" {
        return Err(Failure::new(format!("{name} is a library chart, which only other charts can use")));
    }
    let missing: Vec<_> = chart.missing_dependencies().iter().map(|it| it.name.as_str()).collect();
    if !missing.is_empty() {
        return Err(Failure::new(format!(
            "{name} lacks its dependencies in charts/: {}",
            missing.join(", ")
        ))
        .hint("fetch them with `helm dependency build`"));
    }
    if chart.metadata.deprecated {
        log::warn(format!("the chart {name} is deprecated"));
    }
    Ok(())
}

/// Like Helm, this goes by the `# Source:` lines of the finished listing.
fn select(listing: &str, patterns: &[String]) -> Result<String> {
    fn path_in_chart(document: &str) -> Option<&str> {
        document.split_once("# Source: ")?.1.split_once('/')?.1.split('\n').next()
    }
    let documents = split_documents(listing);
    let mut selection = String::new();
    for pattern in patterns {
        let glob = Glob::for_paths(pattern).map_err(failure).context("--show-only")?;
        let before = selection.len();
        for document in documents.iter().filter(|it| path_in_chart(it).is_some_and(|path| glob.matches(path)))
        {
            selection.extend(["---\n", document, "\n"]);
        }
        if selection.len() == before {
            return Err(Failure::new(format!("no template named {pattern} gives any output"))
                .hint("name it from the chart's folder, such as templates/service.yaml"));
        }
    }
    Ok(selection)
}
