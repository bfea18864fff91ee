//! `tools registry prune`, and the other verbs on the cluster's own registry.

use serde_json::json;

use super::credentials::ChangedState;
use crate::support::Sandbox;
use crate::support::cluster::{OnCluster, on_cluster};
use crate::support::image::Image;
use crate::support::registry::Registry;
use crate::support::server::{Server, response};

const OWN: &str = "127.0.0.1:31999";
const PRUNE: &str = "davit tools registry prune";

/// By way of `from`, which is outside the cluster's network.
fn push(it: &OnCluster, from: &Registry, image: &Image, name: &str) {
    it.sandbox.seed(image, format!("{from}/scratch:1"));
    it.sh(&format!(
        "davit tools registry push ../seed {OWN}/$NS/{name}"
    ))
    .ok();
}

fn has(it: &OnCluster, name: &str, image: &Image) -> bool {
    it.sh(&format!(
        "davit tools registry manifest {OWN}/$NS/{name}@{}",
        image.digest
    ))
    .code
        == Some(0)
}

fn define(it: &OnCluster, version: u8, images: &str) {
    let head = format!(
        "kind: ZarfPackageConfig\nmetadata: {{name: $NS, architecture: amd64, version: '{version}'}}"
    );
    it.write(
        "zarf.yaml",
        &format!("{head}\ncomponents: [{{name: one, required: true, images: [{images}]}}]"),
    );
}

