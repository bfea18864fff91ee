//! How a release's objects differ from its manifest, and whether they work.

use std::collections::HashSet;

use davit_kube::{Fields, fetch_all, observe, send_all};
use davit_sdk::{Condition, Effect, Observation, Result, Value};

use crate::Release;
use crate::managers::MANAGER;
use crate::objects::{Object, Reader};
use crate::plan::change_of;
use crate::record::{Record, Status};

/// The managers behind which there is a person. Controllers add fields too, and that is no drift.
const BY_HAND: [&str; 5] = [
    "kubectl-edit",
    "kubectl-patch",
    "kubectl-label",
    "kubectl-annotate",
    "kubectl-set",
];

/// Whether an object of a manifest has the mark that the package's deploys put on it.
type IsMarked<'a> = &'a dyn Fn(&Value) -> bool;

impl Release {
    /// Compares the cluster with the last revision that the package deployed, which need not be the one that runs.
    pub fn observe(&self, is_marked: IsMarked) -> Result<Vec<Observation>> {
        let name = format!("release {}/{}", self.store.namespace, self.store.name);
        let (Some(last), Some(running)) =
            (self.records.last(), self.upgraded().or(self.records.last()))
        else {
            return Ok(vec![Observation::new(name, Condition::Missing)]);
        };
        let mut observations = vec![];
        if last.info.status != Status::Deployed {
            let detail = format!("revision {} is {}", last.version, last.info.status.label());
            observations.push(Observation::new(&name, Condition::Unhealthy).detail(detail));
        }
        let running_objects = self.objects_of(running)?;
        let has_mark = running_objects.iter().any(|object| is_marked(&object.body));
        let deployed = if has_mark && !running.is_rollback() {
            None
        } else {
            self.last_marked(running, is_marked)?
        };
        let summary = format!(
            "revision {} ({})",
            running.version, running.info.description
        );

        let Some(deployed) = deployed.filter(|deployed| deployed.manifest != running.manifest)
        else {
            if !has_mark && is_managed_by_helm(&running_objects)? {
                let detail =
                    format!("{summary} was made by Helm, and the history has none of the package");
                observations.push(Observation::new(&name, Condition::Drifted).detail(detail));
            }
            if observations.is_empty() {
                observations.push(Observation::new(name, Condition::Healthy));
            }
            observations.extend(observe_objects(&running_objects, &BY_HAND)?);
            return Ok(observations);
        };
        let detail = format!(
            "the package deployed revision {}, and {summary} runs",
            deployed.version
        );
        observations.push(Observation::new(name, Condition::Drifted).detail(detail));
        let objects = self.objects_of(&deployed)?;
        observations.extend(observe_objects(
            &objects,
            &[&BY_HAND[..], &["helm"]].concat(),
        )?);
        let keys: HashSet<_> = objects.iter().map(Object::key).collect();
        for added in running_objects
            .iter()
            .filter(|object| !keys.contains(&object.key()))
        {
            let detail = format!("revision {} has added it", running.version);
            observations
                .push(Observation::new(&added.place.identity, Condition::Drifted).detail(detail));
        }
        Ok(observations)
    }

    fn objects_of(&self, record: &Record) -> Result<Vec<Object>> {
        self.claimed(Reader::new(&self.store.namespace).recall([record])?)
    }

    /// The newest revision before `running` that the package installed or upgraded to with success.
    fn last_marked(&self, running: &Record, is_marked: IsMarked) -> Result<Option<Record>> {
        // The package may have deployed a revision that has no objects, and so no mark.
        if running.is_empty() && !running.is_rollback() {
            return Ok(None);
        }
        for record in self
            .store
            .read(&format!("version<{}", running.version))?
            .into_iter()
            .rev()
        {
            if record.is_complete()
                && (record.is_empty()
                    || self
                        .objects_of(&record)?
                        .iter()
                        .any(|object| is_marked(&object.body)))
            {
                return Ok(Some(record));
            }
        }
        Ok(None)
    }
}

