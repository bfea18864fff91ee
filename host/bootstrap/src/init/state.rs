//! The state that `init` makes, or adds to.

use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use davit_base::{Hint, hinted};
use davit_cluster::{Cluster, Place, Request, Verb, items};
use davit_definition::Component;
use davit_runtime::Runtime;
use davit_state::{
    AGENT_HOST, AGENT_LABEL, CLIENT_TLS_SECRET, MANAGED_BY, MANAGER, NAMESPACE, Pki,
    REGISTRY_SERVICE, Registry, State, Users, registry_certificates_are_due,
    renew_registry_certificates, zarf_namespace,
};
use k8s_openapi::api::core::v1::{Service, ServicePort, ServiceSpec};
use k8s_openapi::apimachinery::pkg::apis::meta::v1::ObjectMeta;
use serde_json::json;
use tracing::{info, warn};

use super::distro;
use super::injector::await_object;
use super::options::InitOptions;
use super::roles::{AGENT, APPLIANCE, GIT_SERVER, REGISTRY, has_role};
use crate::cluster::{release_manager, text_at};

/// The injector's default port on each node in proxy mode.
const INJECTOR_HOST_PORT: u16 = 5001;

/// Returns the state that the cluster is to have, without saving it.
pub(crate) async fn plan_state(
    runtime: &Runtime,
    chosen: &[&Component],
    given: &InitOptions,
) -> Result<State> {
    let cluster = runtime.cluster();
    let secrets = &runtime.services().secrets;
    let mut state = match State::find(cluster, secrets).await? {
        Some(state) => state,
        None if has_role(chosen, APPLIANCE) => State {
            zarf_appliance: true,
            distro: "k3s".into(),
            ..State::default()
        },
        None => State {
            distro: distro::detect(cluster).await?.into(),
            ..State::default()
        },
    };
    state.ip_family = ip_family(cluster).await?.into();
    let service = Place::of("v1", "services")
        .within(NAMESPACE)
        .named(REGISTRY_SERVICE);
    let service = cluster.get(service).await?;
    let is_serving = service.is_some();
    let has_new_mode = change_own_registry(&mut state.registry_info, &given.registry, is_serving);
    if state.registry_info.is_behind_proxy() || given.registry.is_behind_proxy() {
        let kept = Some(state.injector_info.port).filter(|port| *port != 0 && !has_new_mode);
        let wanted = Some(given.injector_port).filter(|port| *port != 0);
        state.injector_info.port = wanted.or(kept).unwrap_or(INJECTOR_HOST_PORT);
    }
    adopt_servers(&mut state, given)?;
    if has_role(chosen, REGISTRY) || !state.registry_info.address.is_empty() {
        state.registry_info.complete(&state.ip_family)?;
    }
    let Registry { users, port, .. } = &state.registry_info;
    let installs_registry = has_role(chosen, REGISTRY) && state.registry_info.is_internal();
    let has_node_port = service.is_some_and(|it| it["spec"]["type"] == "NodePort");
    if installs_registry && (!is_serving || has_new_mode) {
        ensure!(
            users.push_username != users.pull_username,
            "the registry's two users cannot have one name"
        );
        if !state.registry_info.is_behind_proxy() && !has_node_port {
            let tried = try_port(cluster, *port)
                .await
                .with_context(|| format!("the registry cannot have the port {port}"));
            tried.hint(if is_serving {
                "the cluster's pods use that port, so it must stay in proxy mode"
            } else {
                "choose another with --registry-port"
            })?;
        }
    }
    ensure!(
        !state.registry_info.is_behind_proxy() || state.injector_info.port != *port,
        "the injector and the registry cannot both have the port {port}"
    );
    if has_role(chosen, GIT_SERVER) || !state.git_server.address.is_empty() {
        state.git_server.complete()?;
    }
    if state.artifact_server.address.is_empty() {
        state.artifact_server = given.artifact_server.clone();
    }
    if state.git_server.is_internal() || !state.artifact_server.address.is_empty() {
        state.artifact_server.complete();
    }
    if let Some(tls) = &given.agent_tls {
        state.agent_tls = tls.clone();
        state.agent_tls_user_provided = true;
    } else if has_role(chosen, AGENT) && !state.has_agent() {
        state.agent_tls = Pki::generate(AGENT_HOST, &[], Pki::LIFETIME)?;
    }
    let first = |choices: [&str; 3]| {
        choices
            .into_iter()
            .find(|it| !it.is_empty())
            .unwrap_or_default()
            .to_owned()
    };
    state.storage_class = first([
        &given.storage_class,
        &state.storage_class,
        distro::storage_class(&state.distro),
    ]);
    state.agent_mutation_policy =
        first([&given.mutation_policy, &state.agent_mutation_policy, "all"]);
    state.hide(secrets);
    Ok(state)
}

/// Creates Zarf's namespace, tells a new agent to ignore the existing namespaces, and saves the
/// state. The state comes last, so that a run that is killed before that starts afresh.
pub(crate) async fn install_state(runtime: &Runtime, state: &State) -> Result<()> {
    let cluster = runtime.cluster();
    let place = Place::of("v1", "namespaces").named(NAMESPACE);
    cluster.apply(place, &zarf_namespace()).await?;
    let had_agent = State::find(cluster, &runtime.services().secrets)
        .await?
        .is_some_and(|it| it.has_agent());
    if state.has_agent() && !had_agent {
        ignore_existing_namespaces(cluster).await?;
    }
    await_object(
        runtime,
        "serviceaccount",
        "default",
        Duration::from_secs(120),
    )
    .await?;
    let has_new_certificates =
        state.registry_info.uses_mtls() && registry_certificates_are_due(cluster).await?;
    if has_new_certificates {
        info!("making the certificates of the registry and its clients");
        renew_registry_certificates(cluster).await?;
    }
    state.save(cluster).await?;
    if has_new_certificates {
        (release_manager(runtime)?.renew_pull_secrets(CLIENT_TLS_SECRET)).await?;
    }
    Ok(())
}

