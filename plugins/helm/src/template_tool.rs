//! `davit tools helm template`, whose output is Helm's to the byte.

use std::collections::BTreeMap;

use davit_chart::{
    Capabilities, Chart, Documents, Glob, KubeVersion, Manifest, Release, RenderOptions, Rendered,
    SetKind, Values, append_document, merge_values, parse_values, set_values, sort_documents,
    split_documents,
};
use davit_sdk::jobs::TemplateRequest;
use davit_sdk::{Context, Failure, Result, log, sources};
use serde::Deserialize;

use crate::host::{self, chart_error, failure};
use crate::{create, schema_documents};

/// What `--devel` stands for.
const ANY_VERSION: &str = ">0.0.0-0";

/// Helm's flags, by their names.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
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
    name_template: Option<String>,
    generate_name: bool,
    devel: bool,
    dependency_update: bool,
    username: Option<String>,
    password: Option<String>,
    pass_credentials: bool,
    /// With it, the tool's output is a JSON object of texts by their paths in that folder.
    output_dir: Option<String>,
    release_name: bool,
}

impl From<TemplateRequest> for Arguments {
    fn from(request: TemplateRequest) -> Self {
        Self {
            words: request.words,
            values: request.values,
            piped: request
                .piped
                .into_iter()
                .map(|it| (it.name, it.value))
                .collect(),
            set: request.set,
            set_string: request.set_string,
            set_json: request.set_json,
            set_file: request.set_file,
            set_literal: request.set_literal,
            namespace: request.namespace,
            kube_version: request.kube_version,
            api_versions: request.api_versions,
            show_only: request.show_only,
            repo: request.repo,
            version: request.version,
            include_crds: request.include_crds,
            is_upgrade: request.is_upgrade,
            no_hooks: request.no_hooks,
            skip_tests: request.skip_tests,
            skip_schema_validation: request.skip_schema_validation,
            name_template: request.name_template,
            generate_name: request.generate_name,
            devel: request.devel,
            dependency_update: request.dependency_update,
            username: request.username,
            password: request.password,
            pass_credentials: request.pass_credentials,
            output_dir: None,
            release_name: request.release_name,
        }
    }
}

/// Carries out the tool `helm template`, which other plugins can call.
pub fn run(arguments: &Arguments) -> Result<Vec<u8>> {
    if arguments.output_dir.is_some() {
        return Ok(serde_json::to_vec(&files(arguments)?)?);
    }
    listing(arguments)
}

/// Returns the texts that `--output-dir` writes, by their paths in that folder.
pub fn files(arguments: &Arguments) -> Result<BTreeMap<String, String>> {
    let (name, rendered) = render(arguments)?;
    Ok(arguments.files(&name, &rendered, &sorted(&rendered)?))
}

/// Returns what `helm template` prints.
pub fn listing(arguments: &Arguments) -> Result<Vec<u8>> {
    let (_, rendered) = render(arguments)?;
    let listing = arguments.listing(&rendered, &sorted(&rendered)?);
    if arguments.show_only.is_empty() {
        return Ok(listing.into());
    }
    Ok(select(&listing, &arguments.show_only)?.into())
}

/// Returns the release's name, and what the chart renders to.
fn render(arguments: &Arguments) -> Result<(String, Rendered)> {
    let (name, reference) = arguments.name_and_chart()?;
    let options = arguments.render_options(&name)?;
    let values = arguments.merged_values()?;
    let mut chart = arguments.chart(reference)?;
    check_installable(&chart)?;
    if !arguments.skip_schema_validation {
        chart.schema_documents = schema_documents::fetch(&chart).into();
    }
    let rendered = chart.render(&values, &options).map_err(failure)?;
    rendered.warnings.iter().for_each(log::warn);
    Ok((name, rendered))
}

/// Sorts the rendered documents. A file that is not valid YAML is logged, for `--debug`.
fn sorted(rendered: &Rendered) -> Result<Documents> {
    sort_documents(&rendered.files).map_err(|error| {
        for (source, text) in rendered
            .files
            .iter()
            .filter(|(source, _)| error.0.starts_with(*source))
        {
            log::debug(format!("{source} renders to:\n{text}"));
        }
        failure(error).hint("--debug shows what it renders to")
    })
}

impl Arguments {
    /// As in Helm, `--generate-name` leaves the name at `release-name`.
    fn name_and_chart(&self) -> Result<(String, &str)> {
        match (self.words.as_slice(), &self.name_template) {
            ([chart], None) => Ok(("release-name".into(), chart)),
            ([chart], Some(template)) => Ok((render_name(template)?, chart)),
            ([name, chart], None) if !self.generate_name => Ok((name.clone(), chart)),
            ([_, _], _) => Err(Failure::new(
                "a name cannot be given with --generate-name or --name-template",
            )),
            _ => Err(Failure::new(
                "expected a chart, or a release's name and a chart",
            )),
        }
    }

