//! `tools get-creds`, `tools update-creds` and `tools gen-pki`.

mod gitea;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};

use crate::support::Sandbox;
use crate::support::cluster::{OnCluster, on_cluster};

const UPDATE: &str = "davit tools update-creds --timeout 3m";

/// Puts the cluster's state back when it is dropped.
pub struct ChangedState<'a> {
    it: &'a OnCluster,
    before: String,
}

impl<'a> ChangedState<'a> {
    pub fn new(it: &'a OnCluster, change: impl Fn(&mut Value)) -> Self {
        let changed = Self {
            it,
            before: secret(it, "zarf", "zarf-state", "state"),
        };
        let mut state = serde_json::from_str(&changed.before).unwrap();
        change(&mut state);
        changed.save(&state.to_string());
        changed
    }

    fn save(&self, state: &str) {
        self.it.write(
            "patch.json",
            &json!({"data": {"state": BASE64_STANDARD.encode(state)}}).to_string(),
        );
        self.it
            .sh("kubectl -n zarf patch secret zarf-state --patch-file patch.json")
            .ok();
    }
}

impl Drop for ChangedState<'_> {
    fn drop(&mut self) {
        self.save(&self.before);
    }
}

fn secret(it: &OnCluster, namespace: &str, name: &str, key: &str) -> String {
    let secret = it.json(&format!("kubectl -n {namespace} get secret {name} -o json"));
    String::from_utf8(
        BASE64_STANDARD
            .decode(secret["data"][key].as_str().unwrap())
            .unwrap(),
    )
    .unwrap()
}

fn password(it: &OnCluster, key: &str) -> String {
    it.sh(&format!("davit tools get-creds {key}"))
        .ok()
        .stdout
        .trim()
        .into()
}

/// The login of a namespace's pull secret.
fn pull_login(it: &OnCluster, namespace: &str) -> String {
    let config: Value = serde_json::from_str(&secret(
        it,
        namespace,
        "private-registry",
        ".dockerconfigjson",
    ))
    .unwrap();
    String::from_utf8(
        BASE64_STANDARD
            .decode(config["auths"]["127.0.0.1:31999"]["auth"].as_str().unwrap())
            .unwrap(),
    )
    .unwrap()
}

fn status(it: &OnCluster, login: &str) -> String {
    it.sh(&format!("curl -s --retry 5 --retry-all-errors -o /dev/null -w '%{{http_code}}' -u {login} http://127.0.0.1:31999/v2/")).ok().stdout
}

#[test]
fn logins_are_printed_in_zarfs_formats_and_only_to_standard_output() {
    let it = on_cluster!(alone);
    let users = json!({"pushUsername": "pusher", "pushPassword": "first-secret", "pullUsername": "puller", "pullPassword": "other-secret"});
    let mut state = json!({"registryInfo": users});
    state["registryInfo"]["registryMode"] = "nodeport".into();
    it.set_state(&state);
    let all = it.json("davit tools get-creds -o json");
    let expected = json!({"application": "Registry (read-only)", "username": "puller", "password": "other-secret",
        "connect": "davit connect registry", "getCredsKey": "registry-readonly"});
    assert_eq!((&all[1], all.as_array().unwrap().len()), (&expected, 5));
    assert!(
        it.sh("davit tools gc -o yaml")
            .ok()
            .stdout
            .contains("  password: other-secret\n")
    );
    assert!(
        it.sh("davit tools gc")
            .ok()
            .stdout
            .lines()
            .nth(1)
            .unwrap()
            .contains("pusher    first-secret")
    );
    let one = it
        .sh("davit tools get-creds Registry --log-level trace")
        .ok();
    assert!(one.stdout == "first-secret\n" && !one.stderr.contains("-secret"));
    it.sh("davit tools get-creds git")
        .fails("has no password for git");
    it.sh("davit tools get-creds helm")
        .fails("no login named helm")
        .says("git-readonly");

    state["registryInfo"]["registryMode"] = "external".into();
    it.set_state(&state);
    assert_eq!(
        it.json("davit tools get-creds -o json")[0]["application"],
        "Git"
    );
}

