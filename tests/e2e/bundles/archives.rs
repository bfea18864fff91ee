//! The archive of a bundle: its layout, its signature, its parts and its deltas.

use serde_json::{Value, json};

use super::{archive, build, define, deploy, logging, package, take_log};
use crate::support::{Sandbox, noise, repository, sha256};

/// Builds `big`, which places `content` as `out/data`, and has an optional component.
fn big_package(it: &Sandbox, version: u8, content: &[u8]) {
    it.write("data", content);
    it.write("spare", "not chosen");
    let components = "components:
- {name: main, required: true, files: [{source: data, target: out/data}]}
- {name: spare, files: [{source: spare, target: out/spare}]}";
    package(it, "big", version, components);
}

fn blob(it: &Sandbox, descriptor: &Value) -> String {
    let digest = descriptor["digest"].as_str().unwrap();
    let path = format!("layout/blobs/sha256/{}", &digest[7..]);
    assert_eq!(sha256(it.bytes(&path)), digest[7..]);
    path
}

fn parsed(it: &Sandbox, path: &str) -> Value {
    serde_json::from_str(&it.read(path)).unwrap()
}

/// Unpacks a bundle to `layout/`, and returns its root manifest.
fn unpack(it: &Sandbox, archive: &str) -> Value {
    it.sh(&format!(
        "rm -rf layout; mkdir layout; tar -C layout -xf {archive}"
    ))
    .ok();
    let index = parsed(it, "layout/index.json");
    assert_eq!(index["manifests"].as_array().unwrap().len(), 1);
    parsed(it, &blob(it, &index["manifests"][0]))
}

fn layer<'a>(manifest: &'a Value, title: &str) -> &'a Value {
    let mut layers = manifest["layers"].as_array().unwrap().iter();
    (layers.find(|it| it["annotations"]["org.opencontainers.image.title"] == title)).unwrap()
}

#[test]
fn the_archive_has_the_layout_of_uds_and_cosign_verifies_its_signature() {
    let it = Sandbox::new();
    big_package(&it, 1, b"data");
    define(&it, 1, &["name: big, ref: 1"]);
    it.sh("export COSIGN_PASSWORD=word; davit tools gen-key; davit bundle create -k cosign.key")
        .ok();
    let root = unpack(&it, &archive(1));
    let layers = root["layers"].as_array().unwrap();
    assert_eq!(layers.len(), 3);
    for part in layers.iter().chain([&root["config"]]) {
        assert_eq!(part["mediaType"], "application/vnd.zarf.layer.v1.blob");
    }
    let config = parsed(&it, &blob(&it, &root["config"]));
    assert_eq!(
        [&config["architecture"], &config["ociVersion"]],
        ["amd64", "1.0.1"]
    );

    let digest = it.sh("davit package inspect digest packages/*").ok().stdout;
    assert_eq!(layers[0]["digest"], digest.trim());
    assert!(layers[0]["annotations"].is_null());
    let manifest = parsed(&it, &blob(&it, &layers[0]));
    blob(&it, &manifest["config"]);
    blob(&it, layer(&manifest, "components/main.tar"));
    let spare = layer(&manifest, "components/spare.tar")["digest"]
        .as_str()
        .unwrap();
    assert!(!it.has(&format!("layout/blobs/sha256/{}", &spare[7..])));

    let definition = blob(&it, layer(&root, "uds-bundle.yaml"));
    assert!(
        it.read(&definition)
            .contains(&format!("1@{}", digest.trim()))
    );
    let signature = blob(&it, layer(&root, "uds-bundle.yaml.sig"));
    it.sh(&format!("cosign verify-blob --key cosign.pub --insecure-ignore-tlog --signature {signature} {definition}")).ok();

    // UDS writes one stream, without an index.
    it.sh("tar -C layout -cf - . | zstd >plain.tar.zst").ok();
    it.davit("bundle deploy plain.tar.zst -c --key cosign.pub")
        .ok()
        .says("holds");
    assert_eq!(it.list("out"), ["data"]);
    it.davit("bundle remove plain.tar.zst -c --purge")
        .ok()
        .says("has not been checked");
    assert!(!it.has("out/data"));
}

