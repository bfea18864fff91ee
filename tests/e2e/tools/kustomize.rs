//! The built-in kustomize, compared with the real one.

use crate::support::Sandbox;
use crate::support::git::GitServer;
use crate::support::server::Server;

const MAP: &str = "apiVersion: v1\nkind: ConfigMap\nmetadata:\n  name: map\n";

/// Returns what both build from the working folder.
#[track_caller]
fn build_with_both(it: &Sandbox) -> String {
    let built = it
        .davit("--builtin-tools tools kustomize build .")
        .ok()
        .stdout;
    assert_eq!(
        built,
        it.sh("git config --global credential.helper store; kustomize build .")
            .ok()
            .stdout
    );
    built
}

#[test]
fn it_builds_and_edits_as_the_real_one_does() {
    let it = Sandbox::new();
    it.write("base/map.yaml", MAP);
    it.write("base/kustomization.yaml", "resources: [map.yaml]");
    it.write("settings.env", "A=1\n");
    it.write(
        "kustomization.yaml",
        "resources: [linked]\nconfigMapGenerator: [{name: made, envs: [settings.env]}]\n\
         patches: [{target: {name: map}, patch: '- {op: add, path: /data, value: {b: c}}'}]",
    );
    it.sh(r#"ln -s "$PWD/base" linked"#).ok();
    it.davit("--builtin-tools tools kustomize edit set namespace shop")
        .ok();
    let built = build_with_both(&it);
    assert!(
        built.contains("namespace: shop") && built.contains("name: made-"),
        "{built}"
    );
    assert_eq!(
        it.davit("--builtin-tools tools kubectl kustomize")
            .ok()
            .stdout,
        it.sh("kubectl kustomize").ok().stdout
    );
}

#[test]
fn remote_bases_come_through_the_hosts_git_and_network() {
    let it = Sandbox::new();
    let git = GitServer::start();
    git.trust(&it);
    git.sh(
        "bases.git",
        &format!(
            "git init -qb main; git config uploadpack.allowAnySHA1InWant true; mkdir app; printf '{MAP}' >app/real.yaml; ln -s real.yaml app/map.yaml
            echo 'resources: [map.yaml]' >app/kustomization.yaml; commit one; git tag -am first v1
            echo 'namePrefix: new-' >>app/kustomization.yaml; commit two"
        ),
    );
    let first = git.sh("bases.git", "git rev-parse v1^{}");
    let web = Server::serving(MAP.replace("map", "fetched"));
    for (query, name) in [
        ("", "new-map"),
        ("?ref=main", "new-map"),
        ("?ref=v1", "map"),
        (&format!("?ref={first}"), "map"),
    ] {
        let resources = format!(
            "resources: ['{}/bases.git//app{query}', '{}']",
            git.url,
            web.url("a.yaml")
        );
        it.write("kustomization.yaml", resources);
        let built = build_with_both(&it);
        assert!(
            built.contains(&format!("name: {name}\n")) && built.contains("fetched"),
            "{built}"
        );
    }
    it.write(
        "kustomization.yaml",
        format!("resources: ['{}/bases.git//app?ref=v9']", git.url),
    );
    it.davit("--builtin-tools tools kustomize build .")
        .fails(r#"no branch or tag "v9""#);
    assert_eq!(it.list("../tmp"), [""; 0]);
}
