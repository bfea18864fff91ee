//! Creates and changes objects, kind by kind, and those of one kind side by side.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, HashSet};

use davit_kube::three_way::{Schemas, merge_patch, strategic_patch};
use davit_kube::{Call, Cause, Error, Fields, Identity, Patch, fetch_all, send_all};
use davit_sdk::{Context, Failure, Result, Value, cluster, json};

use crate::Options;
use crate::managers::{MANAGER, OWN_MANAGERS, unite_managers};
use crate::objects::Object;
use crate::record::Record;

/// How often an object may change between our reading and our writing it.
const MAX_ROUNDS: usize = 10;
const MAX_FAILURES_SHOWN: usize = 5;
/// An object that was put back from a backup with `kubectl create` has all its fields under this manager,
/// though nobody has changed any.
const RESTORER: &str = "kubectl-create";
const CONFLICT_HINT: &str = "pass --force-conflicts to overwrite what others have set there";

#[derive(Clone, Copy)]
pub struct Method {
    pub server_side: bool,
    pub force_conflicts: bool,
}

impl Method {
    pub fn of(record: &Record, options: &Options) -> Self {
        Self {
            server_side: record.is_server_side(),
            force_conflicts: options.force_conflicts,
        }
    }
}

/// What becomes of an object that exists, unless the server applies it.
#[derive(Clone, Copy)]
pub enum Existing<'a> {
    /// It is patched, given these objects of earlier manifests.
    Patched(&'a [Object]),
    Refused,
    Skipped,
}

struct Applier<'a> {
    method: Method,
    existing: Existing<'a>,
    /// By API version.
    schemas: HashMap<String, Schemas>,
    /// Objects whose only conflicts are with their own restoration.
    restored: HashSet<Identity>,
}

enum Step {
    /// After this the object is read again.
    Prepare(Call),
    Finish(Call),
    Nothing,
}

/// Stops after the first kind that has a failure. An object with a `generateName` gets its name.
pub fn apply(objects: &mut [Object], method: Method, existing: Existing) -> Result<()> {
    let mut applier = Applier {
        method,
        existing,
        schemas: HashMap::new(),
        restored: HashSet::new(),
    };
    for batch in objects.chunk_by_mut(|a, b| a.kind() == b.kind()) {
        applier.settle(batch.iter().filter(|object| object.is_named()).collect())?;
        for object in batch.iter_mut().filter(|object| !object.is_named()) {
            object.place.identity.name = create(object).send()?.text("/metadata/name").into();
        }
    }
    Ok(())
}

/// What each object would become, by a dry run. `lives` are their present forms.
pub fn rehearse(
    objects: &[&Object],
    lives: &[Option<Value>],
    method: Method,
    known: &[Object],
) -> Result<Vec<Result<Value, Error>>> {
    let mut applier = Applier {
        method,
        existing: Existing::Patched(known),
        schemas: HashMap::new(),
        restored: HashSet::new(),
    };
    let dry_run = |object: &Object, force: bool| {
        object
            .place
            .apply(&object.body, MANAGER, force)
            .with("fieldValidation", "Strict")
            .with("dryRun", "All")
    };
    let mut calls = vec![];
    for (object, live) in objects.iter().zip(lives) {
        calls.push(match applier.step(object, live.as_ref(), 1)? {
            Step::Prepare(_) => dry_run(object, method.force_conflicts),
            Step::Finish(call) => call.with("dryRun", "All"),
            Step::Nothing => object
                .place
                .patch(Patch::Merge, &json!({}))
                .with("dryRun", "All"),
        });
    }
    let mut answers = vec![];
    for ((answer, object), live) in send_all(calls)?.into_iter().zip(objects).zip(lives) {
        // The deploy takes over the fields of these managers, which a dry run cannot do first.
        let mut overruled = OWN_MANAGERS.to_vec();
        if live.as_ref().is_some_and(is_released) {
            overruled.push(RESTORER);
        }
        answers.push(match answer {
            Err(error) if conflicts_only_with(&error, &overruled) => dry_run(object, true).send(),
            Err(error) if is_field_conflict(&error) => Err(Error {
                failure: error.failure.hint(CONFLICT_HINT),
                ..error
            }),
            answer => answer,
        });
    }
    Ok(answers)
}

fn is_released(live: &Value) -> bool {
    !live["metadata"]["annotations"]["meta.helm.sh/release-name"].is_null()
}

fn create(object: &Object) -> Call {
    object
        .place
        .create(&object.body)
        .with("fieldManager", MANAGER)
}

