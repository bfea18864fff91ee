//! Kubeconfigs as client-go reads them, with kubectl as the judge.

use serde_json::{Value, json};

use super::make_certificates;
use crate::support::cluster::{OnCluster, on_cluster};
use crate::support::server::{Server, response};
use crate::support::{Run, Sandbox};

/// Writes `config`, with the test's cluster and this user, and `token`, with the administrator's token and a line break.
fn configure(it: &OnCluster, user: Value) {
    let mut config = it.json("kubectl config view --raw --flatten -o json");
    it.write(
        "token",
        &format!(
            "{}\n",
            config["users"][0]["user"]["token"].as_str().unwrap()
        ),
    );
    config["users"][0]["user"] = user;
    it.write("config", &config.to_string());
}

/// A command that needs a login, and makes several requests.
fn ask(it: &OnCluster, kubeconfig: &str) -> Run {
    it.sh(&format!(
        "KUBECONFIG={kubeconfig} davit tools wait-for namespace default exists --timeout 2s"
    ))
}

#[track_caller]
fn both_log_in(it: &OnCluster, kubeconfig: &str) {
    it.sh(&format!(
        "KUBECONFIG={kubeconfig} kubectl get namespace default"
    ))
    .ok();
    ask(it, kubeconfig).ok();
}

/// A user whose credential plugin counts its runs in `runs`, and prints the `status` that `script` leaves in `$status`.
fn with_plugin(it: &OnCluster, script: &str) -> Value {
    let version = "client.authentication.k8s.io/v1";
    let answer = format!(
        r#"printf '{{"apiVersion": "{version}", "kind": "ExecCredential", "status": %s}}' "$status""#
    );
    it.write(
        "plugin",
        &format!("#!/bin/sh\necho \"$1 $GIVEN $KUBERNETES_EXEC_INFO\" >>runs\n{script}\n{answer}"),
    );
    it.sh("chmod +x plugin; : >runs").ok();
    json!({"exec": {
        "apiVersion": version,
        "command": "./plugin",
        "args": ["argument"],
        "env": [{"name": "GIVEN", "value": "variable"}],
        "interactiveMode": "IfAvailable",
        "provideClusterInfo": true,
    }})
}

#[test]
fn a_list_of_files_may_have_gaps_and_parts() {
    let it = on_cluster!();
    it.write(
        "first",
        "{apiVersion: v1, kind: Config, current-context: '', clusters: null, users: null}",
    );
    it.write(
        "other",
        "{current-context: other, contexts: [{name: test, context: {cluster: none}}]}",
    );
    it.write("empty", "");
    for list in [
        "missing:$KUBECONFIG",
        ":empty:first:$KUBECONFIG:",
        "$KUBECONFIG:other",
    ] {
        both_log_in(&it, list);
    }
    ask(&it, "other:$KUBECONFIG").fails("it has no context named other");
}

#[test]
fn a_token_file_is_trimmed_and_wins_over_the_token() {
    let it = on_cluster!();
    for user in [
        json!({"tokenFile": "token"}),
        json!({"tokenFile": "token", "token": "stale"}),
        json!({"tokenFile": "token", "as": "someone", "as-groups": ["system:masters"]}),
        json!({"tokenFile": "token", "username": "", "password": "", "client-key-data": "", "as": ""}),
        json!({"tokenFile": "token", "exec": {"apiVersion": "client.authentication.k8s.io/v1beta1", "command": "false"}}),
    ] {
        configure(&it, user);
        both_log_in(&it, "$PWD/config");
    }
    configure(&it, json!({"tokenFile": "token", "as": "nobody"}));
    ask(&it, "config").fails("nobody");
    let token = it.sandbox.read("token");
    configure(
        &it,
        json!({"auth-provider": {"name": "oidc", "config": {"id-token": token.trim()}}}),
    );
    ask(&it, "config").ok();
    configure(&it, json!({"tokenFile": "lost"}));
    ask(&it, "config").fails("cannot read its tokenFile");
}

