//! Releasing a component's charts and manifests, as Zarf does.

pub mod cluster;
pub mod definition;
pub mod labels;
pub mod namespaces;
mod outputs;
pub mod state;

use std::collections::BTreeMap;
use std::time::{SystemTime, UNIX_EPOCH};

use davit_chart::{Documents, Values};
use davit_kube::{Deadline, check_namespace_override};
use davit_release::{Content, Options, Release, ServerSide};
use davit_sdk::{Context, Deployment, Output, Result, Value, context, flag, json, log};
use serde::{Deserialize, Serialize};

use crate::entries::{ChartEntry, Entries, ManifestEntry};
use crate::host::failure;
use definition::{Definition, chart_release};
use labels::Labels;
use state::ZarfState;

/// An entry of `installedCharts` in Zarf's record.
#[derive(Clone, Deserialize, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Installed {
    namespace: String,
    chart_name: String,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    connect_strings: BTreeMap<String, Value>,
    #[serde(default)]
    status: String,
}

/// One component's deploy.
struct Run {
    definition: Definition,
    state: ZarfState,
    is_connected: bool,
    installed: Vec<Installed>,
    outputs: Vec<Output>,
}

fn is_empty(entries: &Entries) -> bool {
    match entries {
        Entries::Charts(charts) => charts.is_empty(),
        Entries::Manifests(manifests) => manifests.is_empty(),
    }
}

pub fn preflight(entries: &Entries) -> Result<()> {
    if !is_empty(entries) {
        check_namespace_override()?;
        Run::new(vec![])?;
    }
    match entries {
        Entries::Charts(charts) => charts.iter().try_for_each(|entry| entry.check_values().context(entry)),
        Entries::Manifests(manifests) => manifests.iter().try_for_each(ManifestEntry::check_values),
    }
}

pub fn deploy(entries: &Entries, installed: Vec<Installed>) -> Result<Deployment<Vec<Installed>>> {
    if is_empty(entries) {
        return Ok(installed.into());
    }
    let mut run = Run::new(installed)?;
    match entries {
        Entries::Charts(charts) => charts.iter().try_for_each(|entry| run.chart(entry).context(entry))?,
        Entries::Manifests(manifests) => manifests
            .iter()
            .try_for_each(|entry| run.manifests(entry).context(format!("the manifests {}", entry.name)))?,
    }
    // Both kinds share the list, and the later one speaks for it.
    if matches!(entries, Entries::Manifests(_)) || run.definition.component["manifests"][0].is_null() {
        run.warn_of_orphans()?;
    }
    Ok(Deployment { outputs: run.outputs, state: Some(run.installed) })
}

pub fn remove(installed: &[Installed]) -> Result<()> {
    let definition = Definition::read()?;
    let others = definition
        .others
        .iter()
        .map(|other| definition.releases(other))
        .collect::<Result<Vec<_>>>()?
        .concat();
    for Installed { namespace, chart_name, .. } in installed.iter().rev() {
        if others.contains(&(namespace.clone(), chart_name.clone())) {
            log::info(format!(
                "keeping the release {namespace}/{chart_name}, which another component has too"
            ));
            continue;
        }
        log::info(format!("uninstalling the release {namespace}/{chart_name}"));
        let removed = Release::open(namespace, chart_name)
            .and_then(|it| it.uninstall(Deadline::of_command().remaining()));
        if !removed.context(format!("the release {namespace}/{chart_name}"))? {
            log::warn(format!("the release {namespace}/{chart_name} is gone already"));
        }
    }
    Ok(())
}

impl Run {
    fn new(installed: Vec<Installed>) -> Result<Self> {
        let is_connected = flag("connected") == true;
        Ok(Self {
            definition: Definition::read()?,
            state: ZarfState::read(is_connected)?,
            is_connected,
            installed,
            outputs: vec![],
        })
    }

    /// Pods that wait for injected data get ready only after the charts and manifests.
    fn injects_data(&self) -> bool {
        !self.definition.component["dataInjections"][0].is_null()
    }

