//! Pods: their images, and the Secret to pull them with.

use anyhow::{Context, Result, ensure};
use davit_cluster::items;
use davit_names::image::relocated;
use serde_json::{Value, json};

use super::servers::artifact;
use super::{PATCHED, PATCHED_LABEL, PULL_SECRET};
use crate::edit::Edit;

const MAX_ANNOTATION_NAME: usize = 63;

/// A list in a pod's spec, the way from its items to their images, and the word for them in annotations.
type Images = (&'static str, &'static str, &'static str);

const INIT_CONTAINERS: Images = ("/spec/initContainers", "/image", "image");
const CONTAINERS: Images = ("/spec/containers", "/image", "image");
const EPHEMERAL_CONTAINERS: Images = ("/spec/ephemeralContainers", "/image", "image");
const VOLUMES: Images = ("/spec/volumes", "/image/reference", "volume");

pub fn created(pod: &mut Edit, registry: &str) -> Result<()> {
    // A mirror pod only shows what a kubelet runs from a file, and may not name a Secret.
    let is_mirror = pod.get("/metadata/annotations/kubernetes.io~1config.mirror").is_string();
    if is_mirror || pod.text(PATCHED_LABEL) == PATCHED {
        return Ok(());
    }
    rewrite(pod, &[INIT_CONTAINERS, CONTAINERS, VOLUMES], &Value::Null, registry)?;
    let mut secrets: Vec<_> = items(pod.get("/spec/imagePullSecrets")).cloned().collect();
    if !secrets.iter().any(|secret| secret["name"] == PULL_SECRET) {
        secrets.push(json!({"name": PULL_SECRET}));
    }
    pod.set("/spec/imagePullSecrets", secrets);
    pod.set(PATCHED_LABEL, PATCHED);
    Ok(())
}

/// A pod that was made without the agent can no longer be given the pull secret, so it stays as it is.
pub fn updated(pod: &mut Edit, old: &Value, registry: &str) -> Result<()> {
    if !items(pod.get("/spec/imagePullSecrets")).any(|secret| secret["name"] == PULL_SECRET) {
        return Ok(());
    }
    rewrite(pod, &[INIT_CONTAINERS, CONTAINERS], old, registry)
}

pub fn debugged(pod: &mut Edit, old: &Value, registry: &str) -> Result<()> {
    rewrite(pod, &[EPHEMERAL_CONTAINERS], old, registry)
}

/// Leaves the images that `old` has: a change would restart their containers, or be refused.
fn rewrite(pod: &mut Edit, lists: &[Images], old: &Value, registry: &str) -> Result<()> {
    for (list, way, word) in lists {
        for item in pod.items(list) {
            let (pointer, name) = (format!("{item}{way}"), pod.text(&format!("{item}/name")).to_owned());
            let mut earlier = old.pointer(list).into_iter().flat_map(items).filter(|it| it["name"] == name);
            let is_old = earlier.any(|it| it.pointer(way) == Some(pod.get(&pointer)));
            if is_old || pod.get(&format!("{item}/image")).is_null() {
                continue;
            }
            let original = pod.text(&pointer).to_owned();
            let moved = moved(&original, registry)
                .with_context(|| format!("cannot rewrite the image of {name:?}"))?;
            if moved != original {
                pod.set(&pointer, moved);
            }
            let annotation = annotation(word, &name);
            if pod.text(&pointer) != original || pod.get(&annotation).is_null() {
                pod.set(&annotation, original);
            }
        }
    }
    Ok(())
}

fn moved(text: &str, registry: &str) -> Result<String> {
    ensure!(!text.is_empty(), "it is empty");
    let image = artifact(text)?;
    let moved = relocated(&image, registry)?;
    Ok(if moved == image { text.into() } else { moved.to_string() })
}

/// The pointer to the annotation that keeps an image's original name.
fn annotation(word: &str, name: &str) -> String {
    let name = format!("original-{word}-{name}").replace(['/', '~'], "-");
    let name: String = name.chars().take(MAX_ANNOTATION_NAME).collect();
    format!("/metadata/annotations/zarf.dev~1{}", name.trim_end_matches('-'))
}