#[test]
fn nothing_is_deployed_of_a_bundle_that_is_altered_incomplete_or_signed_by_another() {
    let it = Sandbox::new();
    logging(&it, "first", 1, "", "");
    big_package(&it, 1, &noise(9 << 20));
    let unsigned = build(&it, 2, &["name: first, ref: 1", "name: big, ref: 1"]);
    it.sh(
        "export COSIGN_PASSWORD=word; davit tools gen-key; davit bundle create -k cosign.key -v 1
           mkdir other; cd other; davit tools gen-key",
    )
    .ok();
    deploy(&it, 1, "--key other/cosign.pub").fails("does not hold");
    it.davit(&format!("bundle deploy {unsigned} -c --key cosign.pub"))
        .fails("is not signed");

    let root = unpack(&it, &archive(1));
    let manifest = parsed(&it, &blob(&it, &root["layers"][1]));
    let content = blob(&it, layer(&manifest, "components/main.tar"));
    let overwrite =
        |path: &str| format!("printf X | dd of={path} bs=1 seek=60 conv=notrunc status=none");
    for (change, message) in [
        (
            overwrite(&blob(&it, layer(&root, "uds-bundle.yaml"))),
            "does not match",
        ),
        (overwrite(&blob(&it, &root["layers"][1])), "does not match"),
        (
            overwrite(&blob(&it, layer(&manifest, "zarf.yaml"))),
            "does not match",
        ),
        (overwrite(&content), "does not match"),
        (format!("rm {content}"), "lacks components/main.tar"),
    ] {
        unpack(&it, &archive(1));
        it.sh(&format!("{change}; tar -C layout -cf changed.tar ."))
            .ok();
        it.davit("bundle deploy changed.tar -c --key cosign.pub")
            .fails(message);
        assert_eq!(take_log(&it), [""; 0]);
    }
}

#[test]
fn a_package_must_have_the_signature_that_its_bundle_names() {
    let it = Sandbox::new();
    logging(&it, "app", 1, "", "");
    it.sh("COSIGN_PASSWORD=word davit tools gen-key").ok();
    let entry = format!(
        "name: app, ref: 1, publicKey: {}",
        json!(it.read("cosign.pub"))
    );
    define(&it, 1, &[&entry]);
    it.davit("bundle create").fails("is not signed");
    it.davit("bundle create --skip-signature-validation").ok();
    deploy(&it, 1, "").fails("is not signed");
    it.create("-o packages --signing-key cosign.key --signing-key-pass word")
        .ok();
    build(&it, 1, &[&entry]);
    deploy(&it, 1, "").ok();
    let signer = it.json("davit package history app -o json")[0]["signer"].take();
    assert!(signer.as_str().unwrap().starts_with("key sha256:"));
}

#[test]
fn a_split_bundle_deploys_and_a_damaged_part_is_named() {
    let it = Sandbox::new();
    big_package(&it, 1, &noise(2_500_000));
    define(&it, 1, &["name: big, ref: 1"]);
    let first = it.json("davit bundle create -m 1 -o json")["source"].take();
    assert_eq!(first, format!("{}.part000", archive(1)));
    let deploy = || it.davit(&format!("bundle deploy {}.part000 -c", archive(1)));
    deploy().ok();
    assert_eq!(it.bytes("out/data"), noise(2_500_000));
    it.sh("printf XX | dd of=$(echo *.part002) bs=1 seek=500000 conv=notrunc")
        .ok();
    deploy().fails(".part002 is damaged");
}

