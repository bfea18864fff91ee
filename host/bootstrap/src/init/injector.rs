//! A first registry for a cluster that has none: a small program and the registry's image go in as
//! ConfigMaps, and the program serves the image from a pod that borrows an image of its node. In
//! proxy mode, the registry's chart runs such a pod on every node, and the ConfigMaps stay.

use std::time::Duration;

use anyhow::{Context, Result, ensure};
use davit_archive::Archive;
use davit_cluster::{Request, Verb};
use davit_definition::Component;
use davit_lifecycle::kind_blocks;
use davit_runtime::{Providers, Runtime, Scope, WaitForm, WaitRequest};
use davit_state::{NAMESPACE, State};
use tracing::info;

use super::checks::InjectorPlacement;
use super::injector_objects::{self, POD, PORT, PROGRAM, PULL_CHECK_POD, place};
use super::payload::store_payload;
use super::pull_check::check_node_can_pull;
use super::roles::INJECTOR;
use super::seed;

const MAX_PROGRAM_BYTES: usize = 1 << 20;
const POD_TIMEOUT: Duration = Duration::from_secs(120);

/// What the injector is to serve, and where.
pub(super) struct Injection<'a> {
    pub archive: &'a Archive,
    /// The seed registry's component, whose images the injector serves.
    pub component: &'a Component,
    pub scope: &'a Scope,
    pub placement: InjectorPlacement,
    /// The node port from `--injector-port`. With 0, Kubernetes picks one.
    pub port: u16,
}

/// Waits until an object in Zarf's namespace is ready.
pub(crate) async fn await_object(
    runtime: &Runtime,
    kind: &str,
    name: &str,
    limit: Duration,
) -> Result<()> {
    wait_in_namespace(runtime, &[kind, name], limit)
        .await
        .with_context(|| format!("the {kind} {NAMESPACE}/{name} is not ready"))
}

async fn wait_in_namespace(runtime: &Runtime, words: &[&str], limit: Duration) -> Result<()> {
    let request = WaitRequest {
        form: WaitForm::Resource,
        words: words.iter().copied().map(String::from).collect(),
        namespace: NAMESPACE.into(),
    };
    let providers = Providers::in_working_folder(runtime)?.within(limit.min(runtime.limits().call));
    providers.wait_for(request).await
}

/// Serves the component's images on a node port, and notes that port in the state. In proxy mode,
/// it only stores the images, and notes what the registry's chart needs to serve them.
pub(crate) async fn start_injector(
    runtime: &Runtime,
    injection: Injection<'_>,
    state: &mut State,
) -> Result<()> {
    let Injection {
        archive,
        component,
        scope,
        placement,
        port: wanted_port,
    } = injection;
    info!(
        "injecting the registry's image, in a pod of {}",
        placement.image
    );
    let cluster = runtime.cluster();
    let program = std::fs::read(runtime.temp()?.join(INJECTOR))
        .context("the package has placed no injector at ###ZARF_TEMP###/zarf-injector")?;
    ensure!(
        program.len() <= MAX_PROGRAM_BYTES,
        "the injector is larger than the 1 MiB that a ConfigMap holds"
    );
    let mut images = vec![];
    for block in kind_blocks(runtime.catalog(), component) {
        images.extend(runtime.images(block, scope).await?);
    }
    let payload = seed::pack(archive, &images, &runtime.services().scratch)?;
    stop_injector(runtime).await?;
    wait_in_namespace(runtime, &["pod", POD, "delete"], POD_TIMEOUT).await?;
    state.injector_info.injector_image = placement.image.clone();
    if state.registry_info.is_behind_proxy() {
        let stored = store_payload(runtime, program, payload).await?;
        state.injector_info.pay_load_config_map_amount = stored.chunks.len().try_into()?;
        state.injector_info.pay_load_sha_sum = stored.sha256;
        return state.save(cluster).await;
    }

    let port = expose_injector(runtime, wanted_port, state.registry_info.port).await?;
    let stored = store_payload(runtime, program, payload).await?;
    let any_address = if state.ip_family == "ipv6" {
        "[::]"
    } else {
        "0.0.0.0"
    };
    let command = [
        format!("/zarf-init/{INJECTOR}"),
        stored.sha256,
        format!("{any_address}:{PORT}"),
    ];
    let architecture = &scope.package.build.architecture;
    let pod = injector_objects::pod(&placement, architecture, &command, &stored.chunks);
    cluster
        .apply(place("pods").named(POD), &pod)
        .await
        .context("cannot start the injector")?;
    await_object(runtime, "pod", POD, POD_TIMEOUT).await?;
    state.injector_info.port = port;
    if let Some(image) = images.first() {
        let image = format!("{}/{}", state.seed_address(), seed::served_name(image)?);
        let pod = injector_objects::pull_check_pod(&placement, architecture, &image);
        if let Err(error) = check_node_can_pull(cluster, &pod).await {
            stop_injector(runtime).await?;
            return Err(error);
        }
    }
    state.save(cluster).await
}

/// Creates the injector's Service, and returns its node port. It tries again if Kubernetes picks
/// the registry's node port, which may still be free.
async fn expose_injector(runtime: &Runtime, wanted: u16, registry: u16) -> Result<u16> {
    ensure!(
        wanted != registry,
        "the injector and the registry cannot both have the port {registry}"
    );
    let cluster = runtime.cluster();
    let place = place("services").named(INJECTOR);
    let wanted_service = injector_objects::service(wanted);
    loop {
        let service = cluster.apply(place.clone(), &wanted_service).await?;
        match serde_json::from_value(service["spec"]["ports"][0]["nodePort"].clone())? {
            port if port == registry => cluster.delete(place.clone()).await?,
            port => return Ok(port),
        }
    }
}

/// Deletes the injector's pods, Service and ConfigMaps. This also clears what a killed `init` of
/// davit or Zarf has left.
pub(crate) async fn stop_injector(runtime: &Runtime) -> Result<()> {
    let named = [
        ("pods", POD),
        ("pods", PULL_CHECK_POD),
        ("services", INJECTOR),
        ("configmaps", PROGRAM),
    ];
    let mut requests = Vec::from(
        named.map(|(plural, name)| Request::new(Verb::Delete, place(plural).named(name))),
    );
    requests.push(
        Request::new(Verb::Delete, place("configmaps"))
            .with("labelSelector", format!("{INJECTOR}=payload")),
    );
    let replies = runtime.cluster().send_all(&requests).await?.into_iter();
    replies
        .filter(|reply| reply.status != 404)
        .try_for_each(|reply| reply.success().map(drop))
        .context("cannot remove the injector")
}
