//! Manifests and kustomizations at create.

use super::create::unpack;
use crate::support::server::Server;
use crate::support::{Run, Sandbox, sha256};

const MAP: &str = "apiVersion: v1\nkind: ConfigMap\nmetadata:\n  name: map\n";
const BUILT: &str = "../one/manifests/kustomization-app-0.yaml";

fn define(it: &Sandbox, keys: &str) {
    it.redefine(&format!(
        "components: [{{name: one, manifests: [{{name: app, {keys}}}]}}]"
    ));
}

fn with_kustomization(folder: &str) -> Sandbox {
    let it = Sandbox::new();
    it.write(&format!("{folder}/map.yaml"), MAP);
    it.write(
        &format!("{folder}/kustomization.yaml"),
        "namePrefix: my-\nresources: [map.yaml]",
    );
    define(&it, &format!("kustomizations: ['{folder}']"));
    it
}

/// Creates the package from another folder, with only these programs on PATH.
fn create_with(it: &Sandbox, programs: &str) -> Run {
    it.sh(&format!(
        "cd ..; rm -rf bin; mkdir bin; for name in davit {programs}; do ln -s $(command -v $name) bin; done
         PATH=$PWD/bin davit package create work -o work --confirm --skip-sbom"
    ))
}

#[test]
fn files_are_packed_as_they_are() {
    let it = Sandbox::new();
    let server = Server::serving(MAP);
    it.write("a.yaml", "###ZARF_VAR_A###: {{ not YAML yet");
    let url = server.url("b.yaml");
    define(&it, &format!("files: [a.yaml, '{url}@{}']", sha256(MAP)));
    it.create("").ok();
    assert_eq!(
        unpack(&it),
        ["manifests/app-0.yaml", "manifests/app-1.yaml"]
    );
    assert_eq!(it.read("../one/manifests/app-0.yaml"), it.read("a.yaml"));
    assert_eq!(it.read("../one/manifests/app-1.yaml"), MAP);

    define(
        &it,
        &format!(
            "files: ['http://me:hunter2@{}/b.yaml@{}']",
            server.address,
            sha256("other")
        ),
    );
    it.create("")
        .fails(&format!(
            "manifest app: the SHA-256 of {url} is {}",
            sha256(MAP)
        ))
        .never("hunter2");
}

#[test]
fn a_program_on_path_or_the_built_in_kustomize_builds_a_kustomization() {
    let it = with_kustomization("base");
    for program in ["kustomize", "kubectl", ""] {
        create_with(&it, program).ok().never("my-map");
        assert_eq!(unpack(&it), ["manifests/kustomization-app-0.yaml"]);
        assert_eq!(it.read(BUILT), MAP.replace("map", "my-map"));
    }
}

#[test]
fn objects_keep_their_written_order() {
    let it = with_kustomization("base");
    let objects = format!("{MAP}---\n{}", MAP.replace("map", "first"));
    it.write("base/map.yaml", &objects);
    for flags in ["", "--builtin-tools"] {
        it.create(flags).ok();
        unpack(&it);
        assert_eq!(it.read(BUILT), objects.replace("name: ", "name: my-"));
    }
}

#[test]
fn a_folder_is_never_taken_for_a_flag() {
    let it = with_kustomization("--help");
    it.create("").ok();
    unpack(&it);
    assert!(it.read(BUILT).contains("my-map"));
}

#[test]
fn files_outside_the_folder_need_permission() {
    let it = with_kustomization("base");
    it.write("outside.yaml", MAP);
    it.write("base/kustomization.yaml", "resources: [../outside.yaml]");
    it.create("")
        .fails("`kustomize build` failed on base")
        .says("is not in or below");
    it.create("--builtin-tools").fails("is not in or below");
    define(
        &it,
        "kustomizations: [base], kustomizeAllowAnyDirectory: true",
    );
    for program in ["kustomize", "kubectl", ""] {
        create_with(&it, program).ok();
        unpack(&it);
        assert_eq!(it.read(BUILT), MAP);
    }
}

#[test]
fn plugins_run_only_if_they_are_enabled() {
    let it = with_kustomization("base");
    let plugin = "../home/.config/kustomize/plugin/test/v1/maker/Maker";
    it.write(plugin, format!("#!/bin/sh\necho '{MAP}'"));
    it.sh(&format!("chmod +x {plugin}")).ok();
    it.write(
        "base/maker.yaml",
        "{apiVersion: test/v1, kind: Maker, metadata: {name: maker}}",
    );
    it.write("base/kustomization.yaml", "generators: [maker.yaml]");
    it.create("").fails("external plugins disabled");
    define(&it, "kustomizations: [base], enableKustomizePlugins: true");
    it.create("--builtin-tools")
        .fails("cannot run plugins that are programs");
    it.create("").ok();
    unpack(&it);
    assert_eq!(it.read(BUILT), MAP);
}

#[test]
fn two_entries_cannot_share_a_place_in_the_package() {
    let it = with_kustomization("base");
    define(
        &it,
        "kustomizations: [base]}, {name: kustomization-app, files: [base/map.yaml]",
    );
    it.create("").fails("manifests/kustomization-app-0.yaml");
}