/// A field that one of `editors` has added to an object is drift.
fn observe_objects(objects: &[Object], editors: &[&str]) -> Result<Vec<Observation>> {
    let mut observations = vec![];
    let lives = fetch_all(objects.iter().map(|object| &object.place))?;
    let restored = send_all(objects.iter().map(|it| {
        it.place
            .apply(&it.body, MANAGER, true)
            .with("dryRun", "All")
    }))?;
    for ((object, live), restored) in objects.iter().zip(lives).zip(restored) {
        let identity = &object.place.identity;
        let health = observe(identity, live.as_ref());
        let drift = match (&live, restored) {
            (None, _) => None,
            (Some(_), Err(error)) if error.status() == Some(422) => Some(
                Observation::new(identity, Condition::Drifted)
                    .detail("a field that cannot be changed differs"),
            ),
            (Some(_), Err(error)) => {
                Some(Observation::new(identity, Condition::Unknown).detail(error.failure.message))
            }
            (Some(live), Ok(mut restored)) => {
                let written = with_string_data_as_data(&object.body);
                for entry in live.items("/metadata/managedFields") {
                    if editors.contains(&entry.text("/manager")) && entry["subresource"].is_null() {
                        drop_additions(&mut restored, &written, &entry["fieldsV1"]);
                    }
                }
                let change = change_of(identity, Some(&restored), live);
                (change.effect != Effect::Keep).then(|| Observation {
                    expected: change.before,
                    actual: change.after,
                    ..Observation::new(identity, Condition::Drifted)
                })
            }
        };
        observations
            .extend((drift.is_none() || health.condition != Condition::Healthy).then_some(health));
        observations.extend(drift);
    }
    Ok(observations)
}

/// The server stores the keys of a Secret's `stringData` under `data`, and lists their managers there.
fn with_string_data_as_data(manifest: &Value) -> Value {
    let mut manifest = manifest.clone();
    if let Some(keys) = manifest["stringData"].as_object().cloned()
        && manifest["kind"] == "Secret"
    {
        let stored = manifest["data"].as_object().cloned().unwrap_or_default();
        manifest["data"] = Value::Object(stored.into_iter().chain(keys).collect());
    }
    manifest
}

/// Older versions of Zarf marked no objects, so the lack of a mark alone does not show who made a revision.
fn is_managed_by_helm(objects: &[Object]) -> Result<bool> {
    let lives = fetch_all(objects.iter().map(|object| &object.place))?;
    let mut entries = lives
        .iter()
        .flatten()
        .flat_map(|live| live.items("/metadata/managedFields"));
    Ok(entries.any(|entry| entry["manager"] == "helm"))
}

/// Takes from `object` the `fields` of one manager that the manifest does not have.
fn drop_additions(object: &mut Value, manifest: &Value, fields: &Value) {
    for (key, inner) in fields.as_object().into_iter().flatten() {
        let is_whole = inner
            .as_object()
            .is_some_and(|it| it.is_empty() || it.contains_key("."));
        match (key.split_once(':'), &mut *object) {
            (Some(("f", name)), Value::Object(keys)) => {
                match (manifest.get(name), keys.get_mut(name)) {
                    (None, _) if is_whole => drop(keys.remove(name)),
                    (written, Some(part)) => {
                        drop_additions(part, written.unwrap_or(&Value::Null), inner)
                    }
                    _ => {}
                }
            }
            (Some(("k", keys)), Value::Array(items)) => {
                let keys: serde_json::Map<_, _> = serde_json::from_str(keys).unwrap_or_default();
                // The manifest may leave a key such as `protocol` to its default.
                let is_it = |item: &Value| {
                    keys.iter()
                        .all(|(key, value)| item.get(key).is_none_or(|it| it == value))
                };
                match manifest
                    .as_array()
                    .and_then(|it| it.iter().find(|it| is_it(it)))
                {
                    Some(written) => items
                        .iter_mut()
                        .filter(|it| is_it(it))
                        .for_each(|it| drop_additions(it, written, inner)),
                    None if is_whole => items.retain(|item| !is_it(item)),
                    None => {}
                }
            }
            _ => {}
        }
    }
}