impl Applier<'_> {
    fn settle(&mut self, mut unsettled: Vec<&Object>) -> Result<()> {
        let mut failures = Vec::new();
        let mut round = 0;
        while !unsettled.is_empty() {
            round += 1;
            let lives = fetch_all(unsettled.iter().map(|object| &object.place))?;
            let (mut calls, mut subjects) = (vec![], vec![]);
            for (object, live) in unsettled.drain(..).zip(lives) {
                let (call, is_final) = match self.step(object, live.as_ref(), round)? {
                    Step::Prepare(call) => (call, false),
                    Step::Finish(call) => (call, true),
                    Step::Nothing => continue,
                };
                calls.push(call);
                subjects.push((object, is_final, live.as_ref().is_some_and(is_released)));
            }
            for ((object, is_final, is_released), answer) in
                subjects.into_iter().zip(send_all(calls)?)
            {
                match answer {
                    Ok(_) if is_final => {}
                    Ok(_) => unsettled.push(object),
                    Err(error)
                        if is_released
                            && conflicts_only_with(&error, &[RESTORER])
                            && self.restored.insert(object.place.identity.clone()) =>
                    {
                        unsettled.push(object);
                    }
                    Err(error) if is_field_conflict(&error) => {
                        failures.push(error.failure.hint(CONFLICT_HINT))
                    }
                    Err(error) if is_conflict(&error) && round < MAX_ROUNDS => {
                        unsettled.push(object)
                    }
                    Err(error) => failures.push(error.failure),
                }
            }
        }
        combined(failures)
    }

    fn step(&mut self, object: &Object, live: Option<&Value>, round: usize) -> Result<Step> {
        let Object { place, body, .. } = object;
        if self.method.server_side {
            let force = self.method.force_conflicts || self.restored.contains(&place.identity);
            return Ok(
                match live.filter(|_| round < MAX_ROUNDS).and_then(unite_managers) {
                    Some(patch) => Step::Prepare(
                        place
                            .patch(Patch::Json, &patch)
                            .with("fieldManager", MANAGER),
                    ),
                    None => Step::Finish(
                        place
                            .apply(body, MANAGER, force)
                            .with("fieldValidation", "Strict"),
                    ),
                },
            );
        }
        match (live, self.existing) {
            (None, _) | (_, Existing::Refused) => Ok(Step::Finish(create(object))),
            (_, Existing::Skipped) => Ok(Step::Nothing),
            (Some(live), Existing::Patched(known)) => self.patch(object, live, known),
        }
    }

    fn patch(&mut self, object: &Object, live: &Value, known: &[Object]) -> Result<Step> {
        let Some(wanted) = object.body.as_object() else {
            return Ok(Step::Nothing);
        };
        let earlier: Vec<_> = known
            .iter()
            .filter(|it| it.key() == object.key())
            .map(|it| &it.body)
            .collect();
        let identity = &object.place.identity;
        let schemas = match self.schemas.entry(identity.api_version.clone()) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => {
                entry.insert(fetch_schemas(identity.group(), &identity.api_version)?)
            }
        };
        let version = identity.api_version.rsplit('/').next().unwrap_or_default();
        let (format, patch) = match schemas.of_kind(version, &identity.kind) {
            Some(shape) => (
                Patch::Strategic,
                strategic_patch(&earlier, live, wanted, shape),
            ),
            None => (Patch::Merge, merge_patch(&earlier, live, wanted)),
        };
        if patch.is_empty() {
            return Ok(Step::Nothing);
        }
        Ok(Step::Finish(
            object
                .place
                .patch(format, &patch.into())
                .with("fieldManager", MANAGER),
        ))
    }
}

fn fetch_schemas(group: &str, api_version: &str) -> Result<Schemas> {
    if group.contains('.') && !group.ends_with(".k8s.io") {
        return Ok(Schemas::default());
    }
    let doing = format_args!("cannot learn how to patch the objects of {api_version}");
    match cluster::openapi(api_version) {
        // The document of a new definition comes late.
        Err(fault) if fault.cause == davit_sdk::Cause::NotFound && group.contains('.') => {
            Ok(Schemas::default())
        }
        document => serde_json::from_str(&document.context(doing)?).context(doing),
    }
}

fn is_conflict(error: &Error) -> bool {
    matches!(&error.cause, Cause::Refused { reason, .. } if reason == "Conflict")
}

/// Other conflicts come from a simultaneous write, to the object or to a quota, and pass.
pub fn is_field_conflict(error: &Error) -> bool {
    is_conflict(error) && error.failure.message.contains("Apply failed with")
}

fn conflicts_only_with(error: &Error, managers: &[&str]) -> bool {
    let mentions = error.failure.message.split(" with \"").skip(1);
    let mut names = mentions.map(|rest| rest.split('"').next().unwrap_or_default());
    is_field_conflict(error) && names.all(|name| managers.contains(&name))
}

/// One failure that has a line for each of the first few, if there are any.
pub fn combined(failures: Vec<Failure>) -> Result<()> {
    if failures.is_empty() {
        return Ok(());
    }
    let mut lines: Vec<_> = failures
        .iter()
        .take(MAX_FAILURES_SHOWN)
        .map(|it| it.message.clone())
        .collect();
    if failures.len() > lines.len() {
        lines.push(format!("and {} more", failures.len() - lines.len()));
    }
    Err(Failure {
        message: lines.join("\n"),
        hint: failures.into_iter().find_map(|failure| failure.hint),
    })
}
