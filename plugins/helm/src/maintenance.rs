//! What `destroy` and `tools update-creds` do to releases that are in the cluster, without their
//! packages.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use base64::prelude::{BASE64_STANDARD, Engine};
use davit_chart::{Chart, Manifest, RenderOptions, Values};
use davit_kube::{Discovery, Fields, Identity, Located, Selection, fetch_all};
use davit_release::{Content, NamespaceFate, Release, UninstallOptions};
use davit_sdk::{Context, Result, Value, log};
use serde::Deserialize;

use crate::deploy::labels::{Labels, label};
use crate::deploy::namespaces::{MANAGED_BY, MANAGER, is_ignored};
use crate::deploy::records::recorded_releases;
use crate::deploy::state::{ZarfState, secret};
use crate::deploy::{cluster, options, sort};
use crate::host::failure;

/// An annotation for a pod template, so that each upgrade replaces the pods.
const REVISION: &str = "zarf.dev/credentials-revision";

#[derive(Deserialize)]
pub struct Uninstall {
    /// The namespaces to clear, in order.
    pub namespaces: Vec<String>,
    /// The prefix of the names of the releases to uninstall.
    pub prefix: String,
    /// Whether the releases in deployment records are uninstalled too, whatever their names.
    pub recorded: bool,
    /// The namespace that the caller deletes afterwards.
    #[serde(default)]
    pub deleted: String,
}

#[derive(Deserialize)]
pub struct Upgrade {
    pub namespace: String,
    /// The name of a Deployment in the release. Its pods are replaced.
    pub deployment: String,
    pub package: String,
    /// Values that override those of the last revision.
    pub values: Values,
    /// The markers' values, by name without the `###`.
    pub markers: BTreeMap<String, String>,
}

#[derive(Deserialize)]
pub struct Renew {
    /// The name of the pull secret.
    pub name: String,
}

/// Uninstalls releases, the newest of each namespace first. One that fails does not stop the rest.
pub fn uninstall(
    Uninstall {
        namespaces,
        prefix,
        recorded,
        deleted,
    }: Uninstall,
) -> Result<()> {
    let recorded = if recorded {
        recorded_releases()?
    } else {
        vec![]
    };
    let recorded: BTreeSet<_> = recorded
        .into_iter()
        .map(|it| (it.namespace, it.name))
        .collect();
    for namespace in namespaces {
        let fate = if namespace == deleted {
            NamespaceFate::Deleted
        } else {
            NamespaceFate::Stays
        };
        let mut revisions = secret(&namespace, "")
            .siblings("owner=helm,status!=superseded")
            .list()?;
        revisions.sort_by_key(|it| Reverse(it.text("/metadata/creationTimestamp").to_owned()));
        let mut seen = BTreeSet::new();
        let names = revisions.iter().map(|it| it.text("/metadata/labels/name"));
        let is_wanted = |name: &str| {
            name.starts_with(&prefix) || recorded.contains(&(namespace.clone(), name.into()))
        };
        for name in names.filter(|name| is_wanted(name) && seen.insert(*name)) {
            log::info(format!("uninstalling the release {namespace}/{name}"));
            let removed = Release::open(&namespace, name)
                .and_then(|it| it.uninstall(&UninstallOptions::of_command(fate)));
            removed
                .err()
                .into_iter()
                .for_each(|failure| log::warn(failure.message));
        }
    }
    Ok(())
}

