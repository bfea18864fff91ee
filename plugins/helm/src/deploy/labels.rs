//! The changes that Zarf makes to rendered objects.

use std::collections::BTreeMap;

use davit_chart::{Documents, Hook, Manifest};
use davit_kube::{Identity, namespace_override, take_list_items};
use davit_sdk::{Context, Result, Value, json};

use super::namespaces::AGENT;
use crate::host::failure;

pub struct Labels<'a> {
    pub package: &'a str,
    /// Whether Zarf's agent must leave images and URLs as they are.
    pub hides_from_agent: bool,
}

#[derive(Default)]
pub struct Found {
    /// The namespaces that the objects name, each with its Namespace object if the release has one.
    pub namespaces: BTreeMap<String, Option<Value>>,
    /// The connect strings for `connect`, by name.
    pub connect_strings: BTreeMap<String, Value>,
}

/// The label that names the package. Every object of a release has it.
pub const PACKAGE: &str = "zarf.dev/package";

const POD_TEMPLATE: &[&str] = &["spec", "template", "metadata", "labels"];
const OWN: &[&str] = &["metadata", "labels"];

impl Labels<'_> {
    /// Labels the manifests. Namespaces are taken out of the release, so that removing it does not
    /// delete other people's objects.
    pub fn apply_to(&self, manifests: &mut Vec<Manifest>) -> Result<Found> {
        let mut found = Found::default();
        for mut manifest in std::mem::take(manifests) {
            let mut object = davit_yaml::read(&manifest.text)
                .map_err(failure)
                .context(&manifest.source)?;
            if !object.is_null()
                && self
                    .edit(&mut object, &mut found)
                    .context(&manifest.source)?
            {
                manifest.text = davit_yaml::write(&object);
                manifests.push(manifest);
            }
        }
        Ok(found)
    }

    /// Labels a release's manifests as [`Self::apply_to`] does. Its hooks are only hidden from the agent.
    pub fn apply_to_release(&self, documents: &mut Documents) -> Result<Found> {
        if self.hides_from_agent {
            for Hook { manifest, .. } in &mut documents.hooks {
                hide_from_agent(&mut manifest.text).context(&manifest.source)?;
            }
        }
        self.apply_to(&mut documents.manifests)
    }

    /// Labels one object. Returns whether it stays in the release.
    fn edit(&self, object: &mut Value, found: &mut Found) -> Result<bool> {
        if let Some(items) = take_list_items(object) {
            let mut staying = vec![];
            for mut item in items {
                if self.edit(&mut item, found)? {
                    staying.push(item);
                }
            }
            object["items"] = staying.into();
            return Ok(true);
        }
        let identity = Identity::of(object, "");
        let has_pod_labels = object
            .pointer("/spec/template/metadata/labels")
            .is_some_and(Value::is_object);
        for path in [OWN]
            .into_iter()
            .chain(has_pod_labels.then_some(POD_TEMPLATE))
        {
            label(object, path, PACKAGE, self.package)?;
            namespace_override()
                .map(|it| label(object, path, "zarf.dev/namespace-override", &it))
                .transpose()?;
        }
        if self.hides_from_agent
            && let Some(path) = read_by_agent(&identity, object)
        {
            label(object, path, AGENT, "ignore")?;
        }

        let metadata = &object["metadata"];
        match (
            identity.group(),
            identity.kind.as_str(),
            metadata["labels"]["zarf.dev/connect-name"].as_str(),
        ) {
            ("", "Namespace", _) => {
                found.namespaces.insert(identity.name, Some(object.take()));
                return Ok(false);
            }
            ("", "Service", Some(name)) => {
                let note = |key: &str| metadata["annotations"][key].as_str().unwrap_or_default();
                let entry = json!({"description": note("zarf.dev/connect-description"), "url": note("zarf.dev/connect-url")});
                found.connect_strings.insert(name.into(), entry);
            }
            _ => {}
        }
        if !identity.namespace.is_empty() {
            found.namespaces.entry(identity.namespace).or_default();
        }
        Ok(true)
    }
}

/// Labels the object in `text` to be ignored, if the agent would otherwise mutate it.
fn hide_from_agent(text: &mut String) -> Result<()> {
    let mut object = davit_yaml::read(&*text).map_err(failure)?;
    if let Some(path) = read_by_agent(&Identity::of(&object, ""), &object) {
        label(&mut object, path, AGENT, "ignore")?;
        *text = davit_yaml::write(&object);
    }
    Ok(())
}

/// The path of the labels that the agent reads, if it mutates this kind of object or its pods.
fn read_by_agent(identity: &Identity, object: &Value) -> Option<&'static [&'static str]> {
    let is_argo_repository =
        object["metadata"]["labels"]["argocd.argoproj.io/secret-type"] == "repository";
    match (identity.group(), identity.kind.as_str()) {
        ("apps", "Deployment" | "StatefulSet" | "DaemonSet" | "ReplicaSet") | ("batch", "Job") => {
            Some(POD_TEMPLATE)
        }
        ("batch", "CronJob") => Some(&[
            "spec",
            "jobTemplate",
            "spec",
            "template",
            "metadata",
            "labels",
        ]),
        ("", "Pod")
        | ("source.toolkit.fluxcd.io", "GitRepository" | "OCIRepository" | "HelmRepository")
        | ("argoproj.io", "Application" | "ApplicationSet" | "AppProject") => Some(OWN),
        ("", "Secret") if is_argo_repository => Some(OWN),
        _ => None,
    }
}

/// Sets a label, and makes the mappings on the way to it.
pub fn label(object: &mut Value, path: &[&str], name: &str, value: &str) -> Result<()> {
    let mut place = object;
    for key in path.iter().chain([&name]) {
        if !place.is_null() && !place.is_object() {
            return Err(failure(format!("`{}` is not a mapping", path.join("."))));
        }
        place = &mut place[key];
    }
    *place = value.into();
    Ok(())
}
