//! `artifact`, `collection` and `catalog`.

mod catalog;
mod collection;
mod plain;

use anyhow::{Result, ensure};
use davit_artifacts::{Artifacts, Output};
use davit_oci::Reference;
use davit_oci::files::File;
use davit_oci::links::Node;
use davit_signing::SigningKey;
use tracing::{info, warn};

use super::Context;
use super::trust::public_key;
use crate::args::Pulling;

impl Context<'_> {
    /// `named` are the references of the command, any of which may be in the cluster's registry.
    async fn with_artifacts(&self, named: &[&String], run: impl Fn(&Artifacts) -> Result<()>) -> Result<()> {
        let runtime = &self.session(true)?.runtime;
        let untagged = |text: &str| Reference::parse_qualified(text.split(',').next().unwrap_or(text)).ok();
        let places = named.iter().filter_map(|text| untagged(text)).collect();
        super::registry::reaching(runtime, places, |own| {
            run(&Artifacts::new(runtime.registries()).routed(move |place| own.as_ref()?.route(place)))
        })
        .await
    }
}

/// Signs and tags it, and gives what to print.
fn release(artifacts: &Artifacts, node: &Node, tags: &[String], key: Option<&SigningKey>) -> Result<String> {
    artifacts.release(node, tags, key)?;
    let pinned = node.reference.pinned(&node.descriptor.digest);
    tags.iter().try_for_each(|tag| pinned.tagged(tag).map(|tagged| info!("pushed {tagged}")))?;
    Ok(pinned.to_string())
}

/// A signature covers what its manifest names by digest, so only those that a tag led to need their own.
fn verify(artifacts: &Artifacts, nodes: &[Node], pulling: &Pulling) -> Result<()> {
    let [root, linked @ ..] = nodes else { return Ok(()) };
    if let Some(key) = pulling.key.as_deref().map(public_key).transpose()? {
        let followed = linked.iter().filter(|node| node.reference.tag.is_some());
        return [root].into_iter().chain(followed).try_for_each(|node| artifacts.verify(node, &key));
    }
    if !pulling.no_verify && artifacts.is_signed(root).unwrap_or(false) {
        warn!("{} is signed, but without --key that is not checked", root.reference);
    }
    Ok(())
}

fn pull(artifacts: &Artifacts, root: &Node, files: Vec<File>, output: &Output) -> Result<()> {
    let count = files.len();
    ensure!(
        count > 0,
        "{} has no layer with a title, and so no files; --file takes one by its digest",
        root.reference
    );
    artifacts.pull(files, output)?;
    let plural = if count == 1 { "" } else { "s" };
    info!("pulled {count} file{plural} of {} to {}", root.reference, output.folder.display());
    Ok(())
}

impl Pulling {
    fn output(&self) -> Output {
        Output { folder: self.output.clone(), overwrites: self.overwrite }
    }
}

/// The lines of `branches` beneath their parent's.
fn tree_lines<T>(branches: &[T], parts: &impl Fn(&T) -> (String, &[T])) -> Vec<String> {
    let mut lines = vec![];
    for (index, branch) in branches.iter().enumerate() {
        let (fork, rail) =
            if index + 1 == branches.len() { ("└── ", "    ") } else { ("├── ", "│   ") };
        let (label, inner) = parts(branch);
        lines.push(format!("{fork}{}", label.replace('\n', " ")));
        lines.extend(tree_lines(inner, parts).iter().map(|line| format!("{rail}{line}")));
    }
    lines
}