#[test]
fn only_images_that_nothing_needs_go() {
    let it = on_cluster!(initialised, alone);
    let from = Registry::start("");
    let image = |name: &str| it.sandbox.image(&[it.name.as_bytes(), name.as_bytes()]);
    let [
        same,
        old,
        new,
        of_pod,
        of_job,
        child,
        signature,
        stray,
        stray_signature,
    ] = [
        "same",
        "old",
        "new",
        "pod",
        "job",
        "child",
        "signature",
        "stray",
        "stray signature",
    ]
    .map(image);
    for (image, name) in [(&same, "same:1"), (&old, "app:1"), (&new, "app:2")] {
        it.sandbox.seed(image, format!("{from}/{}/{name}", it.name));
    }
    define(&it, 1, &format!("{from}/$NS/same:1, {from}/$NS/app:1"));
    it.sandbox.create("-o base").ok();
    define(&it, 2, &format!("{from}/$NS/same:1, {from}/$NS/app:2"));
    it.sandbox.create("--differential base/* -o next").ok();
    it.sh("davit package deploy base/* --confirm; davit package deploy next/* --confirm")
        .ok();

    let index = it.sandbox.index(&[&child]);
    let tag_of = |image: &Image| image.digest.replace(':', "-");
    for (image, name) in [
        (&new, "alias:1".into()),
        (&of_pod, "pod:1".into()),
        (&of_job, "job:1".into()),
        (&index, "index:1".into()),
        (&child, "index:amd64".into()),
        (&signature, format!("app:{}.sig", tag_of(&new))),
        (&stray, "stray:1".into()),
        (&stray_signature, format!("stray:{}.sig", tag_of(&stray))),
    ] {
        push(&it, &from, image, &name);
    }
    it.sh(&format!("kubectl create namespace $NS; until kubectl -n $NS get serviceaccount default; do sleep 0.2; done
        kubectl -n $NS create cronjob job --schedule '0 0 30 2 *' --image a.test/$NS/job:1
        for name in pod index; do kubectl -n $NS run $name -l zarf.dev/agent=ignore --image {OWN}/$NS/$name:1; done")).ok();

    let listed = it
        .sh(&format!("{PRUNE} --ignore-missing"))
        .fails("pass --confirm")
        .stdout;
    assert!(
        listed.contains(&format!("{OWN}/{}/stray@{} 1\n", it.name, stray.digest)),
        "{listed}"
    );
    assert_eq!(listed.matches(&it.name).count(), 3, "{listed}");
    assert!(has(&it, "stray", &stray));
    it.sh(&format!("{PRUNE} --ignore-missing --confirm")).ok();
    for (name, image) in [
        ("same", &same),
        ("app", &new),
        ("alias", &new),
        ("pod", &of_pod),
        ("job", &of_job),
        ("index", &child),
        ("app", &signature),
    ] {
        assert!(has(&it, name, image), "{name}");
    }
    for (name, image) in [
        ("app", &old),
        ("stray", &stray),
        ("stray", &stray_signature),
    ] {
        assert!(!has(&it, name, image), "{name}");
    }

    it.sh(&format!(
        "davit tools registry delete {OWN}/$NS/app@{}",
        new.digest
    ))
    .ok();
    it.sh(&format!("{PRUNE} --confirm"))
        .fails("the registry lacks")
        .says("--ignore-missing");
    // As after a deploy by Zarf, and then as after damage.
    for (patch, message) in [
        (r#"{"davit": null}"#, "the differential package"),
        (
            r#"{"data": "e30="}"#,
            "the packages need: cannot read the record",
        ),
    ] {
        it.sh(&format!(
            "kubectl -n zarf patch secret zarf-package-$NS --type merge -p '{{\"data\": {patch}}}'
            rm -rf ~/.local/state; {PRUNE} --ignore-missing --confirm"
        ))
        .fails(&format!("cannot tell which images {message}"));
    }
    assert!(has(&it, "same", &same));
}

#[test]
fn the_verbs_go_through_a_tunnel_and_print_the_registrys_own_name() {
    let it = on_cluster!(initialised, alone);
    let from = Registry::start("");
    let image = it.sandbox.image(&[it.name.as_bytes()]);
    it.sandbox.seed(&image, format!("{from}/scratch:1"));
    // As for a machine that is no node: nothing listens at the registry's address.
    let _state = ChangedState::new(&it, |state| {
        state["registryInfo"]["address"] = "127.0.0.1:2".into()
    });
    let name = format!("127.0.0.1:2/{}", it.name);
    let tool = |words: &str| it.sh(&format!("davit tools registry {words}")).ok().stdout;
    assert_eq!(
        tool(&format!("push ../seed {name}:1")),
        format!("{name}@{}\n", image.digest)
    );
    tool(&format!("copy {name}:1 {name}:2"));
    assert_eq!(
        tool(&format!("ls --full-ref {name} | sort")),
        format!("{name}:1\n{name}:2\n")
    );
    assert!(tool("catalog --full-ref").contains(&format!("{name}\n")));
    tool(&format!("pull {name}:2 saved.tar"));
    assert_eq!(tool("digest --tarball saved.tar").trim(), image.digest);
    assert_eq!(
        it.json("tar -xOf saved.tar manifest.json")[0]["RepoTags"],
        json!([format!("{name}:2")])
    );
    it.sh(&format!("davit tools registry delete {name}:2"))
        .fails(&format!(
            "cannot delete {name}:2, because its registry deletes only by digest"
        ));
}

#[test]
fn other_registries_are_used_without_the_cluster() {
    let it = Sandbox::new();
    let registry = Registry::start("");
    let cluster = Server::start(|_, _| response("500 Broken", "", b""));
    let config = json!({"current-context": "it", "clusters": [{"name": "it", "cluster": {"server": cluster.url("")}}],
        "contexts": [{"name": "it", "context": {"cluster": "it"}}]});
    it.write("../home/.kube/config", config.to_string());
    it.seed(&it.image(&[b"a"]), format!("{registry}/app:1"));
    assert_eq!(
        it.davit(&format!("tools registry ls {registry}/app"))
            .ok()
            .stdout,
        "1\n"
    );
    it.davit(&format!("tools registry ls {registry}/missing"))
        .fails("missing");
    assert!(cluster.requests().is_empty());
    it.davit("tools registry catalog")
        .fails("cannot read the cluster's state");
}

#[test]
fn the_clusters_login_goes_only_to_its_own_outside_registry() {
    let it = on_cluster!(alone);
    let _registries = [5061, 5062].map(|port| it.start_registry(port));
    let registry = json!({"address": "127.0.0.1:5061", "registryMode": "external", "pushUsername": "pusher", "pushPassword": "open-sesame"});
    it.set_state(&json!({"registryInfo": registry}));
    it.sh("davit tools registry catalog 127.0.0.1:5061 --log-level trace")
        .ok()
        .never("open-sesame");
    it.sh("davit tools registry catalog 127.0.0.1:5062")
        .fails("login");
}
