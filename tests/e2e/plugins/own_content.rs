//! A kind's own content, and its part in SBOMs, `package diff` and `package strip`.

use serde_json::{Value, json};

use super::{NAMING_PROBE, Probe, beside_probe, fails, lenient_probe_with};
use crate::support::{ARCHIVE, Sandbox};

#[test]
fn block_content_needs_no_grant_and_reaches_nothing_else() {
    let probe = Probe::granted(&[]);
    assert_eq!(
        probe
            .steps("[create, data, add, a/b, x], [deploy, data, open, a/b]")
            .unwrap(),
        "x"
    );
    fails(
        probe.steps("[create, data, add, ../../files/0/a, x]"),
        "leads outside",
    );
    fails(
        probe.steps("[create, data, add, a, x], [deploy, data, open, ../..]"),
        "leads outside",
    );
    fails(
        probe.steps("[deploy, data, add, a, x]"),
        "only in a kind's `create`",
    );
    fails(
        probe.steps("[deploy, data, declare, a, 'pkg:pypi/a@1.0']"),
        "only in a kind's `create`",
    );
}

#[test]
fn declared_software_is_in_the_components_sbom() {
    let it = beside_probe(
        "probe: [[create, data, add, six, x], [create, data, declare, six, 'pkg:pypi/six@1.0'],
          [create, data, add, odd, x], [create, data, declare, odd, 'pkg:generic/odd@1.0']]",
    );
    it.davit("package create --confirm --grant probe").ok();
    it.davit(&format!("package inspect sbom {ARCHIVE} --output sboms"))
        .ok();
    let sbom = it.json("cat sboms/demo/zarf-component-one.json");
    let summary = |it: &Value| {
        json!([
            it["purl"],
            it["type"],
            it["licenses"][0]["value"],
            it["locations"][0]["path"]
        ])
    };
    assert_eq!(
        Value::from_iter(sbom["artifacts"].as_array().unwrap().iter().map(summary)),
        json!([
            [
                "pkg:generic/odd@1.0",
                "UnknownPackage",
                "MIT",
                "/kinds/probe/odd"
            ],
            ["pkg:pypi/six@1.0", "python", "MIT", "/kinds/probe/six"],
        ])
    );
    for (format, license) in [
        ("spdx", r#""licenseDeclared": "MIT""#),
        ("cyclonedx", r#""id": "MIT""#),
    ] {
        it.davit(&format!(
            "package inspect sbom {ARCHIVE} --format {format} --output {format}"
        ))
        .ok();
        assert!(
            it.sh(&format!("cat {format}/demo/*"))
                .ok()
                .stdout
                .contains(license)
        );
    }
}

#[test]
fn a_carried_plugin_summarizes_its_block_for_a_diff() {
    let it = Sandbox::new();
    it.write(
        "probe.wasm",
        lenient_probe_with(json!({"provides": ["diff"]})),
    );
    let create = |folder: &str, steps: &str| {
        it.redefine(&format!(
            "{NAMING_PROBE}components: [{{name: one, required: true, probe: [{steps}]}}]"
        ));
        it.create(&format!("--output {folder}")).ok();
    };
    create(
        "old",
        "[create, data, add, a, one], [diff, data, size, a], [diff, fill, '% bytes', $]",
    );
    create(
        "new",
        "[create, data, add, a, three], [diff, data, size, a], [diff, fill, '% bytes', $]",
    );
    let printed = it
        .davit(&format!("package diff old/{ARCHIVE} new/{ARCHIVE}"))
        .ok()
        .stdout;
    assert!(
        printed.contains("3 bytes") && printed.contains("5 bytes"),
        "{printed}"
    );

    create(
        "new",
        "[create, data, add, a, three], [diff, place, out/a, x]",
    );
    it.davit(&format!(
        "package diff old/{ARCHIVE} new/{ARCHIVE} --grant probe"
    ))
    .ok()
    .says("only files are compared");
    assert!(!it.has("out"));
}

#[test]
fn a_carried_plugin_strips_its_shared_content() {
    let it = Sandbox::define(&format!(
        "{NAMING_PROBE}components:
  - {{name: one, required: true, probe: [[create, add, shared, probe/kept, x]]}}
  - {{name: two, probe: [[create, add, shared, probe/dropped, x]]}}"
    ));
    it.write(
        "probe.wasm",
        lenient_probe_with(json!({"provides": ["strip"]})),
    );
    it.create("--grant probe").ok();
    let strip = format!("package strip {ARCHIVE} --exclude two --output small");
    it.davit(&strip).fails("`package`");
    it.davit(&format!("{strip} --grant probe=package")).ok();
    assert_eq!(
        it.sh("tar -tf small/*.tar.zst | grep ^probe/.").ok().stdout,
        "probe/kept\n"
    );
}