pub fn upgrade(
    Upgrade {
        namespace,
        deployment,
        package,
        values: changes,
        markers,
    }: Upgrade,
) -> Result<()> {
    let workload = Identity::new("apps/v1", "Deployment", &namespace, &deployment);
    let live = Located::new(workload.clone(), "deployments")
        .fetch()?
        .unwrap_or_default();
    let name = live["metadata"]["annotations"]["meta.helm.sh/release-name"].as_str();
    let name = name.ok_or_else(|| failure(format!("no release has the {workload}")))?;
    let release = Release::open(&namespace, name)?;
    let stored = release
        .chart()
        .ok_or_else(|| failure(format!("the release {namespace}/{name} is not installed")))?;
    let mut chart = renderable_chart(stored).context(format!(
        "cannot use the chart of the release {namespace}/{name}"
    ))?;

    let mut values = release.values(Values::new());
    davit_chart::merge_values(&mut values, changes);
    let next = release.next();
    let revision = next.revision.to_string();
    let render_options = RenderOptions {
        release: next,
        capabilities: cluster::capabilities()?,
        lookup: Some(cluster::lookup()),
        validator: None,
    };
    let mut rendered = chart.render(&values, &render_options).map_err(failure)?;
    for text in rendered.files.values_mut() {
        markers
            .iter()
            .for_each(|(name, value)| *text = text.replace(&format!("###{name}###"), value));
    }
    let mut documents = sort(&rendered.files)?;
    Labels {
        package: &package,
        hides_from_agent: false,
    }
    .apply_to(&mut documents.manifests)?;
    documents
        .manifests
        .iter_mut()
        .try_for_each(|manifest| restart(manifest, &deployment, &revision))?;

    log::info(format!("upgrading the release {namespace}/{name}"));
    let content = Content {
        chart: stored.clone(),
        values,
        are_transient: false,
        documents,
        notes: rendered.notes,
    };
    release.deploy(content, &options(false, "auto"), || Ok(()))
}

fn restart(manifest: &mut Manifest, deployment: &str, revision: &str) -> Result<()> {
    if manifest.kind == "Deployment" && manifest.name == deployment {
        let mut object = davit_yaml::read(&manifest.text).map_err(failure)?;
        label(
            &mut object,
            &["spec", "template", "metadata", "annotations"],
            REVISION,
            revision,
        )?;
        manifest.text = davit_yaml::write(&object);
    }
    Ok(())
}

pub fn stored_chart(stored: &Value) -> Result<Chart> {
    let mut files = vec![];
    for (name, key) in [("Chart.yaml", "metadata"), ("values.yaml", "values")] {
        files.push((
            name.to_owned(),
            davit_yaml::write(&stored[key]).into_bytes(),
        ));
    }
    for file in stored
        .items("/templates")
        .iter()
        .chain(stored.items("/files"))
    {
        files.push((
            file.text("/name").into(),
            BASE64_STANDARD
                .decode(file.text("/data"))
                .map_err(failure)?,
        ));
    }
    Chart::from_files(files).map_err(failure)
}

/// Like [`stored_chart`], for a chart that is to be rendered again.
fn renderable_chart(stored: &Value) -> Result<Chart> {
    let chart = stored_chart(stored)?;
    match chart.missing_dependencies().first() {
        Some(dependency) => Err(failure(format!(
            "it needs the chart {}, and a release keeps no subcharts",
            dependency.name
        ))),
        None => Ok(chart),
    }
}

/// Renews a pull secret in each namespace that has it. A Secret that Zarf does not manage, in a
/// namespace that the agent ignores, is skipped.
pub fn renew(Renew { name }: Renew) -> Result<()> {
    let mut namespaces =
        Selection::new(&Discovery::default().resource("v1", "Namespace")?, "", "").list()?;
    namespaces.retain(|it| it["metadata"]["deletionTimestamp"].is_null());
    let places: Vec<_> = namespaces
        .iter()
        .map(|it| secret(it.text("/metadata/name"), &name))
        .collect();
    let is_ours = |(namespace, secret): &(&Value, Option<Value>)| {
        secret.as_ref().is_some_and(|it| {
            it["metadata"]["labels"][MANAGED_BY] == MANAGER || !is_ignored(namespace)
        })
    };
    let ours = namespaces.iter().zip(fetch_all(&places)?).filter(is_ours);
    let names: Vec<_> = ours
        .map(|(namespace, _)| namespace.text("/metadata/name").to_owned())
        .collect();
    ZarfState::read(false)?.apply_pull_secrets(&names, Some(&name))
}
