//! Undoing `init`. Each step can be repeated.

use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use davit_base::{Hint, interrupt};
use davit_cluster::{Cluster, Place, Request, Verb, items};
use davit_runtime::{Runtime, Uninstallation};
use davit_state::{AGENT_LABEL, MANAGED_BY, MANAGER, NAMESPACE, State};
use serde_json::{Value, json};
use tracing::{info, warn};

use crate::appliance;
use crate::cluster::{AGENT, release_manager, text_at};

const POLL_INTERVAL: Duration = Duration::from_millis(250);

fn namespaces() -> Place {
    Place::of("v1", "namespaces")
}

/// Removes what `init` has installed. With `everywhere`, the releases of all other packages go too.
/// If the init package installed the cluster itself, its clean-up scripts run instead.
pub async fn destroy(runtime: &Runtime, everywhere: bool) -> Result<()> {
    let cluster = runtime.cluster();
    let secret = cluster
        .get(State::place())
        .await
        .context("cannot read the cluster's state")?;
    match secret.as_ref().map(State::from_secret) {
        Some(Ok(state)) if state.zarf_appliance || state.distro.is_empty() => {
            return appliance::clean_up(Path::new(appliance::SCRIPTS));
        }
        Some(Ok(state)) => state.hide(&runtime.services().secrets),
        Some(Err(error)) => warn!("{error:#}"),
        None => warn!("the cluster has no Secret zarf/zarf-state; removing what may be left"),
    }
    // Zarf's namespace is last, since other releases' hooks may need the registry and the agent.
    let all = cluster.list(namespaces(), "").await?;
    let others = all
        .iter()
        .map(|it| text_at(it, "/metadata/name"))
        .filter(|name| everywhere && *name != NAMESPACE);
    let uninstallation = Uninstallation {
        namespaces: others.chain([NAMESPACE]).map(String::from).collect(),
        prefix: "zarf-".into(),
        recorded: everywhere,
        deleted: NAMESPACE.into(),
    };
    if let Err(error) = release_manager(runtime)?
        .uninstall_releases(uninstallation)
        .await
    {
        interrupt::check()?;
        warn!("{error:#}");
    }
    interrupt::guard(async {
        remove_webhooks(cluster)
            .await
            .context("cannot remove the agent's webhook")?;
        info!("deleting the namespace {NAMESPACE}");
        cluster.delete(namespaces().named(NAMESPACE)).await?;
        remove_labels_and_secrets(cluster)
            .await
            .context("cannot remove Zarf's labels and Secrets")?;
        await_deletion(runtime).await
    })
    .await?;
    info!("the cluster is no longer initialised");
    Ok(())
}

/// Deletes the webhooks that call the agent. A webhook that outlived its release would keep every
/// new pod from starting.
async fn remove_webhooks(cluster: &Cluster) -> Result<()> {
    let place = || {
        Place::of(
            "admissionregistration.k8s.io/v1",
            "mutatingwebhookconfigurations",
        )
    };
    let calls_agent = |hook: &Value| {
        let service = &hook["clientConfig"]["service"];
        service["namespace"] == NAMESPACE && service["name"] == AGENT
    };
    for it in cluster
        .list(place(), "")
        .await?
        .iter()
        .filter(|it| items(&it["webhooks"]).any(calls_agent))
    {
        cluster
            .delete(place().named(text_at(it, "/metadata/name")))
            .await?;
    }
    Ok(())
}

async fn remove_labels_and_secrets(cluster: &Cluster) -> Result<()> {
    let patch = json!({"metadata": {"labels": {AGENT_LABEL: null}}});
    let labelled = cluster.list(namespaces(), AGENT_LABEL).await?;
    let unlabel = |it| {
        Request::new(
            Verb::MergePatch,
            namespaces().named(text_at(it, "/metadata/name")),
        )
        .body(&patch)
    };
    let secrets = cluster
        .list(
            Place::of("v1", "secrets"),
            &format!("{MANAGED_BY}={MANAGER}"),
        )
        .await?;
    let delete = |it| {
        let place = Place::of("v1", "secrets").within(text_at(it, "/metadata/namespace"));
        Request::new(Verb::Delete, place.named(text_at(it, "/metadata/name")))
    };
    let requests: Vec<_> = labelled
        .iter()
        .map(unlabel)
        .chain(secrets.iter().map(delete))
        .collect();
    let mut replies = cluster
        .send_all(&requests)
        .await?
        .into_iter()
        .filter(|reply| reply.status != 404);
    replies.try_for_each(|reply| reply.success().map(drop))
}

async fn await_deletion(runtime: &Runtime) -> Result<()> {
    let cluster = runtime.cluster();
    let limit = runtime.limits().call;
    let gone = async {
        while cluster.get(namespaces().named(NAMESPACE)).await?.is_some() {
            tokio::time::sleep(POLL_INTERVAL).await;
        }
        Ok(())
    };
    let late = |_| anyhow!("the namespace {NAMESPACE} is still being deleted after {limit:?}");
    tokio::time::timeout(limit, gone)
        .await
        .map_err(late)
        .hint("`kubectl describe namespace zarf` says what holds it up")?
}
