//! In proxy mode, an upgrade replaces the ConfigMaps that the injectors on the nodes start from. If
//! the registry's release is then rolled back, those injectors need the earlier ConfigMaps again.

use std::fs::File;
use std::io::{Seek, Write};

use anyhow::{Context, Result};
use base64::prelude::{BASE64_STANDARD, Engine};
use davit_cluster::{Cluster, Place, Request, Verb, items};
use davit_runtime::Runtime;
use davit_state::{Injector, NAMESPACE, State};
use tracing::info;

use super::injector::stop_injector;
use super::injector_objects::{PROGRAM, place};
use super::payload::{chunk_name, store_payload};
use super::roles::INJECTOR;
use crate::cluster::load_state;

const INJECTOR_PODS: &str = "app=zarf-daemonset-injector";

/// A copy of the ConfigMaps that the injector's DaemonSet uses.
pub(super) struct PayloadBackup {
    injector: Injector,
    program: Vec<u8>,
    payload: File,
}

impl PayloadBackup {
    /// Returns `None` unless the cluster has such a DaemonSet, and all of its ConfigMaps.
    pub async fn take(runtime: &Runtime, state: &State) -> Result<Option<Self>> {
        let cluster = runtime.cluster();
        let injector = state.injector_info.clone();
        if !is_in_use(cluster, &injector).await? {
            return Ok(None);
        }
        let Some(program) = read_file(cluster, PROGRAM, INJECTOR).await? else {
            return Ok(None);
        };
        let scratch = &runtime.services().scratch;
        let mut payload = scratch.file()?;
        for name in (0..injector.pay_load_config_map_amount as usize).map(chunk_name) {
            let Some(chunk) = read_file(cluster, &name, &name).await? else {
                return Ok(None);
            };
            scratch.explain(payload.write_all(&chunk))?;
        }
        payload.rewind()?;
        Ok(Some(Self {
            injector,
            program,
            payload,
        }))
    }

    /// Puts the ConfigMaps back, unless the DaemonSet has moved on to the new ones.
    pub async fn restore(self, runtime: &Runtime) -> Result<()> {
        let cluster = runtime.cluster();
        if !is_in_use(cluster, &self.injector).await? {
            return Ok(());
        }
        info!("giving the injectors their earlier images again");
        stop_injector(runtime).await?;
        store_payload(runtime, self.program, self.payload).await?;
        let mut state = load_state(runtime).await?;
        state.injector_info = self.injector;
        state.save(cluster).await?;
        // A pod that has failed on the other payload would wait for minutes before its next try.
        let restart =
            Request::new(Verb::Delete, place("pods")).with("labelSelector", INJECTOR_PODS);
        cluster.call(&restart).await.map(drop)
    }
}

/// Whether the injector's DaemonSet names the checksum of this payload.
async fn is_in_use(cluster: &Cluster, injector: &Injector) -> Result<bool> {
    let checksum = &injector.pay_load_sha_sum;
    if checksum.is_empty() {
        return Ok(false);
    }
    let daemon_sets = Place::of("apps/v1", "daemonsets").within(NAMESPACE);
    let found = cluster.get(daemon_sets.named(INJECTOR)).await?;
    let daemon_set = found.unwrap_or_default();
    let mut containers = items(&daemon_set["spec"]["template"]["spec"]["containers"]);
    Ok(containers.any(|it| it.to_string().contains(checksum)))
}

async fn read_file(cluster: &Cluster, config_map: &str, key: &str) -> Result<Option<Vec<u8>>> {
    let found = cluster.get(place("configmaps").named(config_map)).await?;
    let encoded = found.as_ref().and_then(|it| it["binaryData"][key].as_str());
    let decoded = encoded.map(|it| BASE64_STANDARD.decode(it)).transpose();
    decoded.with_context(|| format!("cannot read the ConfigMap {NAMESPACE}/{config_map}"))
}