#[test]
fn an_update_that_cannot_work_or_is_not_confirmed_changes_nothing() {
    let it = on_cluster!(alone);
    let registry = json!({"address": "127.0.0.1:31999", "registryMode": "nodeport", "pushUsername": "a", "pullUsername": "b"});
    let state = json!({"registryInfo": registry, "agentTLS": {"cert": "eA=="}, "agentTLSUserProvided": true});
    it.set_state(&state);
    for (arguments, message) in [
        ("-c git", "the cluster has no git server"),
        ("-c", "the agent's certificate was given"),
        (
            "-c agent --registry-pull-password hunter2",
            "another server was named",
        ),
        ("-c git --force-conflicts", "concerns only"),
        (
            "-c registry --registry-url registry.test",
            "needs --registry-push-username",
        ),
        (
            "registry --registry-push-password hunter2",
            "the registry's push password changes",
        ),
    ] {
        it.sh(&format!("{UPDATE} {arguments}"))
            .fails(message)
            .never("hunter2");
    }
    it.sh(&format!(
        "ZARF_INIT_GIT_PUSH_PASSWORD=hunter2 {UPDATE} registry"
    ))
    .fails("pass --confirm");
    assert_eq!(it.state(), state);
}

#[test]
fn the_registry_and_the_pull_secrets_get_new_passwords_even_after_a_kill() {
    let it = on_cluster!(initialised, alone);
    it.sh("kubectl create namespace $NS; kubectl label namespace $NS zarf.dev/agent=ignore
        kubectl -n $NS create secret docker-registry private-registry --docker-server 127.0.0.1:31999 --docker-username own --docker-password own").ok();
    let old = pull_login(&it, "zarf");
    // It is killed once the registry has been told, and before anything else has.
    it.sh(&format!(r#"generation() {{ kubectl -n zarf get deployment zarf-docker-registry -o jsonpath='{{.metadata.generation}}'; }}
        before=$(generation); {UPDATE} registry --confirm & while [ $(generation) = $before ]; do kill -0 $!; done; kill -9 $!
        kubectl -n zarf rollout status deployment/zarf-docker-registry --timeout 3m"#)).ok();

    it.sh("davit tools registry catalog")
        .fails("until you run `davit tools update-creds registry` again");

    let printed = it
        .sh(&format!("{UPDATE} registry --confirm --log-level trace"))
        .ok()
        .says("was interrupted");
    let new = pull_login(&it, "zarf");
    printed
        .never(&password(&it, "registry"))
        .never(&password(&it, "registry-readonly"));
    assert_eq!(
        new,
        format!("zarf-pull:{}", password(&it, "registry-readonly"))
    );
    assert_eq!([status(&it, &old), status(&it, &new)], ["401", "200"]);
    assert_eq!(pull_login(&it, "$NS"), "own:own");
    assert!(!secret(&it, "zarf", "zarf-state", "state").contains("davitUnfinishedUpdate"));
    it.sh("davit tools registry catalog").ok().never("warning");
    assert_eq!(
        it.json("helm -n zarf status zarf-docker-registry -o json")["info"]["status"],
        "deployed"
    );
}

#[test]
fn the_agent_goes_on_working_with_a_new_certificate() {
    let it = on_cluster!(initialised, alone);
    let old = secret(&it, "zarf", "agent-hook-tls", "tls.crt");
    it.sh(&format!("{UPDATE} agent --confirm"))
        .ok()
        .says("the agent's certificate changes");
    let new = secret(&it, "zarf", "agent-hook-tls", "tls.crt");
    let state = secret(&it, "zarf", "zarf-state", "state");
    assert!(new != old && state.contains(&BASE64_STANDARD.encode(&new)));
    let pod =
        it.json("kubectl -n zarf run probe --image example.test/app:1 --dry-run=server -o json");
    assert!(
        pod["spec"]["containers"][0]["image"]
            .as_str()
            .unwrap()
            .starts_with("127.0.0.1:31999/app:1-zarf-")
    );
}

#[test]
fn a_generated_certificate_satisfies_openssl() {
    let it = Sandbox::new();
    it.write("tls.key", "an older key that anyone may read");
    it.davit(
        "tools gen-pki agent-hook.zarf.svc --sub-alt-name other.test --sub-alt-name 10.0.0.1 --duration 48h",
    )
    .ok();
    assert_eq!(it.mode("tls.key"), 0o600);
    for name in [
        "hostname agent-hook.zarf.svc",
        "hostname other.test",
        "ip 10.0.0.1",
    ] {
        it.sh(&format!(
            "openssl verify -CAfile tls.ca -purpose sslserver -verify_{name} tls.crt"
        ))
        .ok();
    }
    let lasts = |hours: u32| {
        it.sh(&format!(
            "openssl x509 -in tls.crt -checkend {}",
            hours * 3600
        ))
        .code
            == Some(0)
    };
    assert!(lasts(47) && !lasts(49));
    it.sh(r#"[ "$(openssl pkey -in tls.key -pubout)" = "$(openssl x509 -in tls.crt -noout -pubkey)" ]"#).ok();
}
