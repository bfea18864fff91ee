//! The steps that the commands for artifacts share: connect, release, verify and pull.

use anyhow::{Result, ensure};
use davit_artifacts::{Artifacts, Output};
use davit_oci::Reference;
use davit_oci::files::File;
use davit_oci::links::Node;
use davit_runtime::Runtime;
use davit_signing::{PublicKey, SigningKey};
use tracing::{info, warn};

use crate::args::ArtifactPullArgs;
use crate::commands::cluster_registry::with_cluster_registry;
use crate::options::keys::public_key;
use crate::services::ServiceBuilder;

/// Calls `run` with a client for artifacts. `references` are those that the command names, any of
/// which may be in the cluster's registry.
pub async fn with_artifacts(
    runtime: &Runtime,
    references: &[&String],
    run: impl Fn(&Artifacts) -> Result<()>,
) -> Result<()> {
    let untagged =
        |text: &str| Reference::parse_qualified(text.split(',').next().unwrap_or(text)).ok();
    let places = references
        .iter()
        .filter_map(|text| untagged(text))
        .collect();
    with_cluster_registry(runtime, places, |own| {
        run(&Artifacts::new(runtime.registries()).routed(move |place| own.as_ref()?.route(place)))
    })
    .await
}

/// Signs and tags `node`, and returns its reference with its digest.
pub fn release(
    artifacts: &Artifacts,
    node: &Node,
    tags: &[String],
    key: Option<&SigningKey>,
) -> Result<String> {
    artifacts.release(node, tags, key)?;
    let pinned = node.reference.pinned(&node.descriptor.digest);
    tags.iter()
        .try_for_each(|tag| pinned.tagged(tag).map(|tagged| info!("pushed {tagged}")))?;
    Ok(pinned.to_string())
}

/// Reads the key that `--key` names.
pub fn verification_key(
    pull_args: &ArtifactPullArgs,
    builder: &ServiceBuilder<'_>,
) -> Result<Option<PublicKey>> {
    let name = pull_args.key.as_deref();
    name.map(|name| public_key(name, builder)).transpose()
}

/// Verifies the first node, and each other one that a tag led to. A signature covers whatever its
/// manifest names by digest, so the rest need none of their own.
pub fn verify(
    artifacts: &Artifacts,
    nodes: &[Node],
    key: Option<&PublicKey>,
    pull_args: &ArtifactPullArgs,
) -> Result<()> {
    let [root, linked @ ..] = nodes else {
        return Ok(());
    };
    if let Some(key) = key {
        let followed = linked.iter().filter(|node| node.reference.tag.is_some());
        return [root]
            .into_iter()
            .chain(followed)
            .try_for_each(|node| artifacts.verify(node, key));
    }
    if !pull_args.no_verify && artifacts.is_signed(root).unwrap_or(false) {
        warn!(
            "{} is signed, but without --key that is not checked",
            root.reference
        );
    }
    Ok(())
}

pub fn pull_files(
    artifacts: &Artifacts,
    root: &Node,
    files: Vec<File>,
    output: &Output,
) -> Result<()> {
    let count = files.len();
    ensure!(
        count > 0,
        "{} has no layer with a title, and so no files; --file takes one by its digest",
        root.reference
    );
    artifacts.pull(files, output)?;
    let plural = if count == 1 { "" } else { "s" };
    info!(
        "pulled {count} file{plural} of {} to {}",
        root.reference,
        output.folder.display()
    );
    Ok(())
}

pub fn pull_output(args: &ArtifactPullArgs) -> Output {
    Output {
        folder: args.output.clone(),
        overwrites: args.overwrite,
    }
}
