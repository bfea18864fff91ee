//! What a deploy would use, worked out without a cluster.

use davit_chart::{Capabilities, Chart, KubeVersion, Release, Values};
use davit_sdk::{Context, Document, Result, Sighting, Value, flag};

use crate::entries::{ChartEntry, Entries};
use crate::find_images;
use crate::host::failure;

pub fn values_files(entries: &Entries) -> Result<Vec<Document>> {
    let Entries::Charts(charts) = entries else { return Ok(vec![]) };
    let document = |entry: &ChartEntry| {
        let text = davit_yaml::write(&Value::Object(entry.user_values().context(entry)?));
        Ok(Document { comments: vec![format!(" associated chart: {}", entry.name)], text })
    };
    charts.iter().map(document).collect()
}

pub fn manifests(entries: &Entries) -> Result<Vec<Document>> {
    let mut documents = vec![];
    match entries {
        Entries::Charts(charts) => {
            for entry in charts {
                let text = entry.user_values().and_then(|values| offline(entry, entry.chart()?, &values));
                documents.push(Document { comments: vec!["type: chart".into()], text: text.context(entry)? });
            }
        }
        Entries::Manifests(manifests) => {
            for entry in manifests {
                documents.extend(entry.texts()?.into_iter().map(|(path, text)| Document {
                    comments: vec!["type: manifest".into(), format!("source: {path}")],
                    text,
                }));
            }
        }
    }
    Ok(documents)
}

pub fn images(entries: &Entries) -> Result<Vec<Sighting>> {
    let mut sightings = vec![];
    match entries {
        Entries::Charts(charts) => {
            for entry in charts {
                let origin = format!("chart: {}", entry.name);
                let (chart, values) = (entry.chart().context(entry)?, entry.user_values().context(entry)?);
                sightings.extend(find_images::annotated(&origin, &chart, &values));
                let text = offline(entry, chart, &values).context(entry)?;
                sightings.extend(find_images::in_documents(&origin, &text)?);
            }
        }
        Entries::Manifests(manifests) => {
            for entry in manifests {
                for (_, text) in entry.texts()? {
                    sightings.extend(find_images::in_documents(&format!("manifest: {}", entry.name), &text)?);
                }
            }
        }
    }
    Ok(sightings)
}

/// The chart's CRDs, objects and hooks for a first install.
fn offline(entry: &ChartEntry, mut chart: Chart, values: &Values) -> Result<String> {
    let mut capabilities = Capabilities::default();
    if let Some(version) = flag("kube-version").as_str() {
        capabilities.kube_version = KubeVersion::parse(version).map_err(failure)?;
    }
    let namespace = if entry.namespace.is_empty() { "default" } else { &entry.namespace };
    let release =
        Release { name: entry.release().into(), namespace: namespace.into(), revision: 1, is_upgrade: false };
    let rendered = entry.render(&mut chart, values, (release, capabilities, None))?;
    let documents = davit_chart::sort_documents(&rendered.files).map_err(failure)?;
    let section = |source: &str, text: &str| format!("---\n# Source: {source}\n{}\n", text.trim_end());
    let crds = rendered.crds.iter().map(|file| section(&file.name, &String::from_utf8_lossy(&file.data)));
    let objects = documents.manifests.iter().chain(documents.hooks.iter().map(|hook| &hook.manifest));
    Ok(crds.chain(objects.map(|object| section(&object.source, &object.text))).collect())
}
