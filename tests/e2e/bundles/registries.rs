//! Bundles in a real registry, and bundles of images.

use serde_json::json;

use super::{archive, build, define, logging, package, take_log};
use crate::support::registry::Registry;
use crate::support::{Sandbox, noise};

#[test]
fn a_published_bundle_survives_garbage_collection_and_is_pulled_as_it_was() {
    let it = Sandbox::new();
    let registry = Registry::version_3();
    logging(&it, "local", 1, "", "");
    logging(&it, "remote", 1, "", "");
    it.sh(&format!(
        "davit package publish packages/*remote* oci://{registry}/packages"
    ))
    .ok();
    define(&it, 1, &["name: local, ref: 1"]);
    let remote =
        format!("- {{name: other-name, repository: '{registry}/packages/remote', ref: 1}}");
    it.write("uds-bundle.yaml", it.read("uds-bundle.yaml") + &remote);
    let created = it.json("davit bundle create -o json");
    let published = it.json(&format!(
        "davit bundle publish {} {registry}/bundles -o json",
        archive(1)
    ));
    let reference = format!("oci://{registry}/bundles/site:1");
    assert_eq!(
        [&published["source"], &published["digest"]],
        [&json!(reference), &created["digest"]]
    );
    let index = it.json(&format!(
        "oras manifest fetch --plain-http {registry}/bundles/site:1"
    ));
    assert_eq!(index["manifests"].as_array().unwrap().len(), 1);
    assert_eq!(index["manifests"][0]["platform"]["architecture"], "amd64");

    registry.collect_garbage();
    it.davit(&format!(
        "bundle pull {reference} -a amd64 -o pulled --cache empty"
    ))
    .ok();
    assert!(it.bytes(&archive(1)) == it.bytes(&format!("pulled/{}", archive(1))));
    it.davit(&format!(
        "bundle deploy {registry}/bundles/site:1 -a amd64 -c"
    ))
    .ok();
    assert_eq!(take_log(&it), ["local 1", "remote 1"]);

    // Without the list of its blobs, a bundle is as UDS publishes it.
    let list = created["digest"].as_str().unwrap().replace(':', "-");
    it.sh(&format!(
        "oras manifest delete -f --plain-http {registry}/bundles/site:{list}.blobs"
    ))
    .ok();
    registry.collect_garbage();
    it.davit(&format!(
        "bundle deploy {reference} -a amd64 -c --cache other"
    ))
    .fails("garbage collection");
    assert_eq!(take_log(&it), [""; 0]);
}

#[test]
fn a_rollback_finds_its_bundle_although_the_tag_has_moved() {
    let it = Sandbox::new();
    let registry = Registry::start("");
    for version in [1, 2] {
        logging(&it, "app", version, "", "");
        define(&it, 1, &[&format!("name: app, ref: {version}")]);
        it.davit(&format!("bundle create -o oci://{registry}")).ok();
        it.davit(&format!(
            "bundle deploy oci://{registry}/site:1 -a amd64 -c"
        ))
        .ok();
    }
    it.davit("bundle rollback site -c").ok();
    assert_eq!(take_log(&it), ["app 1", "app 2", "app 1"]);
}

#[test]
fn a_shared_layer_is_stored_once_and_the_images_of_other_components_not_at_all() {
    let it = Sandbox::new();
    let registry = Registry::start("");
    let bytes = noise(3 << 20);
    let (shared, unchosen) = bytes.split_at(1 << 20);
    it.seed(&it.image(&[shared, b"a"]), format!("{registry}/a:1"));
    it.seed(&it.image(&[shared, b"b"]), format!("{registry}/b:1"));
    it.seed(
        &it.image(&[shared, unchosen]),
        format!("{registry}/spare:1"),
    );
    for name in ["a", "b"] {
        let components = format!(
            "components:
- {{name: main, required: true, images: ['{registry}/{name}:1']}}
- {{name: spare, images: ['{registry}/spare:1']}}"
        );
        package(&it, name, 1, &components);
    }
    let small = build(&it, 1, &["name: a, ref: 1", "name: b, ref: 1"]);
    assert_eq!(it.bytes(&small).len() >> 20, 1);
    let images = it.json(&format!(
        "davit bundle inspect {small} --list-images -o json"
    ));
    assert_eq!(
        images,
        json!({"a": [format!("{registry}/a:1")], "b": [format!("{registry}/b:1")]})
    );
    let whole = build(
        &it,
        2,
        &[
            "name: a, ref: 1",
            "name: b, ref: 1, optionalComponents: [spare]",
        ],
    );
    assert_eq!(it.bytes(&whole).len() >> 20, 3);
}
