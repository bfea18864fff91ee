//! Plugins that are installed on the machine, and digests that are trusted.

use std::fs;

use serde_json::{Value, json};

use super::{PROBE, beside_probe, edited};
use crate::support::registry::Registry;
use crate::support::{ARCHIVE, Sandbox, repository, sha256};

const SHELF: &str = "../home/.local/state/davit/plugins";
const STEPS: &str = "[[deploy, place, out/file, here]]";

/// The probe is beside the definition, which does not name it.
fn using(key: &str) -> Sandbox {
    let it = Sandbox::component(&format!("{key}: {STEPS}"));
    it.write("probe.wasm", &*PROBE);
    it
}

fn installed(it: &Sandbox) -> Vec<Value> {
    let listed = it.json("davit plugin list -o json");
    listed
        .as_array()
        .unwrap()
        .iter()
        .filter(|plugin| plugin["origin"] == "installed")
        .cloned()
        .collect()
}

#[test]
fn an_installed_plugin_has_no_grants_until_it_is_trusted_and_is_carried() {
    let it = using("probe");
    let digest = sha256(&*PROBE);
    it.davit("plugin install probe.wasm --grant probe")
        .ok()
        .says("`davit plugin trust probe` would grant");
    let [plugin] = &installed(&it)[..] else {
        panic!("one plugin is installed")
    };
    assert_eq!(
        [&plugin["digest"], &plugin["grants"]],
        [&json!(format!("sha256:{digest}")), &json!([])]
    );
    assert_eq!(plugin["source"], json!(it.path("probe.wasm")));
    assert_eq!(
        (it.mode(SHELF), it.mode(&format!("{SHELF}/installed.json"))),
        (0o700, 0o600)
    );

    it.sh("rm probe.wasm").ok();
    it.create("").fails("the plugin probe asks for");
    it.davit("plugin trust probe")
        .ok()
        .says("programs:echo: run programs");
    it.create("").ok();
    it.davit("plugin uninstall probe")
        .ok()
        .says("still trusted");
    assert_eq!(it.list(SHELF), ["installed.json", "trusted.json"]);
    it.deploy("").ok();
    assert_eq!(it.read("out/file"), "here");

    it.davit("plugin uninstall probe")
        .fails("no plugin named probe is installed");
    it.davit("plugin uninstall helm")
        .fails("the plugin helm is built in");
    it.davit("plugin install helm")
        .fails("neither a path nor a reference");
    it.davit("plugin trust helm")
        .fails("the plugin helm is built in");
}

#[test]
fn another_version_takes_its_place_but_not_its_trust_and_a_rival_is_refused() {
    let it = using("probe");
    it.davit("plugin install probe.wasm --trust")
        .ok()
        .never("warning");
    it.write(
        "probe.wasm",
        edited("\"version\": \"0.1.0\"", "\"version\": \"0.2.0\""),
    );
    it.davit("plugin install probe.wasm")
        .ok()
        .says("it asks for package");
    it.create("").fails("the plugin probe asks for");
    let before = it.list(SHELF);
    assert_eq!(
        before,
        [
            &format!("{}.wasm", sha256(it.bytes("probe.wasm"))),
            "installed.json",
            "trusted.json"
        ]
    );

    it.write(
        "twin.wasm",
        edited("\"name\": \"probe\"", "\"name\": \"twin\""),
    );
    it.davit("plugin install twin.wasm --trust")
        .fails("the plugins probe and twin both claim `probe`");
    assert_eq!(
        (it.list(SHELF), &installed(&it)[0]["version"]),
        (before, &json!("0.2.0"))
    );
    it.davit("plugin trust --list").ok().never("twin");
}

#[test]
fn only_its_manifest_is_read_until_it_is_compiled() {
    let it = using("probe");
    it.davit("plugin install probe.wasm --trust").ok();
    it.write(&format!("{SHELF}/{}.wasm", sha256(&*PROBE)), "changed");
    it.davit("plugin list").ok().never("warning");
    it.create("--cache cache")
        .fails("cannot load the plugin probe")
        .says("no longer has its digest");
    it.davit("plugin install probe.wasm").ok();
    it.create("").ok();

    it.sh(&format!("rm {SHELF}/*.wasm")).ok();
    it.redefine(
        "components: [{name: one, required: true, files: [{source: zarf.yaml, target: placed}]}]",
    );
    it.ship("").ok().never("warning");
    it.davit("plugin uninstall probe").ok();
}

