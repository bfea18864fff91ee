//! Signer plugins.

use serde_json::json;

use super::lenient_probe_with;
use super::projects::with_toolchains;
use crate::support::{ARCHIVE, Sandbox};

#[test]
fn a_signers_signature_is_verified_without_the_plugin() {
    let it = Sandbox::component("description: signed");
    it.davit("plugin new keyfile --world signer").ok();
    with_toolchains(&it, "davit plugin test keyfile").ok();
    it.sh(
        "openssl genpkey -algorithm EC -pkeyopt ec_paramgen_curve:P-256 -out key.pem
        openssl pkey -in key.pem -pubout -out key.pub",
    )
    .ok();
    let flag = "--signing-key keyfile://$PWD/key.pem";
    it.create(flag).fails("keyfile://");
    it.davit("plugin install keyfile/keyfile.wasm").ok();
    it.create(flag).fails("programs:openssl");
    assert!(!it.has(ARCHIVE));
    it.create(&format!("{flag} --grant keyfile")).ok();
    it.davit("plugin uninstall keyfile").ok();
    it.davit(&format!("package verify {ARCHIVE} --key key.pub"))
        .ok();
}

#[test]
fn a_wrong_signature_is_not_stored() {
    let it = Sandbox::component("description: signed");
    it.write(
        "probe.wasm",
        lenient_probe_with(json!({"signers": ["probe://"]})),
    );
    it.sh(
        "davit plugin install probe.wasm; mkdir out; cd out; COSIGN_PASSWORD= davit tools gen-key",
    )
    .ok();
    it.create("--grant probe --signing-key probe://zarf.yaml")
        .fails("is not granted `host-paths:");
    it.create("--grant probe --signing-key probe://out/cosign.pub")
        .fails("signature");
    assert!(!it.has(ARCHIVE));
}
