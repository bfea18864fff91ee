//! The permissions that a package needs in a cluster. The kinds list their own in the view
//! `permissions`, and the host adds those for the record and for the cluster's servers.

mod own;
mod resources;
mod review;
mod roles;

use std::collections::BTreeSet;

use anyhow::{Context, Error, Result, bail};
use davit_base::{Cause, cause_of, hinted};
use davit_definition::{Component, PackageKind, Variables};
use davit_lifecycle::{
    Purpose, add_built_ins, initial_scope, kind_blocks, sets_variables_or_values,
};
use davit_runtime::Scope;
use davit_state::State;
use serde::Deserialize;
use tracing::debug;

use crate::request::DeployRequest;
use resources::{ResourceType, ResourceTypes};
pub use roles::{Needs, RoleRequest};

const VIEW: &str = "permissions";

/// What may be done to one type of object, or to one object. `docs/plugins/kinds.md` describes the keys.
#[derive(Clone, Default, Deserialize, Eq, Ord, PartialEq, PartialOrd)]
#[serde(default, rename_all = "camelCase")]
struct Permission {
    /// Empty for the whole cluster.
    namespace: String,
    group: String,
    /// Empty until it is found from `kind`.
    resource: String,
    kind: String,
    name: String,
    only_named: bool,
    required: Vec<String>,
    optional: Vec<String>,
    creates: bool,
    defines: Option<ResourceType>,
}

/// Whether the deploy's variables are those that its first component will have.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Inputs {
    Final,
    Provisional,
}

/// Returns the permissions that the kinds of `component` list.
async fn listed_by_kinds(
    request: DeployRequest<'_>,
    component: &Component,
    scope: &Scope,
    state: &State,
) -> Result<Vec<Permission>> {
    let runtime = &request.host.runtime;
    let mut scope = Scope {
        component: Some(component.name.clone()),
        ..scope.clone()
    };
    // The deploy shows the warnings of its own rendering.
    scope.flags.insert("rehearse".into(), true.into());
    (scope.flags).insert("connected".into(), request.is_connected().into());
    add_built_ins(runtime.services(), &mut scope, component, Some(state))?;
    let mut permissions = vec![];
    for block in kind_blocks(runtime.catalog(), component) {
        if !Purpose::Show(VIEW).concerns(block.owner.claim) {
            continue;
        }
        let key = &block.owner.claim.key;
        for document in runtime.show(block, VIEW, &scope).await? {
            let permission = serde_json::from_str(&document.text);
            permissions
                .push(permission.with_context(|| format!("`{key}` lists a wrong permission"))?);
        }
    }
    Ok(permissions)
}

/// Returns the scope of a deploy that inherits nothing from earlier ones.
fn scope_without_record(request: DeployRequest<'_>) -> Result<Scope> {
    let options = request.options;
    let secrets = &request.host.runtime.services().secrets;
    (options.secret_variables.values()).for_each(|it| secrets.add(it));
    let mut scope = initial_scope(
        request.host,
        request.package(),
        &request.opened.archive,
        request.components,
        &options.all_variables(),
        &Variables::default(),
        &options.values,
    )?;
    if let Some(bundle) = &options.bundle {
        scope.overrides = bundle.overrides.clone();
    }
    Ok(scope)
}

/// Fails if the user lacks permissions that the deploy is sure to need, and names them all.
pub(crate) async fn check_permissions(request: DeployRequest<'_>, scope: &Scope) -> Result<()> {
    check_none_missing(missing(request, Inputs::Final, || Ok(scope.clone())).await)
}

/// If `error` is the cluster's refusal, returns an error that names all missing permissions instead.
pub(crate) async fn with_missing_permissions(request: DeployRequest<'_>, error: Error) -> Error {
    if cause_of(&error) != Some(Cause::Denied) {
        return error;
    }
    let missing = missing_without_record(request, Inputs::Final).await;
    check_none_missing(missing).err().unwrap_or(error)
}

pub(crate) async fn missing_without_record(
    request: DeployRequest<'_>,
    inputs: Inputs,
) -> Vec<String> {
    missing(request, inputs, || scope_without_record(request)).await
}

/// Fails unless `missing`, which has a line for each missing permission, is empty.
pub fn check_none_missing(missing: Vec<String>) -> Result<()> {
    if missing.is_empty() {
        return Ok(());
    }
    let lines = Vec::from_iter(BTreeSet::from_iter(missing)).join("\n  ");
    bail!(hinted(
        format!("nothing was changed, because the cluster's user may not:\n  {lines}"),
        "`davit tools rbac` prints roles that allow all that is needed"
    ))
}

/// Returns a line for each missing permission. Whatever cannot be found out is left to the deploy,
/// which then reports the first refusal.
async fn missing(
    request: DeployRequest<'_>,
    inputs: Inputs,
    scope: impl FnOnce() -> Result<Scope>,
) -> Vec<String> {
    let find = async {
        let runtime = &request.host.runtime;
        let cluster = runtime.cluster();
        let is_init = request.package().kind == PackageKind::ZarfInitConfig;
        if is_init || review::may_do_anything(cluster).await? {
            return Ok(vec![]);
        }
        let state = State::find(cluster, &runtime.services().secrets).await;
        let state = state.ok().flatten();
        let mut needed = own::permissions(request, state.as_ref())?;
        let state = state.map_or_else(State::typical, Ok)?;
        needed.extend(certain_of_kinds(request, inputs, &scope()?, &state).await);
        // A type that the cluster does not serve yet may come with roles of its own.
        let types = ResourceTypes::served_by(cluster).await?;
        let needed = needed.into_iter().filter_map(|it| types.resolve(it));
        review::missing(cluster, needed.collect()).await
    };
    let found: Result<_> = find.await;
    let found = found.inspect_err(|error| debug!("cannot check the permissions: {error:#}"));
    found.unwrap_or_default()
}

/// Returns the permissions of the components whose objects no step of the deploy can still change.
async fn certain_of_kinds(
    request: DeployRequest<'_>,
    inputs: Inputs,
    scope: &Scope,
    state: &State,
) -> Vec<Permission> {
    let catalog = request.host.runtime.catalog();
    let mut permissions = vec![];
    let mut is_provisional = inputs == Inputs::Provisional;
    for component in request.components {
        is_provisional |= sets_variables_or_values(catalog, component);
        let listed = listed_by_kinds(request, component, scope, state).await;
        let listed = listed.inspect_err(|error| debug!("cannot list permissions: {error:#}"));
        let mut listed = listed.unwrap_or_default();
        if is_provisional {
            // The definition itself names the namespaces of releases, and variables may shape the rest.
            listed.retain(|it| it.kind.is_empty());
        }
        permissions.extend(listed);
    }
    permissions
}
