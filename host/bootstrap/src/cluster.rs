//! What several of the commands need to know about an initialised cluster, or do to it.

use anyhow::Result;
use davit_runtime::{Providers, Runtime};
use davit_state::State;
use serde_json::Value;

/// The name of the registry's Service and of its Deployment.
pub(crate) const REGISTRY: &str = davit_state::REGISTRY_SERVICE;

/// The name of the agent's Service and of its Deployment.
pub(crate) const AGENT: &str = "agent-hook";

/// Reads the cluster's state, and fails if the cluster is not initialised.
pub async fn load_state(runtime: &Runtime) -> Result<State> {
    State::load(runtime.cluster(), &runtime.services().secrets).await
}

/// Returns the means to call the plugin that manages Helm releases. That plugin keeps its own time
/// limit, and each call gets three times that, so that a rollback can follow.
pub(crate) fn release_manager(runtime: &Runtime) -> Result<Providers<'_>> {
    Ok(Providers::in_working_folder(runtime)?.within(runtime.limits().call.saturating_mul(3)))
}

/// Returns the string at a JSON pointer, or an empty string if there is none.
pub(crate) fn text_at<'a>(object: &'a Value, pointer: &str) -> &'a str {
    object
        .pointer(pointer)
        .and_then(Value::as_str)
        .unwrap_or_default()
}