/// Tells the agent to leave the existing namespaces alone, since the registry does not hold the
/// images of what runs there.
async fn ignore_existing_namespaces(cluster: &Cluster) -> Result<()> {
    let namespaces = || Place::of("v1", "namespaces");
    let patch = json!({"metadata": {"labels": {AGENT_LABEL: "ignore"}}});
    let mut requests = vec![];
    let mut with_packages = vec![];
    for namespace in cluster.list(namespaces(), "").await? {
        let name = text_at(&namespace, "/metadata/name");
        if name == NAMESPACE {
            continue;
        }
        if namespace["metadata"]["labels"][MANAGED_BY] == MANAGER {
            with_packages.push(name.to_owned());
        }
        let request = Request::new(Verb::MergePatch, namespaces().named(name)).body(&patch);
        requests.push(request.with("fieldManager", MANAGER));
    }
    for reply in cluster.send_all(&requests).await? {
        if reply.status != 404 {
            reply
                .success()
                .context("cannot tell the agent to leave a namespace alone")?;
        }
    }
    if !with_packages.is_empty() {
        warn!(
            "pods will not pull from the new registry in the namespaces of earlier packages ({}), \
             unless you deploy those packages again with --take-ownership",
            with_packages.join(", ")
        );
    }
    Ok(())
}

/// Applies `--registry-mode` and `--registry-port` to the cluster's own registry, and returns
/// whether its mode changes. A registry that `is_serving` keeps its port, which is part of the name
/// of every pod's image.
fn change_own_registry(known: &mut Registry, given: &Registry, is_serving: bool) -> bool {
    if known.address.is_empty() || !known.is_internal() || !given.address.is_empty() {
        return false;
    }
    let has_new_mode =
        !given.registry_mode.is_empty() && given.is_behind_proxy() != known.is_behind_proxy();
    if has_new_mode {
        known.set_mode(&given.registry_mode);
    }
    if !is_serving && (has_new_mode || given.port != 0) {
        known.set_port(given.port);
    }
    has_new_mode
}

/// Takes from the flags each server that the state lacks. A server that the state has is changed
/// only by `update-creds`, which also tells the server and the pods.
fn adopt_servers(state: &mut State, given: &InitOptions) -> Result<()> {
    let refusal = |what: &str| {
        hinted(
            format!("the cluster was initialised with another {what}"),
            "change it with `davit tools update-creds`",
        )
    };
    let differs = |given: &String, known: &String| !given.is_empty() && given != known;
    let users_differ = |given: &Users, known: &Users| {
        differs(&given.push_username, &known.push_username)
            || differs(&given.push_password, &known.push_password)
            || differs(&given.pull_username, &known.pull_username)
            || differs(&given.pull_password, &known.pull_password)
    };
    let registry = &given.registry;
    let git = &given.git_server;
    let known = &mut state.registry_info;
    if known.address.is_empty() {
        *known = registry.clone();
    } else if differs(&registry.address, &known.address)
        || differs(&registry.registry_mode, &known.registry_mode)
    {
        bail!(refusal("registry"));
    } else if users_differ(&registry.users, &known.users)
        || differs(&registry.secret, &known.secret)
    {
        bail!(refusal("login or secret for its registry"));
    }
    ensure!(
        registry.port == 0 || registry.port == known.port,
        "the cluster's pods use the registry at {}, so its port cannot change",
        known.address
    );

    let known = &mut state.git_server;
    if known.address.is_empty() {
        *known = git.clone();
    } else if differs(&git.address, &known.address) || users_differ(&git.users, &known.users) {
        bail!(refusal("git server or login"));
    }
    Ok(())
}

fn probes() -> Place {
    Place::of("v1", "services").within("default")
}

/// Fails unless a node port is in range and free. A dry run would not tell, so a Service has the
/// port for a moment. The Service's name is fixed, so that one which a killed `init` has left does
/// not keep the port.
async fn try_port(cluster: &Cluster, port: u16) -> Result<()> {
    let probe = Service {
        spec: Some(ServiceSpec {
            type_: Some("NodePort".into()),
            ports: Some(vec![ServicePort {
                port: 443,
                node_port: Some(port.into()),
                ..ServicePort::default()
            }]),
            ..ServiceSpec::default()
        }),
        ..Service::default()
    };
    cluster.apply(probes().named("davit-probe"), &probe).await?;
    cluster.delete(probes().named("davit-probe")).await
}

async fn ip_family(cluster: &Cluster) -> Result<&'static str> {
    let probe = Service {
        metadata: ObjectMeta {
            generate_name: Some("davit-probe-".into()),
            ..ObjectMeta::default()
        },
        spec: Some(ServiceSpec {
            ip_family_policy: Some("PreferDualStack".into()),
            ports: Some(vec![ServicePort {
                port: 443,
                ..ServicePort::default()
            }]),
            ..ServiceSpec::default()
        }),
        ..Service::default()
    };
    let service = cluster
        .call(
            &Request::new(Verb::Create, probes())
                .body(&probe)
                .with("dryRun", "All"),
        )
        .await
        .context("cannot tell the cluster's IP family")?;
    let has = |family: &str| items(&service["spec"]["ipFamilies"]).any(|it| it == family);
    Ok(match (has("IPv4"), has("IPv6")) {
        (true, true) => "dual",
        (false, true) => "ipv6",
        _ => "ipv4",
    })
}
