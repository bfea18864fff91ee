//! What a deploy or an uninstall would do, by dry runs on the server.

use std::collections::HashSet;

use davit_chart::File;
use davit_kube::{Deadline, Error, Identity, fetch_all};
use davit_sdk::{Change, Effect, Result, Value};

use crate::apply::{Method, combined, rehearse};
use crate::objects::{Object, Reader, distinct};
use crate::ownership::admit;
use crate::removal::{doomed, is_kept};
use crate::{Content, Options, Release};

const MASK: &str = "**sanitized**";
/// The server's own bookkeeping.
const UNSHOWN: [&str; 5] = ["managedFields", "resourceVersion", "generation", "uid", "creationTimestamp"];

fn essence(object: &Value) -> Value {
    let mut object = object.clone();
    object.as_object_mut().map(|keys| keys.remove("status"));
    if let Some(metadata) = object.get_mut("metadata").and_then(Value::as_object_mut) {
        metadata.retain(|key, _| !UNSHOWN.contains(&key.as_str()));
    }
    object
}

/// A Secret shows only which of its keys differ from `other`'s.
fn shown(object: &Value, other: Option<&Value>) -> String {
    let mut object = object.clone();
    if object["kind"] == "Secret" {
        for field in ["data", "stringData"] {
            for (key, value) in object.get_mut(field).and_then(Value::as_object_mut).into_iter().flatten() {
                let differs = other.is_some_and(|it| it[field].get(key).is_some_and(|other| other != value));
                *value = if differs { format!("{MASK} (changed)") } else { MASK.into() }.into();
            }
        }
        let copy =
            object.pointer_mut("/metadata/annotations/kubectl.kubernetes.io~1last-applied-configuration");
        copy.into_iter().for_each(|copy| *copy = MASK.into());
    }
    object.to_string()
}

/// From an object as it is, if it exists, to what it will be.
pub fn change_of(identity: &Identity, live: Option<&Value>, next: &Value) -> Change {
    let (live, next) = (live.map(essence), essence(next));
    let effect = match &live {
        None => Effect::Add,
        Some(live) if *live == next => return Change::new(identity, Effect::Keep),
        Some(_) => Effect::Modify,
    };
    let (before, after) = (live.as_ref().map(|it| shown(it, None)), Some(shown(&next, live.as_ref())));
    Change { before, after, ..Change::new(identity, effect) }
}

/// Other refusals of a new object may pass once its namespace, account or webhook has been deployed.
fn is_invalid(error: &Error) -> bool {
    matches!(error.status(), Some(400 | 422)) || error.failure.message.contains("typed patch object")
}

impl Release {
    /// It fails where [`Release::deploy`] would be refused. `crds` are the files of `crds/`.
    pub fn plan(&self, content: Content, crds: &[File], options: &Options) -> Result<Vec<Change>> {
        let (mut reader, mut unserved) = (Reader::new(&self.store.namespace), vec![]);
        let (mut wanted, mut definitions) = (vec![], vec![]);
        for manifest in &content.documents.manifests {
            wanted.extend(reader.read_served(&manifest.source, manifest.text.as_bytes(), &mut unserved)?);
        }
        for file in crds.iter().filter(|_| self.upgraded().is_none()) {
            definitions.extend(reader.read(&file.name, &file.data)?);
        }
        let (wanted, known) = (self.claimed(wanted)?, reader.recall(&self.records)?);
        admit(&wanted, &known, &self.store, options.take_ownership, Deadline::after(options.timeout))?;
        let record = self.draft(content, options);
        let method =
            Method { server_side: record.is_server_side(), force_conflicts: options.force_conflicts };

        let mut changes = foresee(&distinct(definitions), method, &[])?;
        changes.extend(foresee(&wanted, method, &known)?);
        for body in unserved {
            let change = change_of(&Identity::of(&body, &self.store.namespace), None, &body);
            changes.push(change.detail("not checked, since the cluster does not have its kind yet"));
        }
        let keys: HashSet<_> = wanted.iter().map(Object::key).collect();
        let dropped = known.iter().filter(|it| !keys.contains(&it.key()));
        let deleted = doomed(dropped, &self.store, |_, live| is_kept(live))?;
        changes.extend(deleted.into_iter().map(|place| Change::new(place, Effect::Delete)));

        let verb = if self.upgraded().is_some() { "upgrade" } else { "install" };
        for event in ["pre", "post"].map(|when| format!("{when}-{verb}")) {
            let hooks = record.hooks.iter().filter(|hook| hook.runs_at(&event));
            let change = |kind, name| {
                Change::new(format!("{kind} {name}"), Effect::Unknown).detail(format!("a {event} hook"))
            };
            changes.extend(hooks.map(|hook| change(&hook.kind, &hook.name)));
        }
        Ok(changes)
    }

    /// What [`Release::uninstall`] would delete.
    pub fn plan_uninstall(&self) -> Result<Vec<Change>> {
        let Some((last, earlier)) = self.records.split_last() else { return Ok(vec![]) };
        Ok(self
            .to_uninstall(earlier, last)?
            .into_iter()
            .map(|place| Change::new(place, Effect::Delete))
            .collect())
    }
}

fn foresee(objects: &[Object], method: Method, known: &[Object]) -> Result<Vec<Change>> {
    let (named, generated): (Vec<_>, Vec<_>) = objects.iter().partition(|it| it.is_named());
    let lives = fetch_all(named.iter().map(|object| &object.place))?;
    let (mut changes, mut failures) = (vec![], vec![]);
    for ((object, live), answer) in named.iter().zip(&lives).zip(rehearse(&named, &lives, method, known)?) {
        match (live, answer) {
            (Some(live), Ok(next)) => changes.push(change_of(&object.place.identity, Some(live), &next)),
            (None, Ok(_)) => changes.push(change_of(&object.place.identity, None, &object.body)),
            (None, Err(error)) if !is_invalid(&error) => {
                changes.push(change_of(&object.place.identity, None, &object.body))
            }
            (_, Err(error)) => failures.push(error.failure),
        }
    }
    combined(failures)?;
    let added =
        |it: &Object| change_of(&it.place.identity, None, &it.body).detail("each deploy makes a new one");
    changes.extend(generated.into_iter().map(added));
    Ok(changes)
}
