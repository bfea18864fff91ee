//! Requests that hold in one phase, scopes that come from a block, and a plugin's own options.

use serde_json::{Value, json};

use super::{beside_probe, lenient_probe_with, probe_with};
use crate::support::server::Server;
use crate::support::{ARCHIVE, Sandbox};
use crate::terminal::Terminal;

/// The probe's other requests are optional, so only these decide what is asked for.
fn with_phases(steps: &str, phases: Value) -> Sandbox {
    let it = beside_probe(&format!("probe: [{steps}]"));
    let imported = [
        "package",
        "sources:x",
        "host-paths:x",
        "network:http://x",
        "programs:x",
        "variables",
        "values",
        "environment:X",
        "registries:x",
        "logins",
        "cluster:x",
        "git:http://x",
        "tools:x",
    ];
    let keys =
        json!({"phases": phases, "capabilities": imported, "optionalCapabilities": imported});
    it.write("probe.wasm", probe_with(keys));
    it
}

fn by_block() -> Value {
    json!({"create": ["network:{/0/2}"], "deploy": ["host-paths:{/1/2}"]})
}

#[test]
fn each_side_grants_only_its_phase_with_the_blocks_scope() {
    let server = Server::serving("");
    let steps = format!(
        "[create, download, '{}'], [deploy, say, site], [deploy, place, site/a, x]",
        server.url("a")
    );
    let it = with_phases(&steps, by_block());
    let origin = format!("network:http://{}", server.address);
    it.create("").fails(&origin).never("host-paths:site");
    it.create(&format!("--grant probe={origin}")).ok();
    it.deploy("").fails("host-paths:site").never(&origin);
    it.deploy("--grant probe=host-paths:other")
        .fails("host-paths:site");
    it.deploy("--grant probe=host-paths:site").ok();
    assert_eq!(it.read("site/a"), "x");
    it.davit("package remove demo --confirm --purge").ok();
    assert!(!it.has("site/a"));
}

#[test]
fn a_whole_grant_reaches_no_other_phase_and_no_other_scope() {
    let server = Server::serving("");
    let start = format!(
        "[create, download, '{}'], [deploy, say, site]",
        server.url("a")
    );
    for (step, refusal) in [
        (
            format!("[deploy, download, '{}']", server.url("a")),
            "is not granted `network:",
        ),
        (
            "[deploy, place, elsewhere/a, x]".into(),
            "is not granted `host-paths:",
        ),
    ] {
        let it = with_phases(&format!("{start}, {step}"), by_block());
        it.create("--grant probe").ok();
        it.deploy("--grant probe").fails(refusal);
    }
    assert_eq!(server.requests().len(), 2);
}

#[test]
fn a_scope_that_a_variable_decides_must_be_named() {
    let it = with_phases(
        "[deploy, say, x], [deploy, say, '###ZARF_VAR_FOLDER###'], [deploy, place, site/a, x]",
        json!({"deploy": ["host-paths:{/1/2}"]}),
    );
    it.create("").ok();
    it.deploy("--grant probe=host-paths:site").ok();
    assert!(it.has("site/a"));
}

#[test]
fn the_operator_sets_a_plugins_options() {
    let it = beside_probe(
        "probe: [[deploy, option, mode], [deploy, log, $], [deploy, option, token], [deploy, log, $]]",
    );
    let options = json!([
        {"name": "mode", "description": "How to link", "choices": ["copy", "link"], "default": "copy"},
        {"name": "token", "description": "A login", "sensitive": true},
    ]);
    it.write(
        "probe.wasm",
        lenient_probe_with(json!({"options": options})),
    );
    it.ship("").ok().says("[copy]").says("[unset]");
    it.deploy("--plugin-option probe.mode=link --plugin-option probe.token=hunter2")
        .ok()
        .says("[link]")
        .never("[unset]")
        .never("hunter2");
    it.deploy("--plugin-option probe.mode=move").fails("copy");
    it.deploy("--plugin-option probe.mood=link").fails("mood");
    let shown = it.davit(&format!("plugin inspect {ARCHIVE}")).ok().stdout;
    assert!(shown.contains("How to link"), "{shown}");
}

#[test]
fn the_confirmation_shows_the_resolved_scope() {
    let it = with_phases(
        "[deploy, say, x], [deploy, say, site]",
        json!({"deploy": ["host-paths:{/1/2}"]}),
    );
    it.create("").ok();
    let (code, screen) = Terminal::run(&it, &format!("package deploy {ARCHIVE}"))
        .answer("Grant these to probe?", "n\r")
        .finish();
    assert_eq!(code, Some(1));
    let resolved = format!("host-paths:{}", it.path("site").display());
    assert!(
        screen.contains(&resolved) && !screen.contains("{/1/2}"),
        "{screen}"
    );
}

#[test]
fn a_further_grant_adds_to_the_blocks_scope() {
    let steps = "[deploy, say, x], [deploy, say, site], [deploy, place, site/a, x], [deploy, place, more/a, x]";
    let it = with_phases(steps, json!({"deploy": ["host-paths:{/1/2}"]}));
    it.ship("--grant probe --grant probe=host-paths:more").ok();
    assert!(it.has("site/a") && it.has("more/a"));
}
