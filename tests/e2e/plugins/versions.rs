//! A deployment's state across versions of its plugin.

use serde_json::json;

use super::{NAMING_PROBE, lenient_probe_with};
use crate::support::{Sandbox, repository, sha256};

/// Creates a package whose probe has this version. Its removal logs the version.
fn create(it: &Sandbox, version: &str, deploy_steps: &str) {
    let option = json!({"name": "version", "description": "Its own", "default": version});
    it.write(
        "probe.wasm",
        lenient_probe_with(json!({"version": version, "options": [option]})),
    );
    it.redefine(&format!(
        "{NAMING_PROBE}components: [{{name: one, required: true,
          probe: [{deploy_steps}, [remove, option, version], [remove, log, $]]}}]"
    ));
    it.create("--update-plugins").ok();
}

const LOG_WRITER: &str = "[deploy, state-version], [deploy, log, $]";

#[test]
fn a_plugin_is_told_which_version_wrote_its_state() {
    let it = Sandbox::new();
    create(&it, "1.0.0", LOG_WRITER);
    it.deploy("").ok().says("[none]");
    create(&it, "2.0.0", LOG_WRITER);
    it.deploy("").ok().says("[1.0.0]");
    it.deploy("").ok().says("[2.0.0]");
    it.davit("package remove demo --confirm")
        .ok()
        .says("[2.0.0]");
}

#[test]
fn a_failed_deploy_keeps_the_version_that_the_removal_needs() {
    let it = Sandbox::new();
    create(&it, "1.0.0", LOG_WRITER);
    it.deploy("").ok();
    for version in ["2.0.0", "3.0.0"] {
        create(&it, version, "[deploy, fail, broken]");
        it.deploy("").fails("broken");
    }
    it.sh("rm zarf-package-* probe.wasm").ok();
    it.davit("package remove demo --confirm")
        .ok()
        .says("[1.0.0]");
}

#[test]
fn a_checkpoint_hands_the_state_to_the_new_version() {
    let it = Sandbox::new();
    create(&it, "1.0.0", LOG_WRITER);
    it.deploy("").ok();
    create(
        &it,
        "2.0.0",
        "[deploy, checkpoint, new], [deploy, fail, broken]",
    );
    it.deploy("").fails("broken");
    it.davit("package remove demo --confirm")
        .ok()
        .says("[2.0.0]");
}

#[test]
fn a_stored_record_with_a_pinned_block_is_removed_by_the_pinned_version() {
    let it = Sandbox::new();
    let sample = repository().join("tests/formats/record-v1-versions.json");
    let mut record = std::fs::read_to_string(sample).unwrap();
    for (version, placeholder) in [("1.0.0", "1"), ("2.0.0", "2")] {
        create(&it, version, LOG_WRITER);
        let plugin = it.bytes("probe.wasm");
        record = record.replace(&placeholder.repeat(64), &sha256(&plugin));
        it.write(
            &format!("state/deployments/demo.kept/{}", sha256(&plugin)),
            plugin,
        );
    }
    it.write("state/deployments/demo.json", record);
    it.davit("package remove demo --confirm --state-dir state")
        .ok()
        .says("[1.0.0]");
}
