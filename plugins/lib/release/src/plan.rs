//! What a deploy or an uninstall would do, by dry runs on the server.

use std::collections::HashSet;

use davit_chart::File;
use davit_kube::{Error, Identity, Located, fetch_all, send_all};
use davit_sdk::{Change, Effect, Failure, Result, Value};

use crate::apply::{Method, combined, rehearse};
use crate::objects::{Object, Reader};
use crate::ownership::admit;
use crate::planned::{Fate, Planned, fate_of};
use crate::refusals::Draft;
use crate::removal::{is_kept, sort_out};
use crate::{Content, Options, Outlook, Release};

const MASK: &str = "**sanitized**";
/// The server's own bookkeeping.
const UNSHOWN: [&str; 5] = [
    "managedFields",
    "resourceVersion",
    "generation",
    "uid",
    "creationTimestamp",
];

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
            for (key, value) in object
                .get_mut(field)
                .and_then(Value::as_object_mut)
                .into_iter()
                .flatten()
            {
                let differs =
                    other.is_some_and(|it| it[field].get(key).is_some_and(|other| other != value));
                *value = if differs {
                    format!("{MASK} (changed)")
                } else {
                    MASK.into()
                }
                .into();
            }
        }
        let copy = object
            .pointer_mut("/metadata/annotations/kubectl.kubernetes.io~1last-applied-configuration");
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
    let (before, after) = (
        live.as_ref().map(|it| shown(it, None)),
        Some(shown(&next, live.as_ref())),
    );
    Change {
        before,
        after,
        ..Change::new(identity, effect)
    }
}

/// Other refusals of a new object may pass once its namespace, account or webhook has been deployed.
fn is_invalid(error: &Error) -> bool {
    matches!(error.status(), Some(400 | 422))
        || error.failure.message.contains("typed patch object")
}

/// How a release's turn in the deploy will find the cluster.
#[derive(Clone, Copy)]
pub struct Situation<'a> {
    pub outlook: Outlook,
    /// The releases before it, in their order.
    pub earlier: &'a [Planned],
    /// Whether an action before it may delete objects, or hand them over.
    pub follows_commands: bool,
}

pub struct Plan {
    pub changes: Vec<Change>,
    /// For the plans of later releases.
    pub planned: Planned,
}

impl Release {
    fn described(&self) -> String {
        format!("release {} in {}", self.store.name, self.store.namespace)
    }

    /// Leaves out the objects that an earlier release will have taken over or deleted.
    fn still_own(&self, mut places: Vec<Located>, earlier: &[Planned]) -> Vec<Located> {
        let own = self.described();
        places.retain(|place| fate_of(&place.identity, earlier, &own) == Fate::Untouched);
        places
    }

    /// It fails where [`Release::deploy`] would be refused. `crds` are the files of `crds/`.
    pub fn plan(
        &self,
        content: Content,
        crds: &[File],
        options: &Options,
        situation: Situation,
    ) -> Result<Plan> {
        let Draft {
            record,
            method,
            wanted,
            unserved,
        } = self.read_draft(content, crds, options, situation.outlook)?;
        let known = Reader::new(&self.store.namespace).recall(&self.records)?;
        let own = self.described();
        let mut remade = vec![];
        let mut others = vec![];
        for object in &wanted {
            let identity = &object.place.identity;
            match fate_of(identity, situation.earlier, &own) {
                Fate::HeldBy(holder) if !options.take_ownership && !situation.follows_commands => {
                    let message = format!(
                        "{} will belong to {holder}, which is deployed before it",
                        object.place
                    );
                    return Err(Failure::new(message)
                        .hint("keep it in one release, or pass --take-ownership"));
                }
                Fate::DeletedBy(holder) => {
                    let detail = format!("{holder} deletes it first, so it is made anew");
                    remade.push(change_of(identity, None, &object.body).detail(detail));
                }
                _ => others.push(object.clone()),
            }
        }
        admit(&others, &known, &self.store, options.take_ownership)?;

        let mut changes = self.plan_crds(crds, method)?;
        changes.extend(foresee(&others, method, &known)?);
        changes.extend(remade);
        for body in unserved {
            let change = change_of(&Identity::of(&body, &self.store.namespace), None, &body);
            changes
                .push(change.detail("not checked, since the cluster does not have its kind yet"));
        }
        let keys: HashSet<_> = wanted.iter().map(Object::key).collect();
        let dropped = known.iter().filter(|it| !keys.contains(&it.key()));
        let deleted = sort_out(dropped, &self.store, |_, live| is_kept(live))?.deleted;
        let deleted = self.still_own(deleted, situation.earlier);
        changes.extend(
            deleted
                .iter()
                .map(|place| Change::new(place, Effect::Delete)),
        );

        let verb = if self.upgraded().is_some() {
            "upgrade"
        } else {
            "install"
        };
        for event in ["pre", "post"].map(|when| format!("{when}-{verb}")) {
            let hooks = record.hooks.iter().filter(|hook| hook.runs_at(&event));
            let change = |kind, name| {
                Change::new(format!("{kind} {name}"), Effect::Unknown)
                    .detail(format!("a {event} hook"))
            };
            changes.extend(hooks.map(|hook| change(&hook.kind, &hook.name)));
        }
        let held = wanted
            .iter()
            .filter(|object| object.is_named())
            .map(|object| &object.place.identity);
        Ok(Plan {
            changes,
            planned: Planned::new(own, held, deleted.iter().map(|place| &place.identity)),
        })
    }

