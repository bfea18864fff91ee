//! The releases that are on record for a component, from any version of the package.

use std::collections::BTreeMap;
use std::fmt;

use davit_release::{NamespaceFate, Plan, Release, UninstallOptions};
use davit_sdk::{
    Change, Condition, Context, Effect, Observation, Result, Value, context, log, options,
};
use serde::{Deserialize, Serialize};

use super::definition::Definition;
use super::labels::PACKAGE;
use super::planned::PlannedReleases;
use super::records::other_package_with;

/// An entry of `installedCharts` in Zarf's record.
#[derive(Clone, Deserialize, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Installed {
    pub namespace: String,
    pub chart_name: String,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub connect_strings: BTreeMap<String, Value>,
    #[serde(default)]
    pub status: String,
}

impl fmt::Display for Installed {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "release {}/{}", self.namespace, self.chart_name)
    }
}

impl Installed {
    pub fn named(&self) -> (String, String) {
        (self.namespace.clone(), self.chart_name.clone())
    }

    fn open(&self) -> Result<Release> {
        Release::open(&self.namespace, &self.chart_name)
    }

    pub fn is_taken_over(&self, definition: &Definition) -> Result<bool> {
        let others = definition
            .others
            .iter()
            .map(|other| definition.releases(other));
        Ok(others
            .collect::<Result<Vec<_>>>()?
            .concat()
            .contains(&self.named()))
    }

    fn other_package(&self, definition: &Definition) -> Result<Option<String>> {
        other_package_with(&self.namespace, &self.chart_name, &definition.package)
    }

    /// Starts `detail` with the name of the release's manifest, if it has one. The release's own name is then a hash.
    fn with_manifest_name(
        &self,
        definition: &Definition,
        detail: Option<String>,
    ) -> Option<String> {
        match (definition.manifest_named(&self.named()), detail) {
            (Some(name), Some(detail)) => Some(format!("the manifest {name}; {detail}")),
            (Some(name), None) => Some(format!("the manifest {name}")),
            (None, detail) => detail,
        }
    }

    pub fn uninstall(&self, definition: &Definition) -> Result<()> {
        if self.is_taken_over(definition)? {
            log::info(format!(
                "keeping the {self}, which another component has too"
            ));
            return Ok(());
        }
        if let Some(package) = self.other_package(definition)? {
            log::warn(format!(
                "keeping the {self}, which the package {package} has too"
            ));
            return Ok(());
        }
        let mut release = self.open().context(format!("the {self}"))?;
        if let Some(name) = definition.manifest_named(&self.named()) {
            release = release.of_manifest(&name);
        }
        let title = release.full_title();
        log::info(format!("uninstalling the {title}"));
        let removed = release.uninstall(&UninstallOptions::of_command(NamespaceFate::Stays));
        if !removed.context(format!("the {title}"))? {
            log::warn(format!("the {title} is gone already"));
        }
        Ok(())
    }

    /// Plans the removal of a release that its component no longer lists.
    pub fn plan_removal(
        &self,
        definition: &Definition,
        all: &mut PlannedReleases,
    ) -> Result<Vec<Change>> {
        if self.is_taken_over(definition)? {
            return Ok(vec![]);
        }
        if let Some(package) = self.other_package(definition)? {
            let detail = format!("the package {package} has it too, so it stays");
            return Ok(vec![Change::new(self, Effect::Orphan).detail(detail)]);
        }
        let release = self.open()?;
        let mut removal = Change::new(self, Effect::Delete);
        // The definition no longer has the manifest, but the release's chart is named after it.
        let component = context::component().unwrap_or_default();
        let prefix = format!("raw-{}-{component}-", definition.package);
        let chart_name = release
            .chart()
            .and_then(|it| it["metadata"]["name"].as_str());
        let manifest = chart_name.and_then(|it| it.strip_prefix(&prefix));
        removal.detail = manifest.map(|name| format!("the manifest {name}"));
        let Plan {
            mut changes,
            planned,
        } = release.plan_uninstall(all.before(&self.namespace, &self.chart_name))?;
        changes.insert(0, removal);
        if options::prune() {
            all.add(&self.namespace, &self.chart_name, planned);
        } else {
            changes
                .iter_mut()
                .for_each(|change| change.effect = Effect::Orphan);
        }
        Ok(changes)
    }
}

pub fn remove(installed: &[Installed]) -> Result<()> {
    let definition = Definition::read()?;
    installed
        .iter()
        .rev()
        .try_for_each(|it| it.uninstall(&definition))
}

pub fn observe(installed: &[Installed]) -> Result<Vec<Observation>> {
    let definition = Definition::read()?;
    let package = &definition.package;
    let is_marked = |object: &Value| object["metadata"]["labels"][PACKAGE] == *package;
    let mut observations = vec![];
    for release in installed {
        // A release that cannot be read does not hide the others.
        let seen = release.open().and_then(|opened| opened.observe(&is_marked));
        let seen = seen.unwrap_or_else(|failure| {
            let detail = format!("it cannot be checked: {}", failure.message);
            vec![Observation::new(release, Condition::Unhealthy).detail(detail)]
        });
        let subject = release.to_string();
        for mut observation in seen {
            if observation.subject == subject {
                observation.detail = release.with_manifest_name(&definition, observation.detail);
            }
            observations.push(observation);
        }
    }
    Ok(observations)
}
