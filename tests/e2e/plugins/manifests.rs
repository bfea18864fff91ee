//! What davit tells an author about a plugin that does not fit it, and the WIT that it hands out.

use serde_json::json;

use super::{PROBE, probe_with};
use crate::support::registry::Registry;
use crate::support::{Sandbox, repository};

/// The probe with each occurrence of a name replaced by another of the same length.
fn renamed(from: &str, to: &str) -> Vec<u8> {
    let mut bytes = PROBE.clone();
    for start in 0..bytes.len() {
        if bytes[start..].starts_with(from.as_bytes()) {
            bytes[start..][..to.len()].copy_from_slice(to.as_bytes());
        }
    }
    bytes
}

#[test]
fn a_misspelt_key_is_a_warning() {
    let it = Sandbox::new();
    let kinds = json!([{"key": "probe", "keepContent": true, "schema": {}}]);
    it.write(
        "probe.wasm",
        probe_with(json!({"createHok": true, "kinds": kinds})),
    );
    it.davit("plugin inspect probe.wasm")
        .ok()
        .says("createHook")
        .says("keepsContent");
}

#[test]
fn a_plugin_for_a_later_davit_says_so() {
    let later_import = renamed("davit:plugin/logins@0.1.1", "davit:plugin/future@0.1.9");
    for bytes in [probe_with(json!({"sdk": "0.9.0"})), later_import] {
        let it = super::beside_probe("probe: []");
        it.write("probe.wasm", bytes);
        it.create("--grant probe")
            .fails("needs a newer davit")
            .never("crashed");
        it.davit("plugin install probe.wasm")
            .fails("needs a newer davit");
    }
}

#[test]
fn a_wrong_type_is_found_before_any_call() {
    let it = Sandbox::new();
    it.write(
        "probe.wasm",
        renamed("retry-after-seconds", "retry-after-minutes"),
    );
    it.davit("plugin inspect probe.wasm")
        .fails("has another type than in davit's WIT");
}

#[test]
fn a_project_with_another_sdk_is_not_built() {
    let it = Sandbox::new();
    it.davit("plugin new demo").ok();
    it.sh(r#"sed -i 's/"sdk": "[^"]*"/"sdk": "=0.1.0"/' demo/plugin.json"#)
        .ok();
    it.davit("plugin build demo --sdk-only").fails("0.1.0");
}

#[test]
fn the_wit_is_written_to_a_folder_and_published_as_a_package() {
    let it = Sandbox::new();
    it.davit("plugin wit --output wit").ok();
    it.sh(&format!(
        "diff -r wit '{}'",
        repository().join("wit").display()
    ))
    .ok();
    it.write("mine/base.wit", "package my:own;");
    it.davit("plugin wit --output mine")
        .fails("is not a file of davit's WIT");
    assert_eq!(it.list("mine"), ["base.wit"]);

    let registry = Registry::start("");
    it.davit(&format!(
        "plugin wit --publish oci://{registry}/davit/plugin"
    ))
    .ok();
    let script = format!(
        "oras pull --plain-http {registry}/davit/plugin:0.1.1 -o pulled >&2
        wasm-tools component wit pulled/*.wasm"
    );
    assert!(it.sh(&script).ok().stdout.contains("world policy"));
}

#[test]
fn a_scope_that_no_block_can_fill_is_a_warning() {
    let it = Sandbox::new();
    let schema = json!({"properties": {"files": {"items": {"properties": {"url": {}}}}}});
    let keys = json!({"kinds": [{"key": "probe", "schema": schema}], "actions": [], "extensions": [],
        "phases": {"deploy": ["network:{/files/*/url}", "network:{/files/*/ulr}", "host-paths:{target}"]}});
    it.write("probe.wasm", probe_with(keys));
    it.davit("plugin inspect probe.wasm")
        .ok()
        .says("`network:{/files/*/ulr}` points to a key")
        .says("`host-paths:{target}` takes nothing")
        .never("url}` points");
}
