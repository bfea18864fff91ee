//! `bundle deploy --resume`: telling that a whole package would be deployed just as it was before.

use anyhow::Result;
use davit_archive::Blob;
use davit_definition::{PackageKind, VariableType, Variables};
use davit_lifecycle::{Purpose, needs_cluster, used_claims};
use davit_records::{BundleNote, History, Record, host_name};
use davit_runtime::Origin;
use davit_state::State;
use serde_json::{Value, json};

use crate::request::DeployRequest;
use crate::resume::acts_on_host;

/// Returns what the package's history keeps of its bundle, if it has one.
pub(crate) async fn bundle_note(
    request: DeployRequest<'_>,
    inherited: &Variables,
    earlier: &Record,
    history: Option<&History>,
) -> Result<Option<BundleNote>> {
    let Some(bundle) = &request.options.bundle else {
        return Ok(None);
    };
    let fingerprint = fingerprint(request, inherited).await?;
    // A first deploy leaves nothing to prune, and neither does repeating one that has left nothing.
    let last = history.and_then(|it| it.revisions.last()?.bundle.as_ref());
    let repeats_pruned = last.is_some_and(|it| it.is_pruned && it.fingerprint == fingerprint);
    Ok(Some(BundleNote {
        name: bundle.name.clone(),
        version: bundle.version.clone(),
        fingerprint,
        is_pruned: request.options.prune || earlier.components.is_empty() || repeats_pruned,
    }))
}

/// Returns a digest of all that decides what deploying the package does. Unlike the fingerprint of a
/// component, it can be had without reading the package's content.
pub(crate) async fn fingerprint(
    request: DeployRequest<'_>,
    inherited: &Variables,
) -> Result<String> {
    let DeployRequest {
        host,
        components,
        options,
        ..
    } = request;
    let package = request.package();
    let catalog = host.runtime.catalog();
    let given = options.all_variables();
    let mut parts = vec![
        json!([request.opened.digest()?, components, given]),
        json!([
            options.connected,
            options.bundle.as_ref().map(|it| &*it.overrides)
        ]),
    ];
    for variable in &package.variables {
        let declaration = &variable.declaration;
        let mut value = given.get(&declaration.name.to_uppercase());
        if !variable.from_package.is_empty() {
            value = value.or(inherited.named(&declaration.name).map(|it| &it.value));
            parts.push(json!(value));
        }
        if declaration.r#type == Some(VariableType::File) {
            let file = std::fs::File::open(value.unwrap_or(&variable.default));
            let sha256 = file.and_then(|it| Blob::from_file(it)?.sha256());
            parts.push(json!(sha256.ok()));
        }
    }
    for claimed in used_claims(catalog, components, Purpose::Deploy) {
        if claimed.plugin.origin != Origin::BuiltIn {
            parts.push(json!([claimed.plugin.digest()?, claimed.plugin.options()]));
        }
    }
    if components.iter().any(|it| acts_on_host(catalog, it)) {
        let folders = [std::env::current_dir().ok(), std::env::home_dir()];
        parts.push(json!([host_name(), format!("{folders:?}")]));
    }
    parts.push(state_as_input(request).await);
    Ok(davit_oci::digest(json!(parts).to_string().as_bytes()))
}

/// Returns what the cluster's state gives to the package's variables. An init package makes that state.
async fn state_as_input(request: DeployRequest<'_>) -> Value {
    let runtime = &request.host.runtime;
    let uses_cluster = (request.components.iter())
        .any(|it| needs_cluster(runtime.catalog(), it, request.mirroring()));
    if !uses_cluster || request.package().kind == PackageKind::ZarfInitConfig {
        return Value::Null;
    }
    // The deploy itself reports a state that it needs and cannot read.
    let state = State::find(runtime.cluster(), &runtime.services().secrets).await;
    let inputs = |it: State| json!([it.registry_info, it.git_server, it.storage_class]);
    state.ok().flatten().map(inputs).unwrap_or_default()
}
