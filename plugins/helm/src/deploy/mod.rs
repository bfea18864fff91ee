//! Deploys a component's charts and manifests as Helm releases, as Zarf does.

mod absent_images;
pub mod cluster;
pub mod definition;
pub mod installed;
pub mod labels;
pub mod namespaces;
mod outputs;
mod planned;
pub mod records;
mod rehearsal;
mod review;
pub mod state;

use std::collections::BTreeMap;
use std::time::{SystemTime, UNIX_EPOCH};

use davit_chart::{Documents, File, Values};
use davit_kube::{Deadline, check_namespace_override};
use davit_release::{Content, Options, Release, ServerSide, Situation};
use davit_sdk::{Change, Context, Deployment, Effect, Output, Result, context, json, log, options};
use serde::Deserialize;

use crate::entries::{ChartEntry, Entries, ManifestEntry};
use crate::host::failure;
use crate::overrides;
use definition::{Definition, chart_release};
use installed::Installed;
use labels::Labels;
use namespaces::NamespaceChanges;
use planned::PlannedReleases;
use state::ZarfState;

/// A release, and its next revision.
struct PreparedRelease {
    release: Release,
    content: Content,
    options: Options,
    /// The files of a chart's `crds/`.
    crds: Vec<File>,
}

/// One component's deploy.
struct ComponentDeploy {
    definition: Definition,
    state: ZarfState,
    is_connected: bool,
    is_dry: bool,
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
    if is_empty(entries) {
        return Ok(());
    }
    check_namespace_override()?;
    let mut run = ComponentDeploy {
        is_dry: true,
        ..ComponentDeploy::new(vec![])?
    };
    match entries {
        Entries::Charts(charts) => charts
            .iter()
            .try_for_each(|entry| entry.check_values().context(entry))?,
        Entries::Manifests(manifests) => {
            manifests.iter().try_for_each(ManifestEntry::check_values)?
        }
    }
    if options::rehearse() {
        run.rehearse(entries)?;
    }
    Ok(())
}

pub fn deploy(entries: &Entries, installed: Vec<Installed>) -> Result<Deployment<Vec<Installed>>> {
    if is_empty(entries) && installed.is_empty() {
        return Ok(installed.into());
    }
    let mut run = ComponentDeploy::new(installed)?;
    run.for_each_release(entries, ComponentDeploy::release)?;
    for orphan in run.orphans(entries)? {
        // Keep it on record, because the other component may not have been chosen.
        if orphan.is_taken_over(&run.definition)? {
            continue;
        }
        if options::prune() {
            orphan.uninstall(&run.definition)?;
            run.installed.retain(|it| it.named() != orphan.named());
            context::checkpoint(&serde_json::to_string(&run.installed)?)?;
        } else {
            log::warn(format!(
                "the {orphan} is still deployed but no longer in its component; --prune removes it"
            ));
        }
    }
    Ok(Deployment {
        outputs: run.outputs,
        state: Some(run.installed),
    })
}

pub fn plan(entries: &Entries, installed: Vec<Installed>) -> Result<Vec<Change>> {
    if is_empty(entries) && installed.is_empty() {
        return Ok(vec![]);
    }
    let mut run = ComponentDeploy {
        is_dry: true,
        ..ComponentDeploy::new(installed)?
    };
    let mut changes = vec![];
    let mut all = PlannedReleases::read()?;
    let follows_commands = rehearsal::follows_cluster_commands()?;
    let mut index = 0;
    run.for_each_release(
        entries,
        |run,
         PreparedRelease {
             release,
             mut content,
             options,
             crds,
         }| {
            let found = run.labels().apply_to_release(&mut content.documents)?;
            let davit_chart::Release {
                namespace, name, ..
            } = release.next();
            let namespaces =
                NamespaceChanges::find(&namespace, found.namespaces, options.take_ownership)?;
            changes.extend(namespaces.plan(&run.state)?);
            let earlier = all.before(&namespace, &name);
            let situation = Situation {
                outlook: rehearsal::outlook(index),
                earlier,
                follows_commands,
            };
            let plan = release.plan(content, &crds, &options, situation)?;
            changes.extend(plan.changes);
            all.add(&namespace, &name, plan.planned);
            index += 1;
            Ok(())
        },
    )?;
    for orphan in run.orphans(entries)? {
        changes.extend(orphan.plan_removal(&run.definition, &mut all)?);
    }
    all.write()?;
    Ok(changes)
}

