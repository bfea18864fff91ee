//! How a release's objects differ from its manifest, and whether they work.

use davit_kube::{Fields, fetch_all, observe, send_all};
use davit_sdk::{Condition, Effect, Observation, Result, Value};

use crate::Release;
use crate::foresight::change_of;
use crate::objects::Reader;
use crate::patch::MANAGER;
use crate::record::Status;

/// The managers behind which there is a person. Controllers add fields too, and that is no drift.
const BY_HAND: [&str; 5] =
    ["kubectl-edit", "kubectl-patch", "kubectl-label", "kubectl-annotate", "kubectl-set"];

impl Release {
    pub fn observe(&self) -> Result<Vec<Observation>> {
        let name = format!("release {}/{}", self.store.namespace, self.store.name);
        let (Some(last), Some(running)) = (self.records.last(), self.upgraded().or(self.records.last()))
        else {
            return Ok(vec![Observation::new(name, Condition::Missing)]);
        };
        let mut observations = vec![match last.info.status {
            Status::Deployed => Observation::new(name, Condition::Healthy),
            status => Observation::new(name, Condition::Unhealthy).detail(format!(
                "revision {} is {}",
                last.version,
                status.label()
            )),
        }];
        let objects = self.claimed(Reader::new(&self.store.namespace).recall([running])?)?;
        let lives = fetch_all(objects.iter().map(|object| &object.place))?;
        let restored =
            send_all(objects.iter().map(|it| it.place.apply(&it.body, MANAGER, true).with("dryRun", "All")))?;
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
                    for entry in live.items("/metadata/managedFields") {
                        if BY_HAND.contains(&entry.text("/manager")) && entry["subresource"].is_null() {
                            drop_additions(&mut restored, &object.body, &entry["fieldsV1"]);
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
}

/// Takes from `object` the `fields` of one manager that the manifest does not have.
fn drop_additions(object: &mut Value, manifest: &Value, fields: &Value) {
    for (key, inner) in fields.as_object().into_iter().flatten() {
        let is_whole = inner.as_object().is_some_and(|it| it.is_empty() || it.contains_key("."));
        match (key.split_once(':'), &mut *object) {
            (Some(("f", name)), Value::Object(keys)) => match (manifest.get(name), keys.get_mut(name)) {
                (None, _) if is_whole => drop(keys.remove(name)),
                (written, Some(part)) => drop_additions(part, written.unwrap_or(&Value::Null), inner),
                _ => {}
            },
            (Some(("k", keys)), Value::Array(items)) => {
                let keys: serde_json::Map<_, _> = serde_json::from_str(keys).unwrap_or_default();
                // The manifest may leave a key such as `protocol` to its default.
                let is_it =
                    |item: &Value| keys.iter().all(|(key, value)| item.get(key).is_none_or(|it| it == value));
                match manifest.as_array().and_then(|it| it.iter().find(|it| is_it(it))) {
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
