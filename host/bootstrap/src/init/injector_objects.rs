//! The Kubernetes objects that make up the injector.

use std::collections::BTreeMap;

use davit_cluster::{Place, object_meta, string_map};
use davit_state::{AGENT_LABEL, NAMESPACE};
use k8s_openapi::ByteString;
use k8s_openapi::api::core::v1::{
    Capabilities, ConfigMap, ConfigMapProjection, Container, EmptyDirVolumeSource, HTTPGetAction,
    Pod, PodSecurityContext, PodSpec, Probe, ProjectedVolumeSource, ResourceRequirements,
    SeccompProfile, SecurityContext, Service, ServicePort, ServiceSpec, Volume, VolumeMount,
    VolumeProjection,
};
use k8s_openapi::apimachinery::pkg::api::resource::Quantity;
use k8s_openapi::apimachinery::pkg::util::intstr::IntOrString;

use super::checks::InjectorPlacement;
use super::roles::INJECTOR;

/// The name of the injector's pod, and of its container.
pub(super) const POD: &str = "injector";
/// The name of the pod that tries to pull an image from the injector.
pub(super) const PULL_CHECK_POD: &str = "injector-pull-check";
/// The name of the ConfigMap that holds the injector's program.
pub(super) const PROGRAM: &str = "rust-binary";
/// The port that the program listens on.
pub(super) const PORT: i32 = 5000;

/// Returns the place of the injector's objects of one core type.
pub(super) fn place(plural: &str) -> Place {
    Place::of("v1", plural).within(NAMESPACE)
}

/// Returns a ConfigMap that holds one file for the pod: the program, or a chunk of the payload.
pub(super) fn config_map(name: &str, key: &str, bytes: Vec<u8>) -> ConfigMap {
    ConfigMap {
        metadata: object_meta(name, &[(INJECTOR, "payload")]),
        binary_data: Some([(key.into(), ByteString(bytes))].into()),
        ..ConfigMap::default()
    }
}

/// Returns the Service that exposes the pod. With a `node_port` of 0, Kubernetes picks the port.
pub(super) fn service(node_port: u16) -> Service {
    let port = ServicePort {
        port: PORT,
        node_port: Some(node_port.into()),
        ..ServicePort::default()
    };
    Service {
        spec: Some(ServiceSpec {
            type_: Some("NodePort".into()),
            selector: Some(string_map(&[("app", INJECTOR)])),
            ports: Some(vec![port]),
            publish_not_ready_addresses: Some(true),
            ..ServiceSpec::default()
        }),
        ..Service::default()
    }
}

/// Returns the injector's pod. `chunks` names the ConfigMaps of the payload.
pub(super) fn pod(
    placement: &InjectorPlacement,
    architecture: &str,
    command: &[String],
    chunks: &[String],
) -> Pod {
    Pod {
        metadata: object_meta(POD, &[("app", INJECTOR), (AGENT_LABEL, "ignore")]),
        spec: Some(PodSpec {
            containers: vec![container(&placement.image, command)],
            volumes: Some(volumes(chunks)),
            ..pod_spec(placement, architecture)
        }),
        ..Pod::default()
    }
}

/// Returns a pod that makes its node pull `image`. The image lacks its command, so nothing runs.
pub(super) fn pull_check_pod(
    placement: &InjectorPlacement,
    architecture: &str,
    image: &str,
) -> Pod {
    let container = Container {
        image_pull_policy: Some("Always".into()),
        working_dir: None,
        volume_mounts: None,
        readiness_probe: None,
        ..container(image, &["/no-such-command".into()])
    };
    Pod {
        metadata: object_meta(PULL_CHECK_POD, &[(AGENT_LABEL, "ignore")]),
        spec: Some(PodSpec {
            containers: vec![container],
            ..pod_spec(placement, architecture)
        }),
        ..Pod::default()
    }
}

/// Returns what both pods have in common.
fn pod_spec(placement: &InjectorPlacement, architecture: &str) -> PodSpec {
    let security_context = PodSecurityContext {
        run_as_non_root: Some(true),
        run_as_user: Some(1000),
        run_as_group: Some(2000),
        fs_group: Some(2000),
        seccomp_profile: Some(SeccompProfile {
            type_: "RuntimeDefault".into(),
            ..SeccompProfile::default()
        }),
        ..PodSecurityContext::default()
    };
    PodSpec {
        node_name: placement.node.clone(),
        node_selector: Some(string_map(&[("kubernetes.io/arch", architecture)])),
        restart_policy: Some("Never".into()),
        termination_grace_period_seconds: Some(0),
        automount_service_account_token: Some(false),
        security_context: Some(security_context),
        ..PodSpec::default()
    }
}

/// Returns the pod's container. It requests no resources, so that a full node still takes it.
fn container(image: &str, command: &[String]) -> Container {
    let mount = |name: &str, path: &str| VolumeMount {
        name: name.into(),
        mount_path: path.into(),
        ..VolumeMount::default()
    };
    let quantities = |cpu: &str, memory: &str| {
        BTreeMap::from([
            ("cpu".into(), Quantity(cpu.into())),
            ("memory".into(), Quantity(memory.into())),
        ])
    };
    Container {
        name: POD.into(),
        image: Some(image.into()),
        image_pull_policy: Some("IfNotPresent".into()),
        working_dir: Some("/zarf-init".into()),
        command: Some(command.to_vec()),
        volume_mounts: Some(vec![
            mount("init", "/zarf-init"),
            mount("seed", "/zarf-seed"),
        ]),
        security_context: Some(SecurityContext {
            read_only_root_filesystem: Some(true),
            allow_privilege_escalation: Some(false),
            capabilities: Some(Capabilities {
                drop: Some(vec!["ALL".into()]),
                ..Capabilities::default()
            }),
            ..SecurityContext::default()
        }),
        readiness_probe: Some(Probe {
            period_seconds: Some(1),
            http_get: Some(HTTPGetAction {
                path: Some("/v2/".into()),
                port: IntOrString::Int(PORT),
                ..HTTPGetAction::default()
            }),
            ..Probe::default()
        }),
        resources: Some(ResourceRequirements {
            requests: Some(quantities("0", "0")),
            limits: Some(quantities("1", "256Mi")),
            ..ResourceRequirements::default()
        }),
        ..Container::default()
    }
}

/// Returns the volume that holds the program and the payload, and the empty volume that the
/// payload is unpacked into.
fn volumes(chunks: &[String]) -> Vec<Volume> {
    let projection = |name: &str| VolumeProjection {
        config_map: Some(ConfigMapProjection {
            name: name.into(),
            ..ConfigMapProjection::default()
        }),
        ..VolumeProjection::default()
    };
    let names = chunks.iter().map(String::as_str).chain([PROGRAM]);
    let init = Volume {
        name: "init".into(),
        projected: Some(ProjectedVolumeSource {
            default_mode: Some(0o555),
            sources: Some(names.map(projection).collect()),
        }),
        ..Volume::default()
    };
    let seed = Volume {
        name: "seed".into(),
        empty_dir: Some(EmptyDirVolumeSource::default()),
        ..Volume::default()
    };
    vec![init, seed]
}