impl ComponentDeploy {
    fn new(installed: Vec<Installed>) -> Result<Self> {
        let is_connected = options::connected();
        Ok(Self {
            definition: Definition::read()?,
            state: ZarfState::read(is_connected)?,
            is_connected,
            is_dry: false,
            installed,
            outputs: vec![],
        })
    }

    /// Whether the component has data injections. Pods that wait for injected data become ready
    /// only after the charts and manifests are deployed.
    fn injects_data(&self) -> bool {
        !self.definition.component["dataInjections"][0].is_null()
    }

    fn labels(&self) -> Labels<'_> {
        Labels {
            package: &self.definition.package,
            hides_from_agent: self.is_connected && self.state.may_have_agent(),
        }
    }

    /// Renders the entries in turn.
    fn for_each_release(
        &mut self,
        entries: &Entries,
        mut work: impl FnMut(&mut Self, PreparedRelease) -> Result<()>,
    ) -> Result<()> {
        match entries {
            Entries::Charts(charts) => charts.iter().try_for_each(|entry| {
                self.chart(entry)
                    .and_then(|prepared| work(self, prepared))
                    .context(entry)
            }),
            Entries::Manifests(manifests) => manifests.iter().try_for_each(|entry| {
                let done = self
                    .manifests(entry)
                    .and_then(|prepared| work(self, prepared));
                done.context(format!("the manifests {}", entry.name))
            }),
        }
    }

    fn chart(&mut self, entry: &ChartEntry) -> Result<PreparedRelease> {
        let (namespace, name) = chart_release(entry)?;
        let options = options(
            entry.no_wait || self.injects_data(),
            &entry.server_side_apply,
        );
        let mut chart = entry.chart()?;
        let release = Release::open(&namespace, &name)?;
        let values = release.values(entry.user_values()?);
        // Coalescing a large chart's values a second time is wasted work unless the component has
        // outputs.
        if !self.definition.component["outputs"][0].is_null() {
            self.outputs.push(outputs::of_chart(
                &entry.name,
                &chart,
                &values,
                &release.next(),
            )?);
        }
        if !release.next().is_upgrade {
            review::submit_crds(&release.next(), || chart.crds(&values).map_err(failure))?;
        }
        // Install the CRDs before rendering, because templates may look for their kinds.
        if !self.is_dry && !release.next().is_upgrade {
            release.install_crds(&chart.crds(&values).map_err(failure)?, &options)?;
        }
        let rendered = entry.render(
            &mut chart,
            &values,
            release.next(),
            cluster::capabilities()?,
            Some(cluster::lookup()),
        )?;
        let documents = sort(&rendered.files)?;
        review::submit_documents(&release.next(), &documents)?;
        let chart = chart.to_release_json();
        let are_transient =
            !entry.overlays()?.is_empty() || !overrides::of_chart(&entry.name)?.is_empty();
        let content = Content {
            chart,
            values,
            are_transient,
            documents,
            notes: rendered.notes,
        };
        Ok(PreparedRelease {
            release,
            content,
            options,
            crds: rendered.crds,
        })
    }

    fn manifests(&self, entry: &ManifestEntry) -> Result<PreparedRelease> {
        let (namespace, name) = self
            .definition
            .manifest_release(&self.definition.component, entry)?;
        let seconds = SystemTime::now()
            .duration_since(UNIX_EPOCH)
            .unwrap_or_default()
            .as_secs();
        let metadata = json!({"name": self.definition.raw_chart_name(&self.definition.component, entry), "version": format!("0.1.{seconds}"), "apiVersion": "v2"});
        let release = Release::open(&namespace, &name)?.of_manifest(&entry.name);
        let documents = sort(&entry.rendered()?)?;
        review::submit_documents(&release.next(), &documents)?;
        let content = Content {
            chart: json!({"metadata": metadata}),
            values: Values::new(),
            are_transient: false,
            documents,
            notes: String::new(),
        };
        let options = options(
            entry.no_wait || self.injects_data(),
            &entry.server_side_apply,
        );
        Ok(PreparedRelease {
            release,
            content,
            options,
            crds: vec![],
        })
    }

    /// Deploys one release. It is recorded just before its first change: `remove` must find a
    /// release that failed or was killed, and must not find someone else's release that was
    /// refused.
    fn release(
        &mut self,
        PreparedRelease {
            release,
            mut content,
            options,
            crds,
        }: PreparedRelease,
    ) -> Result<()> {
        let davit_chart::Release {
            namespace,
            name,
            is_upgrade,
            ..
        } = release.next();
        let verb = if is_upgrade {
            "upgrading"
        } else {
            "installing"
        };
        log::info(format!("{verb} the {}", release.full_title()));
        let found = self.labels().apply_to_release(&mut content.documents)?;
        if release
            .chart()
            .is_some_and(|running| *running != content.chart)
        {
            warn_of_unapplied(&release, &crds)?;
        }

        let earlier = self
            .installed
            .iter()
            .position(|it| it.namespace == namespace && it.chart_name == name);
        if is_upgrade
            && earlier.is_none()
            && let Some(other) =
                records::other_package_with(&namespace, &name, &self.definition.package)?
        {
            log::warn(format!(
                "the package {other} has this release too, and its version is replaced"
            ));
        }
        let index = earlier.unwrap_or(self.installed.len());
        let admitted = || {
            let connect_strings = found.connect_strings;
            let status = "Failed".into();
            let entry = Installed {
                namespace: namespace.clone(),
                chart_name: name,
                connect_strings,
                status,
            };
            self.installed
                .splice(index..earlier.map_or(index, |at| at + 1), [entry]);
            context::checkpoint(&serde_json::to_string(&self.installed)?)?;
            NamespaceChanges::find(&namespace, found.namespaces, options.take_ownership)?
                .prepare(&self.state)
        };
        release.deploy(content, &options, admitted)?;
        self.installed[index].status = "Succeeded".into();
        Ok(())
    }

    /// The recorded releases that the component no longer lists. `charts` and `manifests` share the
    /// record, so only the later of them reports orphans.
    fn orphans(&self, entries: &Entries) -> Result<Vec<Installed>> {
        if matches!(entries, Entries::Charts(_))
            && !self.definition.component["manifests"].is_null()
        {
            return Ok(vec![]);
        }
        let current = self.definition.releases(&self.definition.component)?;
        Ok(self
            .installed
            .iter()
            .rev()
            .filter(|it| !current.contains(&it.named()))
            .cloned()
            .collect())
    }
}

fn warn_of_unapplied(release: &Release, crds: &[File]) -> Result<()> {
    for change in release.unapplied_crds(crds)? {
        if matches!(change.effect, Effect::Add | Effect::Modify) {
            log::warn(format!(
                "{}: {}",
                change.subject,
                change.detail.unwrap_or_default()
            ));
        }
    }
    Ok(())
}

pub fn sort(files: &BTreeMap<String, String>) -> Result<Documents> {
    davit_chart::sort_documents(files).map_err(failure)
}

pub fn options(no_wait: bool, server_side_apply: &str) -> Options {
    Options {
        no_hooks: false,
        timeout: Deadline::of_command().remaining(),
        wait: !no_wait,
        server_side: ServerSide::deserialize(json!(server_side_apply)).unwrap_or_default(),
        take_ownership: options::take_ownership(),
        force_conflicts: options::force_conflicts(),
    }
}
