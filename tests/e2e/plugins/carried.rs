//! Plugins that a definition names: pinned, carried in the package, and kept for its removal.

use serde_json::Value;

use super::{NAMING_PROBE, PROBE, beside_probe, edited};
use crate::bundles;
use crate::support::cluster::on_cluster;
use crate::support::{ARCHIVE, Sandbox, noise, repository, sha256};

const GRANT: &str = "--grant probe";
const STEPS: &str =
    "probe: [[deploy, place, out/file, here], [deploy, say, kept], [remove, place, out/file, $]]";
const KEPT: &str = "../home/.local/state/davit/deployments";

/// The probe with another digest, and `bulk` more bytes in a custom section.
fn padded(bulk: usize) -> Vec<u8> {
    let size = (0..4)
        .map(|index| ((bulk + 2) >> (7 * index)) as u8 & 0x7F | if index < 3 { 0x80 } else { 0 });
    [
        &PROBE[..],
        &[0],
        &size.collect::<Vec<_>>(),
        &[1, b'x'],
        &noise(bulk),
    ]
    .concat()
}

#[test]
fn a_plugin_is_pinned_carried_under_the_checksums_and_kept_for_removal() {
    let it = beside_probe(STEPS);
    let digest = sha256(&*PROBE);
    it.create(GRANT).ok().says("pinning the plugin probe");
    let lock: Value = serde_json::from_str(&it.read("davit.lock")).unwrap();
    assert_eq!(
        lock["plugins"]["probe.wasm"]["digest"],
        format!("sha256:{digest}")
    );
    let listed = it
        .sh(&format!("tar -xOf {ARCHIVE} checksums.txt"))
        .ok()
        .stdout;
    assert_eq!(listed, format!("{digest} plugins/probe.wasm\n"));
    let definition = it
        .davit(&format!("package inspect definition {ARCHIVE}"))
        .ok()
        .stdout;
    for text in [
        &digest,
        "version: v9999.0.0",
        "the package uses plugins (probe), which only davit can deploy",
    ] {
        assert!(definition.contains(text), "{definition}");
    }

    it.sh("rm probe.wasm zarf.yaml davit.lock").ok();
    it.deploy(GRANT).ok();
    assert_eq!(it.read("out/file"), "here");
    it.sh(&format!("rm {ARCHIVE}")).ok();
    it.davit("package remove demo --confirm").ok();
    assert_eq!(it.read("out/file"), "kept");
    assert_eq!(it.list(KEPT), [".lock"]);
}