#[test]
fn a_delta_rebuilds_the_same_bytes_and_a_diff_names_what_differs() {
    let it = Sandbox::new();
    let mut content = noise(3 << 20);
    big_package(&it, 1, &content);
    content[1 << 20] ^= 1;
    big_package(&it, 2, &content);
    ["same", "dropped", "added"]
        .iter()
        .for_each(|name| logging(&it, name, 1, "", ""));
    let old = build(
        &it,
        1,
        &[
            "name: same, ref: 1",
            "name: big, ref: 1",
            "name: dropped, ref: 1",
        ],
    );
    define(
        &it,
        2,
        &[
            "name: same, ref: 1",
            "name: big, ref: 2",
            "name: added, ref: 1",
        ],
    );
    it.sh("export COSIGN_PASSWORD=word; davit tools gen-key; davit bundle create -k cosign.key -o new").ok();
    let new = format!("new/{}", archive(2));

    let delta = it.json(&format!("davit bundle delta {old} {new} -o delta -o json"));
    assert!(delta["bytes"].as_u64().unwrap() < 100_000, "{delta}");
    it.davit(&format!("bundle patch {new} delta"))
        .fails("the delta is for");
    it.davit(&format!("bundle patch {old} delta -o {old}"))
        .fails(&old);
    it.davit(&format!("bundle patch {old} delta --key cosign.pub"))
        .ok();
    assert!(it.bytes(&archive(2)) == it.bytes(&new));

    let diff = it.json(&format!("davit bundle diff {old} {new} -o json"));
    let standing = |it: &Value| {
        format!("{} {}", it["package"], it["components"][0]["standing"]).replace('"', "")
    };
    let standings: Vec<_> = diff["packages"]
        .as_array()
        .unwrap()
        .iter()
        .map(standing)
        .collect();
    assert_eq!(
        standings,
        [
            "same unchanged",
            "big changed",
            "added new",
            "dropped removed"
        ]
    );
    assert_eq!(
        it.davit(&format!("bundle diff {old} {new} --exit-code"))
            .code,
        Some(2)
    );
    it.davit(&format!("bundle diff {old} {old} --exit-code"))
        .ok();
}

#[test]
fn the_same_packages_and_time_give_the_same_bundle() {
    let it = Sandbox::new();
    logging(&it, "app", 1, "", "");
    define(&it, 1, &["name: app, ref: 1"]);
    it.sh("export SOURCE_DATE_EPOCH=1; davit bundle create -o a; davit bundle create -o b; cmp a/* b/*").ok();
}

#[test]
fn inspect_lists_variables_without_secrets_and_writes_sboms() {
    let it = Sandbox::new();
    it.write("data", "text");
    let body = "variables: [{name: TOKEN, sensitive: true, default: hunter2}]
components: [{name: main, required: true, files: [{source: data, target: data}]}]";
    package(&it, "app", 1, body);
    it.davit("package create -c -o packages").ok();
    let built = build(&it, 1, &["name: app, ref: 1"]);
    let variables = it.json(&format!(
        "davit bundle inspect {built} --list-variables -o json"
    ));
    assert_eq!(variables["app"][0]["name"], "TOKEN");
    assert!(!variables.to_string().contains("hunter2"));
    it.sh(&format!(
        "davit bundle inspect {built} --sbom; davit bundle inspect {built} --sbom --extract
         mkdir from-tar; tar -C from-tar -xf site-sboms.tar; diff -r site-sboms from-tar/site-sboms"
    ))
    .ok();
    assert!(
        it.list("site-sboms/app")
            .iter()
            .any(|it| it.ends_with(".json"))
    );
}

#[test]
fn version_1_of_the_bundle_and_of_its_history_still_opens() {
    let it = Sandbox::new();
    let samples = repository().join("tests/formats");
    it.sh(&format!("cp '{}'/bundle-v1.tar.zst .", samples.display()))
        .ok();
    it.davit("bundle deploy bundle-v1.tar.zst -c").ok();
    assert_eq!(take_log(&it), ["db 1", "app 1 main default"]);
    let history = std::fs::read(samples.join("bundle-history-v1.json")).unwrap();
    it.write(
        "../home/.local/state/davit/history/bundle.site.json",
        history,
    );
    it.davit("bundle rollback site --to 1 --from bundle-v1.tar.zst -c")
        .ok();
    assert_eq!(take_log(&it), ["app 1 main [1,2]"]);
}

#[test]
fn memory_does_not_grow_with_the_number_of_packages() {
    let it = Sandbox::new();
    big_package(&it, 1, &vec![b'a'; 24 << 20]);
    let entries = Vec::from_iter((0..16).map(|index| {
        it.sh(&format!(
            "echo {index} >>data; sed -i \"s/version: '[0-9]*'/version: '{index}'/\" zarf.yaml"
        ))
        .ok();
        it.create("--output packages").ok();
        format!("name: big, ref: {index}, namespace: n{index}")
    }));
    define(&it, 1, &Vec::from_iter(entries.iter().map(String::as_str)));
    it.sh("ulimit -Sd 250000; davit bundle create").ok();
}