    /// An upgrade applies nothing of `crds/`, and a client-side install only the objects that are missing.
    fn plan_crds(&self, files: &[File], method: Method) -> Result<Vec<Change>> {
        if self.upgraded().is_some() {
            return self.unapplied_crds(files);
        }
        let definitions = self.read_crds(files)?;
        let mut changes = if method.server_side {
            foresee(&definitions, method, &[])?
        } else {
            compare(&definitions)?
        };
        // A definition that exists already does not become the release's.
        changes.retain(|change| change.effect != Effect::Keep);
        if method.server_side {
            return Ok(changes);
        }
        for change in changes
            .iter_mut()
            .filter(|change| change.effect == Effect::Modify)
        {
            change.detail = Some("it differs, and will not be applied: it exists already".into());
        }
        Ok(changes)
    }

    /// How the files of `crds/` differ from the cluster's objects, which an upgrade leaves as they are.
    pub fn unapplied_crds(&self, files: &[File]) -> Result<Vec<Change>> {
        let mut changes = vec![];
        for file in files {
            // The upgrade does not read these files, so a bad one must not fail its plan.
            match self
                .read_crds(std::slice::from_ref(file))
                .and_then(|objects| compare(&objects))
            {
                Ok(compared) => changes.extend(compared),
                Err(failure) => {
                    changes.push(Change::new(&file.name, Effect::Unknown).detail(failure.message))
                }
            }
        }
        for change in &mut changes {
            let finding = match change.effect {
                Effect::Add => "it is missing",
                Effect::Modify => "it differs",
                _ => continue,
            };
            change.detail = Some(format!(
                "{finding}, and will not be applied: an upgrade leaves crds/ alone"
            ));
        }
        Ok(changes)
    }

    /// What [`Release::uninstall`] would delete.
    pub fn plan_uninstall(&self, earlier: &[Planned]) -> Result<Plan> {
        let deleted = match self.records.split_last() {
            Some((last, before)) => {
                self.still_own(self.to_uninstall(before, last)?.deleted, earlier)
            }
            None => vec![],
        };
        Ok(Plan {
            changes: deleted
                .iter()
                .map(|place| Change::new(place, Effect::Delete))
                .collect(),
            planned: Planned::new(
                self.described(),
                [],
                deleted.iter().map(|place| &place.identity),
            ),
        })
    }
}

/// How objects differ from their live forms, whoever has set the fields.
fn compare(objects: &[Object]) -> Result<Vec<Change>> {
    let named: Vec<_> = objects.iter().filter(|object| object.is_named()).collect();
    let lives = fetch_all(named.iter().map(|object| &object.place))?;
    let answers = rehearse(
        &named,
        &lives,
        Method {
            server_side: true,
            force_conflicts: true,
        },
        &[],
    )?;
    let mut changes = vec![];
    for ((object, live), answer) in named.iter().zip(&lives).zip(answers) {
        let identity = &object.place.identity;
        changes.push(match (live, answer) {
            (None, _) => change_of(identity, None, &object.body),
            (Some(live), Ok(next)) => change_of(identity, Some(live), &next),
            // Such as a field that cannot be changed.
            (Some(_), Err(error)) if error.status() == Some(422) => {
                Change::new(identity, Effect::Modify)
            }
            (Some(_), Err(error)) => {
                Change::new(identity, Effect::Unknown).detail(error.failure.message)
            }
        });
    }
    Ok(changes)
}

/// The server does not validate an object whose namespace is missing, so these are tried in `default`. What a policy
/// says of them there does not count, and a Pod is left out because that namespace's limits would be added to it.
fn invalid_anywhere(objects: &[&Object]) -> Result<Vec<Failure>> {
    let objects: Vec<_> = objects
        .iter()
        .filter(|object| object.kind() != "Pod")
        .collect();
    let dry_run = |object: &&&Object| {
        let mut moved = Object::clone(object);
        moved.place.identity.namespace = "default".into();
        moved.body["metadata"]["namespace"] = "default".into();
        moved.place.create(&moved.body).with("dryRun", "All")
    };
    let mut failures = vec![];
    for (object, answer) in objects.iter().zip(send_all(objects.iter().map(dry_run))?) {
        let Err(error) = answer else { continue };
        let message = &error.failure.message;
        if let Some((_, reason)) = message.split_once(" is invalid: ")
            && error.status() == Some(422)
            && !message.contains("denied")
        {
            failures.push(Failure::new(format!(
                "{} is invalid: {reason}",
                object.place
            )));
        }
    }
    Ok(failures)
}

fn foresee(objects: &[Object], method: Method, known: &[Object]) -> Result<Vec<Change>> {
    let (named, generated): (Vec<_>, Vec<_>) = objects.iter().partition(|it| it.is_named());
    let lives = fetch_all(named.iter().map(|object| &object.place))?;
    let mut changes = vec![];
    let mut failures = vec![];
    let mut without_namespace = vec![];
    for ((object, live), answer) in named
        .iter()
        .zip(&lives)
        .zip(rehearse(&named, &lives, method, known)?)
    {
        match (live, answer) {
            (Some(live), Ok(next)) => {
                changes.push(change_of(&object.place.identity, Some(live), &next))
            }
            (None, Ok(_)) => changes.push(change_of(&object.place.identity, None, &object.body)),
            (None, Err(error)) if !is_invalid(&error) => {
                if error.status() == Some(404) {
                    without_namespace.push(*object);
                }
                changes.push(change_of(&object.place.identity, None, &object.body))
            }
            (_, Err(error)) => failures.push(error.failure),
        }
    }
    failures.extend(invalid_anywhere(&without_namespace)?);
    combined(failures)?;
    let added = |it: &Object| {
        change_of(&it.place.identity, None, &it.body).detail("each deploy makes a new one")
    };
    changes.extend(generated.into_iter().map(added));
    Ok(changes)
}