#[test]
fn a_credential_plugin_runs_once_and_again_after_a_refusal() {
    let it = on_cluster!();
    let runs = || it.sandbox.read("runs").lines().count();
    configure(
        &it,
        with_plugin(&it, r#"status="{\"token\": \"$(cat token)\"}""#),
    );
    it.chart(
        "",
        &[(
            "templates/map.yaml",
            "{apiVersion: v1, kind: ConfigMap, metadata: {name: a}}",
        )],
    );
    it.sandbox.create("").ok();
    it.sh("KUBECONFIG=$PWD/config davit package deploy zarf-package-* --confirm")
        .ok();
    assert_eq!(runs(), 1);
    let seen = it.sandbox.read("runs");
    let request: Value =
        serde_json::from_str(seen.strip_prefix("argument variable ").unwrap()).unwrap();
    assert_eq!(request["spec"]["interactive"], false);
    assert_eq!(
        request["spec"]["cluster"]["server"],
        "https://10.200.0.1:6443"
    );

    let revoked = r#"[ $(wc -l <runs) = 1 ] && token=revoked || token=$(cat token); status="{\"token\": \"$token\"}""#;
    configure(&it, with_plugin(&it, revoked));
    it.sh("KUBECONFIG=$PWD/config davit package status $NS")
        .ok();
    assert_eq!(runs(), 2);

    configure(&it, with_plugin(&it, r#"status='{"token": "hunter2"}'"#));
    it.sh("KUBECONFIG=$PWD/config davit package status $NS")
        .fails("does not accept")
        .never("hunter2");
    assert_eq!(runs(), 2);
}

#[test]
fn a_credential_plugin_that_gives_nothing_is_named() {
    let it = on_cluster!();
    let status = || it.sh("KUBECONFIG=$PWD/config davit tools get-creds");
    configure(
        &it,
        json!({"exec": {"command": "cloud-login", "installHint": "Ask the help desk\n"}}),
    );
    status()
        .fails("its credential plugin cloud-login is not installed")
        .says("Ask the help desk");
    configure(
        &it,
        with_plugin(&it, "echo the session has ended >&2; exit 3"),
    );
    status()
        .fails("plugin failed")
        .says("the session has ended");
    configure(
        &it,
        with_plugin(
            &it,
            r#"status='{"token": "hunter2", "expirationTimestamp": "soon"}'"#,
        ),
    );
    status()
        .fails("its expirationTimestamp is not a time")
        .never("hunter2");
}

/// The test's API server takes no client certificates, so a real TLS server that demands one stands before it.
#[test]
fn a_client_certificate_of_version_1_comes_from_the_file_or_from_a_plugin() {
    let it = on_cluster!();
    make_certificates(
        &it.sandbox,
        "own server $for_host; own clients; version_1 me clients",
    );
    let _api = it.start("kubectl proxy --port 8453", 8453);
    let listen = "OPENSSL-LISTEN:8454,bind=127.0.0.1,reuseaddr,fork,cert=server.pem,key=server.key,cafile=clients.pem";
    let _front = it.start(&format!("socat {listen} TCP:127.0.0.1:8453"), 8454);
    let status = json!({"clientCertificateData": it.sandbox.read("me.pem"), "clientKeyData": it.sandbox.read("me.key")});
    it.write("status", &status.to_string());
    let write = |user: Value| {
        let config = json!({
            "current-context": "a",
            "contexts": [{"name": "a", "context": {"cluster": "a", "user": "a"}}],
            "clusters": [{"name": "a", "cluster": {"server": "https://127.0.0.1:8454", "certificate-authority": "server.pem"}}],
            "users": [{"name": "a", "user": user}],
        });
        it.write("config", &config.to_string());
    };
    for user in [
        json!({"client-certificate": "me.pem", "client-key": "me.key"}),
        with_plugin(&it, "status=$(cat status)"),
    ] {
        write(user);
        both_log_in(&it, "$PWD/config");
    }
    write(json!({}));
    ask(&it, "config").fails("127.0.0.1:8454");
}

#[test]
fn a_role_that_may_not_forward_gets_one_error_that_names_the_verb() {
    let it = on_cluster!();
    it.sh("kubectl create namespace $NS; kubectl -n $NS create serviceaccount me
        until kubectl -n $NS get serviceaccount default; do sleep .1; done
        kubectl -n $NS run web --image $IMAGE --port 80 --labels app=web
        kubectl -n $NS expose pod web; kubectl -n $NS wait --for condition=Ready pod/web
        kubectl -n $NS create role look --verb get,list --resource pods,services
        kubectl -n $NS create role forward --verb create --resource pods/portforward
        for role in look forward; do kubectl -n $NS create rolebinding $role --role $role --serviceaccount $NS:me; done")
        .ok();
    let token = it.sh("kubectl -n $NS create token me").ok().stdout;
    configure(&it, json!({"token": token.trim()}));
    let run = it.sh(
        "KUBECONFIG=config timeout 60 davit connect resource --namespace $NS --name web --remote-port 80",
    );
    run.fails(r#"cannot get resource "pods/portforward""#)
        .says("both `get` and `create`")
        .never("WRN");
}

#[test]
fn a_token_travels_in_the_clear_only_to_loopback() {
    let server = Server::start(|_, _| response("403 Forbidden", "", b"{}"));
    for (host, is_sent) in [("127.0.0.1", true), ("0.0.0.0", false)] {
        let it = Sandbox::new();
        let config = json!({
            "current-context": "a",
            "contexts": [{"name": "a", "context": {"cluster": "a", "user": "a"}}],
            "clusters": [{"name": "a", "cluster": {"server": server.address.replace("127.0.0.1", host)}}],
            "users": [{"name": "a", "user": {"token": "hunter2"}}],
        });
        it.write("../home/.kube/config", config.to_string());
        it.davit("tools get-creds").fails("403");
        assert_eq!(
            server.requests().last().unwrap().contains("bearer hunter2"),
            is_sent,
            "{host}"
        );
    }
}
