//! Releasing a component's charts and manifests, as Zarf does.

pub mod cluster;
pub mod labels;
pub mod namespaces;
pub mod state;

use std::collections::BTreeMap;
use std::time::{SystemTime, UNIX_EPOCH};

use davit_chart::{Documents, Values};
use davit_kube::{Deadline, check_namespace_override, overridden_namespace};
use davit_release::{Content, Options, Release, ServerSide};
use davit_sdk::{Context, Result, Value, context, flag, json, log};
use serde::{Deserialize, Serialize};
use sha1::{Digest, Sha1};

use crate::entries::{ChartEntry, Entries, ManifestEntry};
use crate::host::failure;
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
    package: String,
    /// As the definition has it.
    component: Value,
    state: ZarfState,
    is_connected: bool,
    installed: Vec<Installed>,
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
    Ok(())
}

pub fn deploy(entries: &Entries, installed: Vec<Installed>) -> Result<Vec<Installed>> {
    if is_empty(entries) {
        return Ok(installed);
    }
    let mut run = Run::new(installed)?;
    match entries {
        Entries::Charts(charts) => charts.iter().try_for_each(|entry| run.chart(entry).context(entry))?,
        Entries::Manifests(manifests) => manifests
            .iter()
            .try_for_each(|entry| run.manifests(entry).context(format!("the manifests {}", entry.name)))?,
    }
    // Both kinds share the list, and the later one speaks for it.
    if matches!(entries, Entries::Manifests(_)) || run.component["manifests"][0].is_null() {
        run.warn_of_orphans()?;
    }
    Ok(run.installed)
}

pub fn remove(installed: &[Installed]) -> Result<()> {
    for Installed { namespace, chart_name, .. } in installed.iter().rev() {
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
        let definition: Value = serde_json::from_str(&context::definition())?;
        let name = context::component();
        let mut components = definition["components"].as_array().into_iter().flatten();
        let component =
            components.find(|it| it["name"].as_str() == name.as_deref()).cloned().unwrap_or_default();
        let is_connected = flag("connected") == true || definition["metadata"]["yolo"] == true;
        let package = definition["metadata"]["name"].as_str().unwrap_or_default().into();
        Ok(Self { package, component, state: ZarfState::read(is_connected)?, is_connected, installed })
    }

    fn chart_release(entry: &ChartEntry) -> Result<(String, String)> {
        let namespace = match overridden_namespace(&entry.namespace)? {
            unnamed if unnamed.is_empty() => davit_sdk::cluster::default_namespace()?,
            named => named,
        };
        Ok((namespace, entry.release().into()))
    }

    fn raw_chart_name(&self, entry: &ManifestEntry) -> String {
        format!("raw-{}-{}-{}", self.package, self.component["name"].as_str().unwrap_or_default(), entry.name)
    }

    fn manifest_release(&self, entry: &ManifestEntry) -> Result<(String, String)> {
        let namespace = Some(overridden_namespace(&entry.namespace)?).filter(|it| !it.is_empty());
        let hash = hex::encode(Sha1::digest(self.raw_chart_name(entry)));
        Ok((namespace.unwrap_or("default".into()), format!("zarf-{hash}")))
    }

    /// Pods that wait for injected data get ready only after the charts and manifests.
    fn injects_data(&self) -> bool {
        !self.component["dataInjections"][0].is_null()
    }

    fn chart(&mut self, entry: &ChartEntry) -> Result<()> {
        let (namespace, name) = Self::chart_release(entry)?;
        let options = options(entry.no_wait || self.injects_data(), &entry.server_side_apply);
        let (mut chart, release) = (entry.chart()?, Release::open(&namespace, &name)?);
        let values = release.values(entry.user_values()?);
        if !release.next().is_upgrade {
            release.install_crds(&chart.crds(&values).map_err(failure)?, &options)?;
        }
        let surroundings = (release.next(), cluster::capabilities()?, Some(cluster::lookup()));
        let rendered = entry.render(&mut chart, &values, surroundings)?;
        let documents = sort(&rendered.files)?;
        self.release(
            release,
            Content { chart: chart.to_release_json(), values, documents, notes: rendered.notes },
            &options,
        )
    }

    fn manifests(&mut self, entry: &ManifestEntry) -> Result<()> {
        let (namespace, name) = self.manifest_release(entry)?;
        let seconds = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_secs();
        let metadata = json!({"name": self.raw_chart_name(entry), "version": format!("0.1.{seconds}"), "apiVersion": "v2"});
        let documents = sort(&entry.rendered()?)?;
        let content = Content {
            chart: json!({"metadata": metadata}),
            values: Values::new(),
            documents,
            notes: String::new(),
        };
        self.release(
            Release::open(&namespace, &name)?,
            content,
            &options(entry.no_wait || self.injects_data(), &entry.server_side_apply),
        )
    }

    /// The release is on record before it exists, so that `remove` finds one that failed or was killed.
    fn release(&mut self, release: Release, mut content: Content, options: &Options) -> Result<()> {
        let davit_chart::Release { namespace, name, is_upgrade, .. } = release.next();
        log::info(format!(
            "{} the release {namespace}/{name}",
            if is_upgrade { "upgrading" } else { "installing" }
        ));
        let labels =
            Labels { package: &self.package, hides_from_agent: self.is_connected && self.state.has_agent() };
        let found = labels.put_on(&mut content.documents.manifests)?;

        let earlier = self.installed.iter().position(|it| it.namespace == namespace && it.chart_name == name);
        let entry = Installed {
            namespace: namespace.clone(),
            chart_name: name,
            connect_strings: found.connect_strings,
            status: "Failed".into(),
        };
        let index = earlier.unwrap_or(self.installed.len());
        self.installed.splice(index..earlier.map_or(index, |at| at + 1), [entry]);
        self.checkpoint()?;

        namespaces::prepare(&namespace, found.namespaces, &self.state, options.take_ownership)?;
        release.deploy(content, options)?;
        self.installed[index].status = "Succeeded".into();
        Ok(())
    }

    fn checkpoint(&self) -> Result<()> {
        context::checkpoint(&serde_json::to_string(&self.installed)?)
    }

    fn warn_of_orphans(&self) -> Result<()> {
        let charts = Option::<Vec<ChartEntry>>::deserialize(&self.component["charts"])?.unwrap_or_default();
        let manifests =
            Option::<Vec<ManifestEntry>>::deserialize(&self.component["manifests"])?.unwrap_or_default();
        let releases = charts
            .iter()
            .map(Self::chart_release)
            .chain(manifests.iter().map(|it| self.manifest_release(it)));
        let current = releases.collect::<Result<Vec<_>>>()?;
        for Installed { namespace, chart_name, .. } in &self.installed {
            if !current.iter().any(|(within, name)| within == namespace && name == chart_name) {
                log::warn(format!(
                    "the release {namespace}/{chart_name} is still deployed but no longer in the package; it goes \
                     when its component is removed"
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
