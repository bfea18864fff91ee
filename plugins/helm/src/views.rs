//! Shows what a deploy would use, without a cluster.

use davit_chart::{Capabilities, Chart, KubeVersion, Release, Rendered, Values};
use davit_sdk::{Context, Document, Result, Sighting, Value, options};

use crate::entries::{ChartEntry, Entries};
use crate::find_images;
use crate::host::failure;

pub fn values_files(entries: &Entries) -> Result<Vec<Document>> {
    let Entries::Charts(charts) = entries else {
        return Ok(vec![]);
    };
    let document = |entry: &ChartEntry| {
        let text = davit_yaml::write(&Value::Object(entry.user_values().context(entry)?));
        Ok(Document {
            comments: vec![format!(" associated chart: {}", entry.name)],
            text,
        })
    };
    charts.iter().map(document).collect()
}

pub fn manifests(entries: &Entries) -> Result<Vec<Document>> {
    let mut documents = vec![];
    match entries {
        Entries::Charts(charts) => {
            for entry in charts {
                let text = entry
                    .user_values()
                    .and_then(|values| offline(entry, entry.chart()?, &values));
                documents.push(Document {
                    comments: vec!["type: chart".into()],
                    text: text.context(entry)?,
                });
            }
        }
        Entries::Manifests(manifests) => {
            for entry in manifests {
                for (path, text) in entry.texts()? {
                    let comments = vec!["type: manifest".into(), format!("source: {path}")];
                    documents.push(Document {
                        comments,
                        text: file_as_deployed(text),
                    });
                }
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
                let chart = entry.chart().context(entry)?;
                let values = entry.user_values().context(entry)?;
                sightings.extend(find_images::annotated(&origin, &chart, &values));
                let text = offline(entry, chart, &values).context(entry)?;
                sightings.extend(find_images::in_documents(&origin, &text)?);
            }
        }
        Entries::Manifests(manifests) => {
            for entry in manifests {
                for (_, text) in entry.texts()? {
                    sightings.extend(find_images::in_documents(
                        &format!("manifest: {}", entry.name),
                        &text,
                    )?);
                }
            }
        }
    }
    Ok(sightings)
}

/// Renders the chart for a first install in `namespace`, without a cluster.
pub fn render_offline(
    entry: &ChartEntry,
    mut chart: Chart,
    values: &Values,
    namespace: &str,
) -> Result<Rendered> {
    let mut capabilities = Capabilities::default();
    if let Some(version) = options::kube_version() {
        capabilities.kube_version = KubeVersion::parse(&version).map_err(failure)?;
    }
    let release = Release {
        name: entry.release().into(),
        namespace: namespace.into(),
        revision: 1,
        is_upgrade: false,
    };
    entry.render(&mut chart, values, release, capabilities, None)
}

/// The chart's CRDs, objects and hooks for a first install.
fn offline(entry: &ChartEntry, chart: Chart, values: &Values) -> Result<String> {
    let namespace = if entry.namespace.is_empty() {
        "default"
    } else {
        &entry.namespace
    };
    let rendered = render_offline(entry, chart, values, namespace)?;
    let documents = davit_chart::sort_documents(&rendered.files).map_err(failure)?;
    let mut listing = String::new();
    let mut append = |source: &str, text: &str| {
        listing.extend(["---\n# Source: ", source, "\n", &as_deployed(text)])
    };
    for file in &rendered.crds {
        append(&file.name, &String::from_utf8_lossy(&file.data));
    }
    for object in documents
        .manifests
        .iter()
        .chain(documents.hooks.iter().map(|hook| &hook.manifest))
    {
        append(&object.source, &object.text);
    }
    Ok(listing)
}

/// Only the value of a block scalar depends on the line breaks that follow it.
fn may_have_block_scalar(text: &str) -> bool {
    text.contains(['|', '>'])
}

/// The text with one final line break, and with the meaning that it has at deploy. Helm trims the
/// white space before a `---`, so a block scalar there loses its last line break. Such a document
/// is rewritten to show that.
fn as_deployed(text: &str) -> String {
    let shown = format!("{}\n", text.trim_end());
    if !may_have_block_scalar(text) {
        return shown;
    }
    match davit_yaml::read_all(text) {
        Ok(deployed) if davit_yaml::read_all(&shown).is_ok_and(|read| read != deployed) => deployed
            .iter()
            .map(davit_yaml::write)
            .collect::<Vec<_>>()
            .join("---\n"),
        _ => shown,
    }
}

/// A manifest file as it is written, unless the deploy would read it differently.
fn file_as_deployed(text: String) -> String {
    if !may_have_block_scalar(&text) {
        return text;
    }
    let documents: Vec<_> = davit_chart::split_documents(&text)
        .into_iter()
        .map(as_deployed)
        .collect();
    let deployed = documents.join("---\n");
    let line_end = if text.ends_with('\n') { "" } else { "\n" };
    let is_same = davit_yaml::read_all(format!("{text}{line_end}")).ok()
        == davit_yaml::read_all(&deployed).ok();
    if is_same { text } else { deployed }
}
