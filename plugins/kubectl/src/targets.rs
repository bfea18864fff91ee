//! The objects that a command line names: by type and name, by selector, or in files.

use davit_kube::{Cause, Fields};
use davit_sdk::Value;

use crate::api::{Request, escape};
use crate::error::{Error, Failures, Result};
use crate::files;
use crate::selector::Selector;
use crate::session::Session;
use crate::types::{Type, type_named, types_named};

/// The commands in which a selector sees the labels that a file gives an object. In the others it
/// sees those in the cluster.
const USE_FILES_LABELS: [&str; 3] = ["delete", "describe", "scale"];

/// One object, which may not exist.
#[derive(Clone)]
pub struct Target {
    pub of: Type,
    /// Empty if the type has no namespaces.
    pub namespace: String,
    pub name: String,
}

/// One part of what a command line names.
pub enum Query {
    One(Target),
    /// The objects of a type that match the selectors.
    List(Type),
}

/// What it means if only a type is named.
#[derive(Clone, Copy, PartialEq)]
pub enum BareType {
    MeansAll,
    /// It is an error without `--all` or a selector.
    NeedsSelector,
}

impl Target {
    pub fn new(of: &Type, namespace: &str, name: &str) -> Self {
        Self {
            of: of.clone(),
            namespace: if of.0.namespaced { namespace } else { "" }.into(),
            name: name.into(),
        }
    }

    pub fn of_object(of: &Type, object: &Value) -> Self {
        Self::new(
            of,
            object.text("/metadata/namespace"),
            object.text("/metadata/name"),
        )
    }

    pub fn collection_path(&self) -> String {
        self.of.path(Some(&self.namespace))
    }

    /// Fails for a name that would lead to another path, such as that of the whole collection.
    pub fn path(&self) -> Result<String> {
        match self.name.as_str() {
            "" => Err("resource name may not be empty".into()),
            name if name == "." || name == ".." || name.contains(['/', '%']) => {
                Err(format!("invalid resource name {name:?}").into())
            }
            name => Ok(format!("{}/{}", self.collection_path(), escape(name))),
        }
    }

    /// The path of the object, or of the part of it that `--subresource` names.
    pub fn subresource_path(&self, session: &Session) -> Result<String> {
        match session.call.text("subresource") {
            Some(name) => Ok(format!("{}/{}", self.path()?, escape(name))),
            None => self.path(),
        }
    }

    pub fn fetch(&self, session: &Session) -> Result<Value> {
        session.get(self.subresource_path(session)?).send()
    }

    /// Such as `deployment.apps/web`.
    pub fn printed(&self) -> String {
        format!("{}/{}", self.of.printed(), self.name)
    }
}

pub fn has_selector(session: &Session) -> bool {
    ["selector", "field-selector"]
        .iter()
        .any(|flag| session.selector(flag).is_some())
}

/// The request for the objects of a type that match the selectors.
pub fn listing(session: &Session, of: &Type) -> Result<Request> {
    if session.call.text("subresource").is_some() {
        return Err("--subresource needs the name of an object".into());
    }
    let request = session.get(of.path(session.listed_namespace()?.as_deref()));
    Ok(request
        .with("labelSelector", session.selector("selector"))
        .with("fieldSelector", session.selector("field-selector")))
}

/// Finds where an object from a file belongs, and writes that namespace into it.
pub fn place_manifest(session: &Session, manifest: &mut Value) -> Result<Target> {
    let api_version = manifest.text("/apiVersion");
    let kind = manifest.text("/kind");
    let mut discovery = session.discovery.borrow_mut();
    let resource = discovery
        .resource(api_version, kind)
        .map_err(|error| match error.cause {
            Cause::Unserved => {
                format!("no matches for kind {kind:?} in version {api_version:?}").into()
            }
            _ => Error::from(error.failure),
        })?;
    let of = Type(resource);
    let namespace = match (
        manifest.text("/metadata/namespace"),
        session.call.text("namespace"),
    ) {
        ("", _) => session.namespace()?,
        (own, Some(given)) if own != given && of.0.namespaced => {
            return Err(format!(
                "the namespace from the provided object {own:?} does not match the namespace {given:?}"
            )
            .into());
        }
        (own, _) => own.into(),
    };
    if of.0.namespaced {
        manifest["metadata"]["namespace"] = namespace.into();
    } else if let Some(metadata) = manifest["metadata"].as_object_mut() {
        metadata.remove("namespace");
    }
    Ok(Target::of_object(&of, manifest))
}