    fn render_options(&self, name: &str) -> Result<RenderOptions<'static>> {
        let mut capabilities = Capabilities::default();
        capabilities
            .api_versions
            .extend_from_slice(&self.api_versions);
        if let Some(version) = self
            .kube_version
            .as_ref()
            .filter(|version| !version.is_empty())
        {
            capabilities.kube_version = KubeVersion::parse(version)
                .map_err(failure)
                .context("--kube-version")?;
        }
        let namespace = if self.namespace.is_empty() {
            "default"
        } else {
            &self.namespace
        }
        .into();
        Ok(RenderOptions {
            release: Release {
                name: name.into(),
                namespace,
                revision: 1,
                is_upgrade: self.is_upgrade,
            },
            capabilities,
            lookup: None,
            validator: if self.skip_schema_validation {
                None
            } else {
                Some(&host::validate)
            },
        })
    }

    /// The kinds of flag apply in a fixed order, whatever their order on the command line.
    fn merged_values(&self) -> Result<Values> {
        let mut values = Values::new();
        for name in &self.values {
            let file = self
                .read(name)
                .and_then(|text| parse_values(&text).map_err(failure));
            merge_values(
                &mut values,
                file.context(format!("the values file {name}"))?,
            );
        }
        let read =
            |name: &str| Ok(String::from_utf8_lossy(&self.read(name).map_err(chart_error)?).into());
        for (flag, given, kind) in [
            ("--set-json", &self.set_json, SetKind::Json),
            ("--set", &self.set, SetKind::Typed),
            ("--set-string", &self.set_string, SetKind::String),
            ("--set-file", &self.set_file, SetKind::File(&read)),
            ("--set-literal", &self.set_literal, SetKind::Literal),
        ] {
            for assignments in given {
                set_values(&mut values, assignments, kind)
                    .map_err(failure)
                    .context(flag)?;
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
            return self.local_chart(reference);
        }
        let version = self
            .version
            .as_deref()
            .unwrap_or(if self.devel { ANY_VERSION } else { "" });
        let login = self
            .username
            .clone()
            .zip(self.password.clone())
            .map(|(username, password)| create::Login {
                username,
                password,
                pass_credentials_all: self.pass_credentials,
            });
        host::unpack(&create::named_chart(
            reference,
            self.repo.as_deref(),
            version,
            login,
        )?)
    }

    fn local_chart(&self, path: &str) -> Result<Chart> {
        if self.version.is_some() || self.devel || self.username.is_some() {
            log::warn("--version, --devel and a login have no effect on a local chart");
        }
        let mut chart = host::read_chart(path)?;
        if self.dependency_update && !chart.missing_dependencies().is_empty() {
            create::add_dependencies(&mut chart, path)?;
        }
        Ok(chart)
    }

    fn hooks<'a>(&self, documents: &'a Documents) -> Vec<&'a Manifest> {
        let is_skipped = |events: &[String]| {
            self.no_hooks || (self.skip_tests && events.iter().any(|event| event == "test"))
        };
        documents
            .hooks
            .iter()
            .filter(|hook| !is_skipped(&hook.events))
            .map(|hook| &hook.manifest)
            .collect()
    }

    fn listing(&self, rendered: &Rendered, documents: &Documents) -> String {
        let mut listing = String::new();
        if self.include_crds {
            for crd in &rendered.crds {
                append_document(&mut listing, &crd.name, &String::from_utf8_lossy(&crd.data));
            }
        }
        listing += &documents.manifest_text();
        listing.truncate(listing.trim_end().len());
        listing.push('\n');
        for hook in self.hooks(documents) {
            append_document(&mut listing, &hook.source, &hook.text);
        }
        listing
    }

    /// As in Helm, CRDs stay outside the folder of `--release-name`.
    fn files(
        &self,
        release: &str,
        rendered: &Rendered,
        documents: &Documents,
    ) -> BTreeMap<String, String> {
        let mut files = BTreeMap::new();
        if self.include_crds {
            for crd in &rendered.crds {
                let file = files.entry(crd.name.clone()).or_default();
                append_document(file, &crd.name, &String::from_utf8_lossy(&crd.data));
            }
        }
        for Manifest { source, text, .. } in documents.manifests.iter().chain(self.hooks(documents))
        {
            let path = if self.release_name {
                format!("{release}/{source}")
            } else {
                source.clone()
            };
            append_document(files.entry(path).or_default(), source, text);
        }
        files
    }
}

pub fn check_installable(chart: &Chart) -> Result<()> {
    let name = &chart.metadata.name;
    if chart.metadata.kind == "library" {
        return Err(Failure::new(format!(
            "{name} is a library chart, which only other charts can use"
        )));
    }
    let missing: Vec<_> = chart
        .missing_dependencies()
        .iter()
        .map(|it| it.name.as_str())
        .collect();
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

/// Selects the documents for `--show-only`. Like Helm, this goes by the `# Source:` lines of the
/// finished listing.
fn select(listing: &str, patterns: &[String]) -> Result<String> {
    fn path_in_chart(document: &str) -> Option<&str> {
        document
            .split_once("# Source: ")?
            .1
            .split_once('/')?
            .1
            .split('\n')
            .next()
    }
    let documents = split_documents(listing);
    let mut selection = String::new();
    for pattern in patterns {
        let glob = Glob::for_paths(pattern)
            .map_err(failure)
            .context("--show-only")?;
        let before = selection.len();
        for document in documents
            .iter()
            .filter(|it| path_in_chart(it).is_some_and(|path| glob.matches(path)))
        {
            selection.extend(["---\n", document, "\n"]);
        }
        if selection.len() == before {
            return Err(
                Failure::new(format!("no template named {pattern} gives any output"))
                    .hint("name it from the chart's folder, such as templates/service.yaml"),
            );
        }
    }
    Ok(selection)
}

/// Runs the template of `--name-template`, which gets no data.
fn render_name(template: &str) -> Result<String> {
    const NAME: &str = "--name-template";
    let mut templates = davit_formats::standalone_templates();
    templates.parse(NAME, template).map_err(failure)?;
    let name = templates
        .execute(NAME, &davit_template::Map::new().into(), &())
        .map_err(failure)?;
    Ok(String::from_utf8_lossy(name.as_bytes()).into())
}