#[test]
fn a_built_in_is_replaced_only_on_the_operators_word() {
    let it = using("files");
    it.write(
        "probe.wasm",
        edited("\"probe\", \"order", "\"files\", \"order"),
    );
    it.davit("plugin install probe.wasm --trust --replace-builtin cmd")
        .fails("the plugins files and probe both claim `files`")
        .says("--replace-builtin files");
    assert!(installed(&it).is_empty());
    it.davit("plugin install probe.wasm --trust --replace-builtin files,cmd")
        .ok()
        .says("--replace-builtin cmd has no effect");
    assert!(
        it.davit("plugin list")
            .ok()
            .never("\nfiles ")
            .stdout
            .contains("installed(replaces files)")
    );
    it.ship("").ok();
    assert_eq!(it.read("out/file"), "here");

    // As if a later davit had brought that built-in.
    it.sh(&format!("sed -i '/^ *\"files\"$/d' {SHELF}/installed.json"))
        .ok();
    it.create("")
        .fails("the installed plugin probe is not used")
        .says("zarf.yaml:");
    it.davit("plugin uninstall probe").ok();
    it.davit("plugin list").ok().never("probe");
}

#[test]
fn every_first_party_plugin_can_be_published_and_installed() {
    let it = Sandbox::new();
    let registry = Registry::start("");
    let built = std::env::var("DAVIT_BUILTINS").unwrap();
    let built_in = it.json("davit plugin list -o json");
    let mut names = vec![];
    for folder in fs::read_dir(repository().join("plugins"))
        .unwrap()
        .map(Result::unwrap)
    {
        let Ok(manifest) = fs::read(folder.path().join("plugin.json")) else {
            continue;
        };
        let manifest: serde_json::Value = serde_json::from_slice(&manifest).unwrap();
        let name = manifest["name"].as_str().unwrap().to_owned();
        let (source, flag) = match built_in
            .as_array()
            .unwrap()
            .iter()
            .find(|it| it["name"] == name)
        {
            Some(_) => (name.clone(), format!("--replace-builtin {name}")),
            None => (format!("{built}/{name}.wasm"), String::new()),
        };
        let reference = format!("oci://{registry}/plugins/{name}:1");
        it.sh(&format!(
            "davit plugin publish {source} {reference}; davit plugin install {reference} --trust {flag}"
        ))
        .ok()
        .never("warning");
        names.push(name);
    }
    names.sort();
    assert_eq!(
        installed(&it)
            .iter()
            .map(|it| it["name"].as_str().unwrap())
            .collect::<Vec<_>>(),
        names
    );
    it.davit("plugin list").ok().never("built-in");

    // A kind, an action and a backend at work, and the package stays Zarf's.
    it.redefine(
        "components: [{name: one, required: true, files: [{source: zarf.yaml, target: placed}],
          actions: {onDeploy: {after: [{cmd: ls placed}]}}}]",
    );
    it.create("").ok();
    it.davit(&format!("package inspect definition {ARCHIVE}"))
        .ok()
        .never("plugins")
        .never("v9999");
    it.davit(&format!(
        "package publish {ARCHIVE} oci://{registry}/packages --tag 1"
    ))
    .ok();
    let deploy = || {
        it.davit(&format!(
            "package deploy oci://{registry}/packages/demo:1 -a amd64 --confirm"
        ))
    };
    assert_eq!(deploy().ok().stdout, "placed\n");
    it.davit("plugin trust --revoke distribution").ok();
    deploy().fails("the plugin distribution is not granted");
}

