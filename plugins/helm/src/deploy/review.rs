//! Shows the operator's policy plugins what a release is about to apply.

use davit_chart::{Documents, File, Release};
use davit_release::parse_objects;
use davit_sdk::{Context, Result, cluster};

/// Submits the objects of a chart's `crds/`, which are applied before the chart is rendered.
pub fn submit_crds(release: &Release, files: impl FnOnce() -> Result<Vec<File>>) -> Result<()> {
    if !cluster::wants_review() {
        return Ok(());
    }
    let files = files()?;
    if files.is_empty() {
        return Ok(());
    }
    let origin = format!("CRDs of release {}/{}", release.namespace, release.name);
    submit(
        &origin,
        files.iter().map(|file| (file.name.as_str(), &*file.data)),
    )
}

/// Submits a release's manifests and hooks. A hook that is only a test never runs, and is left out.
pub fn submit_documents(release: &Release, documents: &Documents) -> Result<()> {
    if !cluster::wants_review() {
        return Ok(());
    }
    let hooks = (documents.hooks.iter())
        .filter(|hook| hook.events.iter().any(|event| event != "test"))
        .map(|hook| &hook.manifest);
    let texts = (documents.manifests.iter().chain(hooks))
        .map(|manifest| (manifest.source.as_str(), manifest.text.as_bytes()));
    submit(
        &format!("release {}/{}", release.namespace, release.name),
        texts,
    )
}

/// `texts` are YAML streams, each with the name of its file.
fn submit<'a>(origin: &str, texts: impl Iterator<Item = (&'a str, &'a [u8])>) -> Result<()> {
    let mut objects = vec![];
    for (source, text) in texts {
        let parsed = parse_objects(text).context(source)?;
        objects.extend(parsed.iter().map(ToString::to_string));
    }
    cluster::submit_for_review(origin, &objects)
}