#[test]
fn a_digest_that_changed_is_refused_until_it_is_pinned_again() {
    let it = beside_probe(STEPS);
    it.create(GRANT).ok();
    let lock = it.read("davit.lock");
    let package = it.bytes(ARCHIVE);
    it.write("probe.wasm", padded(1));
    it.create(GRANT)
        .fails("cannot use the plugin probe: the digest of probe.wasm has changed")
        .says("--update-plugins");
    assert!(it.read("davit.lock") == lock && it.bytes(ARCHIVE) == package);
    it.create("--grant probe --update-plugins").ok();
    assert!(it.read("davit.lock").contains(&sha256(padded(1))));

    // As a Windows checkout would have it.
    it.write(
        "davit.lock",
        format!("\u{feff}{}", it.read("davit.lock").replace('\n', "\r\n")),
    );
    it.create(GRANT).ok().never("pinning");
    it.write("davit.lock", r#"{"formatVersion": 2}"#);
    it.create(GRANT).fails("davit.lock: its formatVersion is 2");
    it.write(
        "davit.lock",
        std::fs::read(repository().join("tests/formats/davit-v1.lock")).unwrap(),
    );
    it.create(GRANT)
        .fails(&format!("has sha256:{}", "1".repeat(64)));

    it.sh(&format!(
        "rm davit.lock; sed -i 's/probe.wasm/&, digest: \"sha256:{}\"/' zarf.yaml",
        sha256(&*PROBE)
    ))
    .ok();
    it.create(GRANT).fails("but the definition asks for");
}

#[test]
fn a_plugin_that_was_swapped_in_the_archive_does_not_run() {
    let it = beside_probe(STEPS);
    it.create(GRANT).ok();
    it.write("other.wasm", padded(1));
    let repack = "tar -C x -cf swapped.tar zarf.yaml checksums.txt plugins/probe.wasm";
    it.sh(&format!(
        "mkdir x; tar -C x -xf {ARCHIVE}; cp other.wasm x/plugins/probe.wasm; {repack}"
    ))
    .ok();
    it.davit("package deploy swapped.tar --confirm --grant probe")
        .fails("plugins/probe.wasm");
    assert!(!it.has("out"));
}

#[test]
fn what_cannot_be_a_plugin_of_the_package_is_refused_by_name() {
    let it = beside_probe(STEPS);
    let mut newer = PROBE.clone();
    for at in (0..PROBE.len()).filter(|&at| PROBE[at..].starts_with(b"davit:plugin/kind@0.1.1")) {
        newer[at + "davit:plugin/kind@0.".len()] = b'2';
    }
    for (bytes, message) in [
        (b"#!/bin/sh".to_vec(), "it is not a WebAssembly component"),
        (
            newer,
            "it is built for davit:plugin@0.2.1, and this davit has 0.1.1",
        ),
        (
            edited("\"programs:echo\",", ""),
            "its manifest does not request `programs`",
        ),
        (
            edited("\"name\": \"probe\"", "\"name\": \"other\""),
            "probe.wasm is the plugin other",
        ),
    ] {
        it.write("probe.wasm", bytes);
        it.create(GRANT)
            .fails("cannot use the plugin probe")
            .says(message);
    }
    it.write(
        "probe.wasm",
        edited("\"probe\", \"order", "\"files\", \"order"),
    );
    it.create(GRANT)
        .fails("the plugins files and probe both claim `files`")
        .says("--replace-builtin files");

    it.write("probe.wasm", &*PROBE);
    it.write(
        "twin.wasm",
        edited("\"name\": \"probe\"", "\"name\": \"twin\""),
    );
    it.sh("sed -i 's/probe.wasm}/&, {name: twin, source: twin.wasm}/' zarf.yaml")
        .ok();
    it.create(GRANT)
        .fails("the plugins probe and twin both claim `probe`");
    assert!(!it.has("davit.lock") && !it.has(ARCHIVE));

    it.redefine(&format!(
        "{NAMING_PROBE}components:\n- name: one\n  probe: text"
    ));
    it.create(GRANT)
        .fails("zarf.yaml:6:3")
        .says("`probe` must be a list");
    it.redefine(&format!("{NAMING_PROBE}components: [{{name: one}}]"));
    it.create("").ok();
    it.davit(&format!("package inspect definition {ARCHIVE}"))
        .ok()
        .never("probe")
        .never("v9999");
}

#[test]
fn a_package_replaces_a_built_in_only_on_the_operators_word() {
    let it = beside_probe("files: [[deploy, place, out/file, replaced]]");
    it.write(
        "probe.wasm",
        edited("\"probe\", \"order", "\"files\", \"order"),
    );
    it.create("--grant probe --replace-builtin files").ok();
    it.deploy(GRANT).fails("--replace-builtin files");
    it.deploy("--grant probe --replace-builtin files").ok();
    assert_eq!(it.read("out/file"), "replaced");
}

#[test]
fn a_version_that_drops_the_plugin_can_still_undo_what_it_deployed() {
    let it = beside_probe(STEPS);
    it.create(GRANT).ok();
    it.deploy(GRANT).ok();
    it.write("probe.wasm", padded(1));
    it.create("--grant probe --update-plugins").ok();
    it.deploy(GRANT).ok();
    assert_eq!(
        it.list(&format!("{KEPT}/demo.kept")),
        [sha256(padded(1)), "one.probe.folder".into()]
    );

    it.redefine("components: [{name: one, required: true}]");
    it.ship("").ok().says("no longer has `probe`");
    it.davit("package remove demo --confirm").ok();
    assert_eq!(it.read("out/file"), "kept");
}

fn keeping_content() -> Sandbox {
    let it = beside_probe(
        "probe: [[create, add, own, a, content], [remove, open, own, a], [remove, place, out/file, $]]",
    );
    it.write(
        "probe.wasm",
        edited("\"keepsContent\": false", "\"keepsContent\": true"),
    );
    it.create(GRANT).ok();
    it.deploy(GRANT).ok();
    it
}

#[test]
fn content_is_kept_for_a_kind_that_asks_and_the_archive_stands_in_for_a_lost_copy() {
    let it = keeping_content();
    it.sh(&format!(
        "rm {ARCHIVE}; davit package remove demo --confirm"
    ))
    .ok();
    assert_eq!(
        (it.read("out/file"), it.list(KEPT).len()),
        ("content".into(), 1)
    );

    let it = keeping_content();
    it.sh(&format!(
        "cd {KEPT}/demo.kept; echo >> $(ls -S | grep -v folder | tail -1)"
    ))
    .ok();
    it.davit("package remove demo --confirm")
        .fails("`probe` needs content that this host does not have");
    it.sh(&format!("rm -r {KEPT}/demo.kept")).ok();
    it.davit("package remove demo --confirm")
        .fails("the deployment's plugin probe: its copy is missing or damaged")
        .says("name the package's archive");
    it.davit(&format!("package remove {ARCHIVE} --confirm"))
        .ok();
    assert_eq!(
        (it.read("out/file"), it.listed()),
        ("content".into(), Value::Array(vec![]))
    );
}

#[test]
fn a_cluster_keeps_the_plugin_for_another_machine_but_not_its_grants() {
    let it = on_cluster!();
    it.sandbox.write("probe.wasm", padded(2 << 20));
    it.write(
        "map.yaml",
        "{apiVersion: v1, kind: ConfigMap, metadata: {name: map}}",
    );
    let manifests = "manifests: [{name: map, namespace: $NS, files: [map.yaml]}]";
    it.define(&format!(
        "{NAMING_PROBE}components: [{{name: one, required: true, {STEPS}, {manifests}}}]"
    ));
    it.sandbox.create(GRANT).ok();
    let parts = || {
        let owners = "-o 'jsonpath={.items[*].metadata.ownerReferences[0].name}'";
        let owners = it
            .sh(&format!(
                "kubectl -n zarf get secrets -l davit.dev/kept {owners}"
            ))
            .ok()
            .stdout;
        owners
            .split(' ')
            .filter(|owner| *owner == format!("zarf-package-{}", it.name))
            .count()
    };
    it.deploy(GRANT).ok();
    it.deploy(GRANT).ok();
    assert_eq!(parts(), 3);
    it.remove("--state-dir elsewhere")
        .fails("the plugin probe asks for")
        .says("--grant 'probe=");
    it.remove("--state-dir elsewhere --grant probe").ok();
    assert_eq!((it.sandbox.read("out/file"), parts()), ("kept".into(), 0));
}

#[test]
fn a_stored_record_gives_its_plugin_grants_content_and_outputs() {
    let it = keeping_content();
    let content = "components/one.tar";
    let content = it
        .sh(&format!(
            "tar -xOf {ARCHIVE} {content} | sha256sum | cut -c-64"
        ))
        .ok()
        .stdout;
    let sample =
        std::fs::read_to_string(repository().join("tests/formats/record-v1-plugins.json")).unwrap();
    let sample = sample.replace(&"1".repeat(64), &sha256(it.bytes("probe.wasm")));
    it.write(
        &format!("{KEPT}/demo.json"),
        sample.replace(&"2".repeat(64), content.trim()),
    );
    it.redefine("components: [{name: two, required: true, actions: {onDeploy: {before: [{cmd: echo $ZARF_VAR_URL}]}}}]");
    assert_eq!(it.ship("").ok().stdout, "db:5432\n");
    // The probe has asked for one more capability since the sample was stored.
    it.davit("package remove demo --confirm --grant probe=values")
        .ok();
    assert_eq!(it.read("out/file"), "content");
}

#[test]
fn a_bundle_asks_for_the_grants_of_its_packages_before_it_deploys_any() {
    let it = beside_probe(STEPS);
    it.create(GRANT).ok();
    let plain = "components: [{name: one, required: true, actions: {onDeploy: {after: [{cmd: touch ran}]}}}]";
    bundles::package(&it, "plain", 1, plain);
    it.sh(&format!(
        "mv {ARCHIVE} packages/zarf-package-demo-amd64-1.tar.zst; rm probe.wasm"
    ))
    .ok();
    bundles::build(&it, 1, &["name: plain, ref: 1", "name: demo, ref: 1"]);
    bundles::deploy(&it, 1, "").fails("which is not granted");
    assert!(!it.has("ran"));
    bundles::deploy(&it, 1, GRANT).ok().never("has no effect");
    assert_eq!(it.read("out/file"), "here");
    it.davit(&format!("bundle status site {GRANT}"))
        .ok()
        .never("has no effect");
    it.davit(&format!("bundle remove site -c {GRANT}"))
        .ok()
        .never("has no effect");
    assert_eq!(it.listed(), Value::Array(vec![]));
}