    fn chart(&mut self, entry: &ChartEntry) -> Result<()> {
        let (namespace, name) = chart_release(entry)?;
        let options = options(entry.no_wait || self.injects_data(), &entry.server_side_apply);
        let (mut chart, release) = (entry.chart()?, Release::open(&namespace, &name)?);
        let values = release.values(entry.user_values()?);
        // Coalescing a large chart's values a second time is wasted unless something can take from them.
        if !self.definition.component["outputs"][0].is_null() {
            self.outputs.push(outputs::of_chart(&entry.name, &chart, &values, &release.next())?);
        }
        if !release.next().is_upgrade {
            release.install_crds(&chart.crds(&values).map_err(failure)?, &options)?;
        }
        let surroundings = (release.next(), cluster::capabilities()?, Some(cluster::lookup()));
        let rendered = entry.render(&mut chart, &values, surroundings)?;
        let documents = sort(&rendered.files)?;
        let (chart, are_transient) = (chart.to_release_json(), !entry.overlays()?.is_empty());
        self.release(
            release,
            Content { chart, values, are_transient, documents, notes: rendered.notes },
            &options,
        )
    }

    fn manifests(&mut self, entry: &ManifestEntry) -> Result<()> {
        let (namespace, name) = self.definition.manifest_release(&self.definition.component, entry)?;
        let seconds = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_secs();
        let metadata = json!({"name": self.definition.raw_chart_name(&self.definition.component, entry), "version": format!("0.1.{seconds}"), "apiVersion": "v2"});
        let documents = sort(&entry.rendered()?)?;
        let content = Content {
            chart: json!({"metadata": metadata}),
            values: Values::new(),
            are_transient: false,
            documents,
            notes: String::new(),
        };
        self.release(
            Release::open(&namespace, &name)?,
            content,
            &options(entry.no_wait || self.injects_data(), &entry.server_side_apply),
        )
    }

    /// The release goes on record just before its first change: `remove` must find one that failed or was
    /// killed, and must not find someone else's that was refused.
    fn release(&mut self, release: Release, mut content: Content, options: &Options) -> Result<()> {
        let davit_chart::Release { namespace, name, is_upgrade, .. } = release.next();
        log::info(format!(
            "{} the release {namespace}/{name}",
            if is_upgrade { "upgrading" } else { "installing" }
        ));
        let labels = Labels {
            package: &self.definition.package,
            hides_from_agent: self.is_connected && self.state.has_agent(),
        };
        let found = labels.put_on(&mut content.documents.manifests)?;

        let earlier = self.installed.iter().position(|it| it.namespace == namespace && it.chart_name == name);
        let index = earlier.unwrap_or(self.installed.len());
        let admitted = || {
            let (connect_strings, status) = (found.connect_strings, "Failed".into());
            let entry = Installed { namespace: namespace.clone(), chart_name: name, connect_strings, status };
            self.installed.splice(index..earlier.map_or(index, |at| at + 1), [entry]);
            context::checkpoint(&serde_json::to_string(&self.installed)?)?;
            namespaces::prepare(&namespace, found.namespaces, &self.state, options.take_ownership)
        };
        release.deploy(content, options, admitted)?;
        self.installed[index].status = "Succeeded".into();
        Ok(())
    }

    fn warn_of_orphans(&self) -> Result<()> {
        let current = self.definition.releases(&self.definition.component)?;
        for Installed { namespace, chart_name, .. } in &self.installed {
            if !current.contains(&(namespace.clone(), chart_name.clone())) {
                log::warn(format!(
                    "the release {namespace}/{chart_name} is still deployed but no longer in its component; it goes \
                     when that is removed, unless another has taken it over"
                ));
            }
        }
        Ok(())
    }
}

pub fn sort(files: &BTreeMap<String, String>) -> Result<Documents> {
    davit_chart::sort_documents(files).map_err(failure)
}

pub fn options(no_wait: bool, server_side_apply: &str) -> Options {
    Options {
        timeout: Deadline::of_command().remaining(),
        wait: !no_wait,
        server_side: ServerSide::deserialize(json!(server_side_apply)).unwrap_or_default(),
        take_ownership: flag("take-ownership") == true,
        force_conflicts: flag("force-conflicts") == true,
    }
}
