//! Renders each release before the deploy changes anything, in order to refuse what is sure to
//! fail.

use davit_chart::Chart;
use davit_release::{Outlook, Release};
use davit_sdk::{Context, Result, Value, context, json, log, options};

use super::absent_images::ImageCheck;
use super::definition::{Definition, chart_release};
use super::{ComponentDeploy, PreparedRelease};
use crate::entries::{ChartEntry, Entries};

/// Whether the cluster may change before the entry at `index` of a block is deployed.
pub fn outlook(index: usize) -> Outlook {
    if index == 0 && options::first_change() {
        Outlook::Unchanged
    } else {
        Outlook::MayChange
    }
}

impl ComponentDeploy {
    pub(super) fn rehearse(&mut self, entries: &Entries) -> Result<()> {
        if options::provisional() {
            // Open the releases before any guessed variable is used. The host excuses a failure
            // that comes after such a use, and a damaged release must not be excused.
            for (namespace, name) in self.definition.releases(&self.definition.component)? {
                Release::open(&namespace, &name)?;
            }
        }
        let mut images = ImageCheck::new(&self.state, self.is_connected)?;
        let refuses_conflicts = !follows_cluster_commands()?;
        let mut check = |run: &Self, prepared: PreparedRelease, index: usize| {
            let PreparedRelease {
                release,
                mut content,
                options,
                crds,
            } = prepared;
            run.labels().apply_to_release(&mut content.documents)?;
            if let Some(check) = &mut images
                && let Err(failure) = check.warn_of_absent(&release.next(), &content.documents)
            {
                log::warn(format!(
                    "cannot check that the registry has the pods' images: {}",
                    failure.message
                ));
                images = None;
            }
            release.check(content, &crds, &options, outlook(index), refuses_conflicts)
        };
        match entries {
            Entries::Charts(charts) => {
                for (index, entry) in charts.iter().enumerate() {
                    match self.chart(entry) {
                        Ok(prepared) => check(self, prepared, index).context(entry)?,
                        Err(failure)
                            if may_render_later(entry, &self.definition, outlook(index))
                                .context(entry)? =>
                        {
                            log::debug(format!(
                                "{entry} cannot be rendered yet: {}",
                                failure.message
                            ));
                        }
                        Err(failure) => return Err(failure).context(entry),
                    }
                }
            }
            Entries::Manifests(manifests) => {
                for (index, entry) in manifests.iter().enumerate() {
                    let checked = self
                        .manifests(entry)
                        .and_then(|prepared| check(self, prepared, index));
                    checked.context(format!("the manifests {}", entry.name))?;
                }
            }
        }
        Ok(())
    }
}

/// Whether a chart that fails now may only lack what earlier steps, or its own `crds/`, will add to
/// the cluster.
fn may_render_later(entry: &ChartEntry, definition: &Definition, outlook: Outlook) -> Result<bool> {
    let (namespace, name) = chart_release(entry)?;
    let is_install = !Release::open(&namespace, &name)?.next().is_upgrade;
    // Another component may deploy this release first, and an upgrade inherits its values.
    for other in definition
        .others
        .iter()
        .filter(|other| outlook == Outlook::MayChange && is_chosen(other))
    {
        if definition
            .releases(other)?
            .contains(&(namespace.clone(), name.clone()))
        {
            return Ok(true);
        }
    }
    let chart = entry.chart()?;
    let values = entry.user_values()?;
    let brings_kinds = is_install && chart.crds(&values).is_ok_and(|crds| !crds.is_empty());
    // A value may be a template too.
    let is_asking = asks_cluster(&chart) || mentions_cluster(&json!(values).to_string());
    Ok(is_asking && (outlook == Outlook::MayChange || brings_kinds))
}

fn asks_cluster(chart: &Chart) -> bool {
    let files = chart.templates.iter().chain(&chart.files);
    files
        .map(|file| String::from_utf8_lossy(&file.data))
        .any(|text| mentions_cluster(&text))
        || mentions_cluster(&json!(chart.values).to_string())
        || chart.subcharts.iter().any(asks_cluster)
}

fn mentions_cluster(template: &str) -> bool {
    template.contains("lookup") || template.contains("APIVersions")
}

/// Whether an action that runs before this component's releases calls kubectl or Helm. It may
/// resolve a conflict, for example by deleting the object, so conflicts are then checked only when
/// the release is deployed.
pub fn follows_cluster_commands() -> Result<bool> {
    let definition: Value = serde_json::from_str(&context::definition())?;
    let current = context::component();
    let calls_tool = |actions: &Value| {
        let mut commands = actions
            .as_array()
            .into_iter()
            .flatten()
            .filter_map(|action| action["cmd"].as_str());
        commands.any(|command| command.contains("kubectl") || command.contains("helm"))
    };
    for component in definition["components"].as_array().into_iter().flatten() {
        let actions = &component["actions"]["onDeploy"];
        if component["name"].as_str() == current.as_deref() {
            return Ok(calls_tool(&actions["before"]));
        }
        if is_chosen(component)
            && ["before", "after", "onSuccess"]
                .iter()
                .any(|it| calls_tool(&actions[it]))
        {
            return Ok(true);
        }
    }
    Ok(false)
}

pub fn is_chosen(component: &Value) -> bool {
    options::chosen()
        .iter()
        .any(|name| component["name"] == *name)
}
