//! The init package's build, and its settings. What needs the network is only rendered and tried dry.

use serde_json::{Value, json};

use crate::support::cluster::{INIT_PACKAGE, OnCluster, on_cluster};
use crate::support::service::Service;
use crate::support::{DAVIT, Run, Sandbox, repository};

const DEFINITION: &str = include_str!("../../../examples/init/zarf.yaml");
const REGISTRY: &str = "zarf-docker-registry";
const TEMPLATES: &str = "VERSION=1,AGENT_TAG=a,PROXY_TAG=p,REGISTRY_IMAGE=docker.io/library/registry:3,REGISTRY_PATH=library/registry,REGISTRY_TAG=3";

fn source(path: &str) -> String {
    format!(
        "'{}'",
        repository().join("examples/init").join(path).display()
    )
}

/// As Helm reads them.
fn documents(yaml: &str) -> Vec<Value> {
    let it = Sandbox::new();
    it.write(
        "Chart.yaml",
        "apiVersion: v2\nname: reader\nversion: 1.0.0\n",
    );
    it.write("input", yaml);
    let each = r#"{{ range .Files.Get "input" | splitList "\n---\n" }}{{ fromYaml . | toJson }},{{ end }}"#;
    it.write("templates/all", format!(r#"{{"all": [{each} null]}}"#));
    serde_json::from_value(it.json("helm template . | grep '^{'")["all"].take()).unwrap()
}

fn components(definition: &str) -> Vec<Value> {
    documents(definition)[0]["components"]
        .as_array()
        .unwrap()
        .clone()
}

/// Each variable is `NAME=VALUE`.
fn inspect(it: &Sandbox, variables: &[&str]) -> Run {
    let flag = |variable: &&str| format!(" --deploy-set '{variable}'");
    let flags: String = variables.iter().map(flag).collect();
    it.davit(&format!(
        "dev inspect manifests {} -a amd64 --create-set {TEMPLATES}{flags}",
        source("")
    ))
}

struct Objects(Vec<Value>);

impl Objects {
    fn parse(yaml: &str) -> Self {
        Self(documents(yaml))
    }

    /// As the API server would store them. The seed registry's come first, and so are hidden by the real one's.
    fn accepted(it: &OnCluster, variables: &[&str]) -> Self {
        let yaml = inspect(&it.sandbox, variables).ok().never("###ZARF").stdout;
        // A mask within base64 leaves no valid base64.
        let lines = yaml.lines().map(|line| match line.split_once(": ") {
            Some(("  configData", _)) => "  configData: c2VjcmV0",
            Some(("  htpasswd", _)) => "  htpasswd: c2VjcmV0",
            _ => line,
        });
        let yaml = lines.collect::<Vec<_>>().join("\n");
        it.write(
            "all.yaml",
            &yaml
                .replace("**sanitized**", "c2VjcmV0")
                .replace("kube-public", "default")
                .replace("namespace: zarf", "namespace: default")
                .replace(r#""namespace":"zarf""#, r#""namespace":"default""#),
        );
        let stored = it
            .sh("kubectl -n default create --dry-run=server -f all.yaml -o json")
            .ok()
            .stdout;
        Self(
            serde_json::Deserializer::from_str(&stored)
                .into_iter()
                .map(Result::unwrap)
                .collect(),
        )
    }

    fn get(&self, kind: &str, name: &str) -> &Value {
        self.0
            .iter()
            .rfind(|it| it["kind"] == kind && it["metadata"]["name"] == name)
            .unwrap_or(&Value::Null)
    }

    fn pod(&self, deployment: &str) -> &Value {
        &self.get("Deployment", deployment)["spec"]["template"]["spec"]
    }
}

#[test]
fn the_build_names_what_it_lacks() {
    let it = Sandbox::new();
    it.sh("printf '#!/bin/sh\\n' >script; chmod +x script").ok();
    for (flags, message) in [
        (
            "--registry script --frobnicate",
            "Unknown option --frobnicate",
        ),
        ("--registry missing", "There is no program at missing"),
        ("--registry script", "script is not a Linux binary"),
    ] {
        it.sh(&format!(
            "{} --davit {DAVIT} --offline {flags}",
            source("build")
        ))
        .fails(message);
    }
}

#[test]
fn an_offline_build_has_the_required_components_and_tags_that_follow_content() {
    let it = Sandbox::new();
    let definition = it
        .davit(&format!("package inspect definition '{}'", *INIT_PACKAGE))
        .ok()
        .stdout;
    let names: Value = components(&definition)
        .iter()
        .map(|it| it["name"].clone())
        .collect();
    assert_eq!(
        names,
        json!([
            "zarf-injector",
            "zarf-seed-registry",
            "zarf-registry",
            "zarf-agent"
        ])
    );

    let index = it.json(&format!(
        "tar --zstd -xOf '{}' images/index.json",
        *INIT_PACKAGE
    ));
    assert_eq!(index["manifests"].as_array().unwrap().len(), 3);
    for entry in index["manifests"].as_array().unwrap() {
        let name = entry["annotations"]["org.opencontainers.image.ref.name"]
            .as_str()
            .unwrap();
        assert!(
            name.ends_with(&entry["digest"].as_str().unwrap()[6..23]),
            "{entry}"
        );
    }
}

#[test]
fn both_versions_of_the_registry_take_its_settings_and_ask_for_a_login() {
    let objects = Objects::parse(&inspect(&Sandbox::new(), &[]).ok().stdout);
    let data = &objects.get("Secret", "zarf-docker-registry-secret")["data"];
    // The secret is masked even within base64, so the settings are decoded without its line.
    let (before, after) = data["configData"]
        .as_str()
        .unwrap()
        .split_once("**sanitized**")
        .unwrap();
    let before = &before[..before.len() / 4 * 4];
    let after = &after[after.len() % 4..];
    let decode = format!(
        "echo {before} | base64 -d | sed '$d'; echo; echo {after} | base64 -d | sed '1{{/headers/!d}}'"
    );
    for program in ["docker-registry", "registry"] {
        let it = Sandbox::new();
        it.sh(&format!(
            "({decode}) >config.yml; htpasswd -Bbc users me secret"
        ))
        .ok();
        let moved = "REGISTRY_HTTP_ADDR=127.0.0.1:0 REGISTRY_LOG_LEVEL=info OTEL_TRACES_EXPORTER=none \
            REGISTRY_AUTH_HTPASSWD_PATH=users REGISTRY_STORAGE_FILESYSTEM_ROOTDIRECTORY=data";
        let mut service = Service::start(it, &format!("env {moved} {program} serve config.yml"));
        let image = format!("{}/a:1", service.address_after("listening on "));
        let oras = |verb: &str, rest: &str| {
            service
                .it
                .sh(&format!("oras {verb} --plain-http {image} {rest}"))
        };
        oras("push", "users").fails("credential");
        oras("push", "users -u me -p secret").ok();
        oras("manifest delete", "--force -u me -p secret").ok();
    }
}

#[test]
fn the_registry_takes_its_storage_and_placement_from_variables() {
    let it = on_cluster!();
    let plain = Objects::accepted(&it, &[]);
    assert_eq!(
        plain.get("PersistentVolumeClaim", REGISTRY)["spec"]["resources"]["requests"]["storage"],
        "20Gi"
    );
    assert_eq!(
        plain.pod(REGISTRY)["containers"][0]["image"],
        "127.0.0.1:31999/library/registry:3"
    );
    assert!(plain.pod(REGISTRY)["affinity"]["podAffinity"].is_object());

    it.write("ca.pem", "first\nsecond\n");
    let spread = Objects::accepted(
        &it,
        &[
            "REGISTRY_EXISTING_PVC=mine",
            "REGISTRY_PVC_ACCESS_MODE=ReadWriteMany",
            "REGISTRY_HPA_MIN=3",
            "REGISTRY_MEM_LIMIT=3Gi",
            "REGISTRY_TOLERATIONS=- key: a\n  operator: Exists",
            "REGISTRY_NODE_SELECTOR=disk: fast",
            "REGISTRY_CA_BUNDLE=ca.pem",
            "REGISTRY_CREATE_SERVICE_ACCOUNT=true",
            "REGISTRY_SERVICE_ACCOUNT_ANNOTATIONS=role: pusher",
            "REGISTRY_SECURITY_CONTEXT_RUN_AS_USER=1000680000",
        ],
    );
    let pod = spread.pod(REGISTRY);
    for (actual, expected) in [
        (spread.get("PersistentVolumeClaim", REGISTRY), Value::Null),
        (
            &spread.get("HorizontalPodAutoscaler", REGISTRY)["spec"]["minReplicas"],
            json!(3),
        ),
        (
            &spread.get("ServiceAccount", REGISTRY)["metadata"]["annotations"]["role"],
            json!("pusher"),
        ),
        (
            &spread.get("ConfigMap", "zarf-docker-registry-ca-bundle")["data"]["ca-certificates.crt"],
            json!("first\nsecond\n"),
        ),
        (
            &pod["volumes"][1]["persistentVolumeClaim"]["claimName"],
            json!("mine"),
        ),
        (
            &pod["containers"][0]["resources"]["limits"]["memory"],
            json!("3Gi"),
        ),
        (
            &pod["tolerations"],
            json!([{"key": "a", "operator": "Exists"}]),
        ),
        (&pod["nodeSelector"], json!({"disk": "fast"})),
        (&pod["serviceAccountName"], json!(REGISTRY)),
        (&pod["securityContext"]["runAsUser"], json!(1_000_680_000)),
    ] {
        assert_eq!(*actual, expected);
    }
    assert!(pod["affinity"]["podAntiAffinity"].is_object());

    let bucket = "REGISTRY_EXTRA_ENVS=- name: REGISTRY_STORAGE_S3_BUCKET\n  value: images";
    let fixed = [
        "REGISTRY_HPA_ENABLE=false",
        "REGISTRY_HPA_MIN=2",
        "REGISTRY_AFFINITY_ENABLE=false",
    ];
    let remote = Objects::accepted(
        &it,
        &[&["REGISTRY_PVC_ENABLED=false", bucket], &fixed[..]].concat(),
    );
    assert_eq!(remote.get("Deployment", REGISTRY)["spec"]["replicas"], 2);
    assert_eq!(
        remote.pod(REGISTRY)["containers"][0]["env"][1]["value"],
        "images"
    );
    assert!(
        remote.get("HorizontalPodAutoscaler", REGISTRY).is_null()
            && remote.pod(REGISTRY)["affinity"].is_null()
    );
}

#[test]
fn settings_that_cannot_work_are_refused() {
    for (variable, message) in [
        (
            "REGISTRY_PVC_ENABLED=false",
            "REGISTRY_EXTRA_ENVS must set up other storage",
        ),
        (
            "AGENT_MUTATION_EXCLUSIONS=[pod]",
            "takes argocd and flux, not pod",
        ),
    ] {
        inspect(&Sandbox::new(), &[variable]).fails(message);
    }
}

#[test]
fn the_policy_and_the_exclusions_choose_the_webhooks() {
    let hooks = |settings: &str| {
        let script = format!(
            "davit tools helm template a {} --set '{settings}'",
            source("agent/chart")
        );
        let objects = Objects::parse(&Sandbox::new().sh(&script).ok().stdout);
        let hooks = objects.get("MutatingWebhookConfiguration", "zarf")["webhooks"]
            .as_array()
            .unwrap()
            .iter();
        let line = |hook: &Value| {
            let operator = hook["namespaceSelector"]["matchExpressions"][1]["operator"].as_str();
            format!(
                "{} {}",
                hook["name"].as_str().unwrap(),
                operator.unwrap_or("anywhere")
            )
        };
        hooks.map(line).collect::<Vec<_>>()
    };
    assert_eq!(
        hooks("policy=all,exclusions={argocd,flux}"),
        ["agent-pod.zarf.dev NotIn", "agent-pod-labelled.zarf.dev In"]
    );
    assert_eq!(
        hooks("policy=labeled,exclusions={argocd,flux}"),
        ["agent-pod.zarf.dev anywhere"]
    );
    assert_eq!(
        [
            hooks("policy=labeled").len(),
            hooks("policy=labeled,exclusions={flux}").len()
        ],
        [8, 5]
    );
}

#[test]
fn the_git_server_and_logging_pass_a_dry_run() {
    let it = on_cluster!();
    let objects = Objects::accepted(&it, &["GIT_SERVER_PVC_SIZE=3Gi", "LOGGING_RETENTION=48h"]);
    let loki = objects.get("ConfigMap", "zarf-loki")["data"]["loki.yaml"]
        .as_str()
        .unwrap();
    assert_eq!(
        documents(loki)[0]["limits_config"]["retention_period"],
        "48h"
    );
    for (kind, name, pointer, expected) in [
        (
            "Service",
            "zarf-gitea-http",
            "/spec/ports/0/port",
            json!(3000),
        ),
        (
            "PersistentVolumeClaim",
            "data-zarf-gitea-0",
            "/spec/resources/requests/storage",
            json!("3Gi"),
        ),
        (
            "Service",
            "zarf-grafana",
            "/metadata/labels/zarf.dev~1connect-name",
            json!("logging"),
        ),
    ] {
        assert_eq!(
            objects.get(kind, name).pointer(pointer),
            Some(&expected),
            "{name}"
        );
    }
    // An image that the package lacks could not be pulled in the air gap.
    let components = components(DEFINITION);
    let packed: Vec<_> = components
        .iter()
        .filter_map(|it| it["images"].as_array())
        .flatten()
        .collect();
    for name in ["zarf-gitea", "zarf-loki", "zarf-alloy", "zarf-grafana"] {
        assert!(
            packed.contains(&&objects.pod(name)["containers"][0]["image"]),
            "{name}"
        );
    }
}

/// Writes the script that runs before k3s is installed to `check`.
fn write_k3s_check(it: &Sandbox) {
    let k3s = &components(DEFINITION)[0];
    let script = k3s["actions"]["onDeploy"]["before"][0]["cmd"]
        .as_str()
        .unwrap();
    it.write(
        "check",
        format!(
            "#!/bin/sh\n{}",
            script.replace("###ZARF_PKG_ARCH###", "$machine")
        ),
    );
}

#[test]
fn k3s_is_refused_without_a_default_route_or_its_selinux_policy() {
    // The check runs in namespaces of its own, which only root can make.
    let it = on_cluster!();
    write_k3s_check(&it.sandbox);
    it.write("bin/systemctl", "#!/bin/sh\nexit 1\n");
    it.write("bin/getenforce", "#!/bin/sh\necho \"$SELINUX\"\n");
    it.write("bin/semodule", "#!/bin/sh\necho \"$MODULES\"\n");
    let check = |preparation: &str| {
        it.sandbox.sh(&format!(
            "chmod +x bin/*; PATH=$PWD/bin:$PATH exec unshare --net --mount --uts sh -ec '
                mount -t tmpfs tmpfs /run; mkdir -p /run/systemd/system; hostname node; {preparation}; sh -e check'"
        ))
    };
    let route = "ip link add out type bridge; ip link set out up; ip route add default dev out";
    check(":").fails("k3s needs a default route");
    check(r#"export ZARF_VAR_K3S_ARGS="--node-ip 10.0.0.1 --flannel-iface eth0""#).ok();
    check(route).ok();
    check(&format!("{route}; export SELINUX=Enforcing")).fails("k3s needs its SELinux policy");
    check(&format!("{route}; export SELINUX=Enforcing MODULES=k3s")).ok();
}

#[test]
fn its_scripts_pass_shellcheck() {
    let it = Sandbox::new();
    write_k3s_check(&it);
    let scripts = [
        "build",
        "k3s/zarf-clean-k3s.sh",
        "git-server/chart/prepare.sh",
    ];
    it.sh(&format!(
        "shellcheck check {}",
        scripts.map(source).join(" ")
    ))
    .ok();
}