#[test]
fn trust_is_given_to_one_digest_listed_and_revoked() {
    let it = beside_probe(&format!("probe: {STEPS}"));
    let digest = format!("sha256:{}", sha256(&*PROBE));
    it.create("--grant probe").ok();
    let trust = |arguments: &str| it.davit(&format!("plugin trust {arguments}"));
    trust(&format!("{ARCHIVE} --plugin other")).fails("has no plugin other, only probe");
    trust(&format!("{ARCHIVE} --capabilities logins,host-paths:out"))
        .ok()
        .says("it asks for package");
    it.deploy("")
        .fails("the plugin probe asks for package, network:*");
    let expected = json!([{"name": "probe", "version": "0.1.0", "digest": digest, "capabilities": ["logins", "host-paths:out"]}]);
    assert_eq!(it.json("davit plugin trust --list -o json"), expected);

    trust(ARCHIVE).ok();
    it.write("policy.yaml", "{formatVersion: 1, deny: [{plugin: probe}]}");
    it.deploy("--policy policy.yaml")
        .fails("the plugin probe is denied");
    it.deploy("").ok();
    assert_eq!(trust("--list").ok().stdout.matches(&digest).count(), 1);
    trust(&format!("--revoke {digest}")).ok();
    it.deploy("").fails("the plugin probe asks for");
    trust("--revoke probe").fails("probe is not trusted");

    it.davit(&format!(
        "plugin publish cmd oci-layout://{}",
        it.path("store").display()
    ))
    .ok();
    trust(&format!(
        "oci-layout://{}:0.1.0 --capabilities logins",
        it.path("store").display()
    ))
    .fails("the plugin cmd does not request anything like `logins`");
}

#[test]
fn of_a_package_with_several_plugins_one_must_be_chosen() {
    let it = Sandbox::define(
        "plugins: [{name: probe, source: probe.wasm}, {name: cmd, source: cmd.wasm}]
components: [{name: one, probe: [], actions: {onDeploy: {after: [{cmd: 'true'}]}}}]",
    );
    it.write("probe.wasm", &*PROBE);
    it.sh(&format!(
        "zstd -dq {}/cmd.wasm.zst -o cmd.wasm",
        std::env::var("DAVIT_BUILTINS").unwrap()
    ))
    .ok();
    it.create("--grant probe --replace-builtin cmd").ok();
    it.davit(&format!("plugin trust {ARCHIVE}"))
        .fails("carries the plugins cmd, probe")
        .says("--plugin");
    it.davit(&format!("plugin trust {ARCHIVE} --plugin probe"))
        .ok();
    assert!(
        it.davit("plugin trust --list")
            .ok()
            .never("cmd")
            .stdout
            .contains("probe")
    );
}

#[test]
fn stored_lists_are_read_and_those_of_a_later_davit_are_left_alone() {
    let it = using("files");
    let digest = sha256(&*PROBE);
    it.write(&format!("{SHELF}/{digest}.wasm"), &*PROBE);
    for list in ["installed", "trusted"] {
        let sample =
            fs::read_to_string(repository().join(format!("tests/formats/{list}-v1.json"))).unwrap();
        it.write(
            &format!("{SHELF}/{list}.json"),
            sample.replace(&"1".repeat(64), &digest),
        );
    }
    it.ship("").ok();
    assert_eq!(it.read("out/file"), "here");

    it.sh(&format!(
        "sed -i 's/\"manifestVersion\": 1/\"manifestVersion\": 2/' {SHELF}/installed.json"
    ))
    .ok();
    it.davit("plugin list").ok().says(
        "the installed plugin probe is not used: it needs a newer davit: its manifestVersion is 2",
    );
    it.davit("plugin uninstall probe").ok();

    for (list, content, message) in [
        (
            "installed",
            r#"{"formatVersion": 2}"#,
            "its formatVersion is 2",
        ),
        ("trusted", "{", "EOF"),
    ] {
        let path = format!("{SHELF}/{list}.json");
        it.write(&path, content);
        it.davit("plugin install probe.wasm --trust")
            .fails(&format!("{list}.json: {message}"));
        assert_eq!(it.read(&path), content);
        it.sh(&format!("rm {path}")).ok();
    }
}

#[test]
fn installs_side_by_side_lose_none() {
    let it = Sandbox::new();
    let built = std::env::var("DAVIT_BUILTINS").unwrap();
    it.sh(&format!(
        "for name in cmd files repos wait; do
           zstd -dq {built}/$name.wasm.zst -o $name.wasm
           davit plugin install $name.wasm --replace-builtin $name --trust &
         done; wait"
    ))
    .ok();
    assert_eq!(
        installed(&it)
            .iter()
            .filter(|plugin| plugin["grants"] == plugin["capabilities"])
            .count(),
        4
    );
}