/// Reads `operands` and the flags for files and selectors. An object in a file that has no place
/// in the cluster goes to `failures`.
pub fn queries(
    session: &Session,
    operands: &[String],
    bare: BareType,
    failures: &mut Failures,
) -> Result<Vec<Query>> {
    let selects = has_selector(session) || session.call.is_on("all");
    if files::has_files(session) {
        if !operands.is_empty() || session.selector("field-selector").is_some() {
            return Err(
                "files cannot be combined with resource arguments or a field selector".into(),
            );
        }
        let targets = targets_in_files(session, failures)?;
        return Ok(targets.into_iter().map(Query::One).collect());
    }
    let [first, names @ ..] = operands else {
        return Err("name a type of resource, or files with -f".into());
    };
    if session.call.is_on("all") && has_selector(session) {
        return Err("cannot set --all and a selector at the same time".into());
    }
    if names.is_empty() && !first.contains('/') {
        let types = types_named(session, first)?;
        if !selects && bare == BareType::NeedsSelector {
            return Err("resource(s) were provided, but no name was specified".into());
        }
        return Ok(types.into_iter().map(Query::List).collect());
    }
    if selects {
        return Err("name cannot be provided when a selector is specified".into());
    }
    let targets = named_targets(session, operands)?;
    if session.call.is_on("all-namespaces") && targets.iter().any(|it| it.of.0.namespaced) {
        return Err("a resource cannot be retrieved by name across all namespaces".into());
    }
    Ok(targets.into_iter().map(Query::One).collect())
}

/// Returns the objects in the files that match `--selector`.
fn targets_in_files(session: &Session, failures: &mut Failures) -> Result<Vec<Target>> {
    let selector = Selector::of(session)?;
    let uses_live_labels =
        !selector.is_empty() && !USE_FILES_LABELS.contains(&session.call.command.as_str());
    let mut targets = vec![];
    for mut manifest in files::read_objects(session)? {
        let Some(target) = failures.note(place_manifest(session, &mut manifest))? else {
            continue;
        };
        let labelled = if uses_live_labels {
            failures.note(target.fetch(session))?
        } else {
            Some(manifest)
        };
        if labelled.is_some_and(|object| selector.selects(&object)) {
            targets.push(target);
        }
    }
    Ok(targets)
}

/// Reads `TYPE[,TYPE] NAME…` or `TYPE/NAME…`.
fn named_targets(session: &Session, operands: &[String]) -> Result<Vec<Target>> {
    let namespace = session.namespace()?;
    if operands.iter().any(|word| word.contains('/')) {
        let target = |word: &String| match word.split_once('/') {
            Some((of, name)) if !name.is_empty() && !name.contains('/') => {
                Ok(Target::new(&type_named(session, of)?, &namespace, name))
            }
            _ => Err("write either TYPE NAME…, or TYPE/NAME for each object".into()),
        };
        return operands.iter().map(target).collect();
    }
    let mut targets = vec![];
    for of in types_named(session, &operands[0])? {
        targets.extend(
            operands[1..]
                .iter()
                .map(|name| Target::new(&of, &namespace, name)),
        );
    }
    Ok(targets)
}

/// An object as it is in the cluster.
pub struct Live {
    pub target: Target,
    pub object: Value,
}

impl Query {
    pub fn fetch(&self, session: &Session) -> Result<Vec<Live>> {
        match self {
            Self::One(target) => Ok(vec![Live {
                object: target.fetch(session)?,
                target: target.clone(),
            }]),
            Self::List(of) => {
                let live = |object| Live {
                    target: Target::of_object(of, &object),
                    object,
                };
                Ok(listing(session, of)?
                    .items()?
                    .into_iter()
                    .map(live)
                    .collect())
            }
        }
    }
}

/// Calls `visit` with each object that `operands` and the flags name, and goes on after a failure.
/// Returns how many there were.
pub fn for_each_object(
    session: &Session,
    operands: &[String],
    bare: BareType,
    mut visit: impl FnMut(Live) -> Result<()>,
) -> Result<usize> {
    let mut failures = Failures::default();
    let mut count = 0;
    for query in queries(session, operands, bare, &mut failures)? {
        for live in failures.note(query.fetch(session))?.unwrap_or_default() {
            count += 1;
            failures.note(visit(live))?;
        }
    }
    failures.into_result().map(|()| count)
}

/// Says on standard error that a listing is empty.
pub fn report_none(session: &Session, is_namespaced: bool) -> Result<()> {
    match session.listed_namespace()?.filter(|_| is_namespaced) {
        Some(namespace) => eprintln!("No resources found in {namespace} namespace."),
        None => eprintln!("No resources found"),
    }
    Ok(())
}
