//! Finds out whether a node can pull from a node port on its loopback address. Without this check,
//! `init` would wait for the registry's pod until its time is up.

use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use davit_base::{hinted, interrupt};
use davit_cluster::{Cluster, Place};
use davit_state::NAMESPACE;
use k8s_openapi::api::core::v1::Pod;
use tracing::debug;

use super::injector_objects::PULL_CHECK_POD;
use crate::cluster::text_at;

/// kube-proxy updates its rules once a second, and a pull that comes too early is put off for ten
/// or more.
const ROUTING_DELAY: Duration = Duration::from_millis(1500);
/// For how long a failed pull is taken for a kube-proxy that has not caught up.
const RETRY_PERIOD: Duration = Duration::from_secs(10);
/// A container runtime gives up on a port that drops its packets after 30 seconds.
const PULL_TIMEOUT: Duration = Duration::from_secs(60);
const POLL_INTERVAL: Duration = Duration::from_millis(100);

/// Runs `pod`, whose image is the injector's to serve, and fails if its node cannot pull that. If
/// the cluster does not run the pod at all, that proves nothing, and the check passes.
pub(super) async fn check_node_can_pull(cluster: &Cluster, pod: &Pod) -> Result<()> {
    let place = Place::of("v1", "pods")
        .within(NAMESPACE)
        .named(PULL_CHECK_POD);
    let start = Instant::now();
    loop {
        if let Err(error) = cluster.apply(place.clone(), pod).await {
            debug!("cannot try a pull from the injector: {error:#}");
            return Ok(interrupt::sleep(ROUTING_DELAY)?);
        }
        let failure = pull_failure(cluster, &place).await?;
        cluster.delete(place.clone()).await?;
        match failure {
            None => return Ok(()),
            Some(_) if start.elapsed() < RETRY_PERIOD => interrupt::sleep(ROUTING_DELAY)?,
            Some(message) => bail!(hinted(
                format!("a node cannot pull from a node port on its loopback address: {message}"),
                "kube-proxy serves no such port with nftables, IPVS or IPv6, or if its \
                 localhostNodePorts is off; run `init` again, and add --registry-mode=proxy",
            )),
        }
    }
}

/// Waits until the pod's pull has ended, and returns the kubelet's message if it has failed.
async fn pull_failure(cluster: &Cluster, place: &Place) -> Result<Option<String>> {
    let start = Instant::now();
    while start.elapsed() < PULL_TIMEOUT {
        let Some(pod) = cluster.get(place.clone()).await? else {
            break;
        };
        let waiting = &pod["status"]["containerStatuses"][0]["state"]["waiting"];
        match text_at(waiting, "/reason") {
            "ErrImagePull" | "ImagePullBackOff" => {
                return Ok(Some(text_at(waiting, "/message").into()));
            }
            "" | "ContainerCreating" if pod["status"]["phase"] == "Pending" => {}
            _ => break,
        }
        interrupt::sleep(POLL_INTERVAL)?;
    }
    Ok(None)
}
