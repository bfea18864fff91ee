//! A plugin that goes wrong is named, and the host carries on.

use std::time::Duration;

use davit_runtime::{Catalog, Plugin};

use super::{NAMING_PROBE, PROBE, Probe, beside_probe, edited, fails};
use crate::support::{ARCHIVE, Sandbox};

#[test]
fn a_trap_is_named_with_its_message_in_any_call() {
    let probe = Probe::granted(&[]);
    for call in ["validate", "create", "finish", "preflight", "deploy"] {
        fails(
            probe.steps(&format!("[{call}, panic, oh no]")),
            "the plugin probe crashed: oh no",
        );
    }
    fails(probe.steps("[deploy, recurse]"), "the plugin probe crashed");
    assert!(probe.it.list("../tmp").is_empty());
}

#[test]
fn on_failure_gets_a_fresh_instance_after_a_trap() {
    let probe = Probe::granted(&["host-paths:@"]);
    let cleanup = "{onDeploy: {onFailure: [{probe: [[run, place, @/cleaned, yes]]}]}}";
    let definition = format!(
        "components: [{{name: one, required: true, probe: [[deploy, panic, x]], actions: {cleanup}}}]"
    );
    fails(probe.ship(&definition), "crashed");
    assert_eq!(probe.it.read("cleaned"), "yes");
}

#[test]
fn loops_sleeps_floods_and_greed_are_stopped() {
    let mut probe = Probe::granted(&[]);
    probe.limits.memory_bytes = 32 << 20;
    fails(
        probe.steps("[deploy, allocate]"),
        "the plugin probe needs more than its 32 MiB of memory",
    );
    fails(
        probe.steps("[deploy, flood-log]"),
        "the plugin probe logged more than 4 MiB",
    );
    fails(
        probe.steps("[deploy, flood-stdout]"),
        "the plugin probe printed more than 4 MiB",
    );
    let spinning = "components: [{name: one, actions: {onCreate: {before: [{probe: [[run, loop]], maxTotalSeconds: 1}]}}}]";
    fails(probe.ship(spinning), "timed out after 1 s");

    probe.limits.call = Duration::from_secs(2);
    fails(
        probe.steps("[deploy, sleep]"),
        "the plugin probe took over 2s",
    );
    probe.limits = davit_runtime::Limits {
        compute: Duration::from_secs(2),
        ..Default::default()
    };
    fails(
        probe.steps("[deploy, loop]"),
        "the plugin probe ran for 2s without finishing",
    );
}

#[test]
fn a_plugin_that_misbehaves_leaves_the_earlier_package_and_the_host_as_they_were() {
    let it = beside_probe("probe: []");
    it.create("--grant probe").ok();
    let package = it.bytes(ARCHIVE);
    let files = it.list(".");
    let define = |step: &str| {
        it.redefine(&format!(
            "{NAMING_PROBE}components: [{{name: one, required: true, probe: [[{step}]]}}]"
        ))
    };
    for (step, flags, message) in [
        (
            "create, loop",
            "--plugin-time 1s",
            "the plugin probe ran for 1s without finishing",
        ),
        (
            "create, flood-log",
            "",
            "the plugin probe logged more than 4 MiB",
        ),
        (
            "create, flood-stdout",
            "",
            "the plugin probe printed more than 4 MiB",
        ),
        (
            "create, source, ../home/secret",
            "",
            "the plugin probe is not granted `sources:",
        ),
    ] {
        it.write("../home/secret", "hunter2");
        define(step);
        it.create(&format!("--grant probe {flags}"))
            .fails(message)
            .never("hunter2");
        assert!(
            it.bytes(ARCHIVE) == package && it.list(".") == files && it.list("../tmp").is_empty(),
            "{step}"
        );
    }
    for path in ["beside", "out/../beside"] {
        define(&format!("deploy, place, {path}, x"));
        it.create("--grant probe").ok();
        it.deploy("--grant probe").fails("the plugin probe");
        assert!(!it.has("beside"));
    }
}

#[test]
fn the_limits_can_be_set_on_the_command_line() {
    let it = Sandbox::component("files: [{source: zarf.yaml, target: out}]");
    it.create("--plugin-memory 1")
        .fails("the plugin files needs more than its 1 MiB")
        .says("--plugin-memory");
    let entries = vec!["{source: zarf.yaml, target: out}"; 20_000].join(",");
    it.redefine(&format!("components: [{{name: one, files: [{entries}]}}]"));
    it.create("--plugin-time 1ns").fails("the plugin files");
}

#[test]
fn what_is_not_a_usable_plugin_is_refused() {
    let load = |bytes: Vec<u8>| Plugin::new(bytes).map(drop);
    fails(
        load(b"\0asm\x01\0\0\0".into()),
        "not a WebAssembly component",
    );
    fails(load(PROBE[..5000].into()), "it is damaged");
    fails(
        load(edited("davit:manifest", "other")),
        "it has 0 `davit:manifest` sections",
    );
    fails(
        load(edited("\"key\": \"probe\"", "\"key\": \"x-a\"")),
        "it claims \"x-a\", which no plugin can have",
    );
    fails(
        load(edited(
            "\"key\": \"probe\", \"order",
            "\"key\": \"name\", \"order",
        )),
        "which no plugin can have",
    );
    fails(
        load(edited("\"createHook\": false", "\"tools\": [\"a\"]")),
        "the world command, which it does not export",
    );
    fails(
        load(edited("\"manifestVersion\": 1", "\"manifestVersion\": 2")),
        "its manifestVersion is 2",
    );
    fails(
        load(edited("\"network:*\"", "\"radio\"")),
        "there is no capability `radio`",
    );

    let probe = Probe {
        bytes: edited("\"programs:echo\",", ""),
        ..Probe::granted(&["programs:*"])
    };
    fails(
        probe.steps(""),
        "it imports davit:plugin/programs@0.1.1, but",
    );

    let mut catalog = Catalog::default();
    catalog.add(Plugin::new(PROBE.clone()).unwrap()).unwrap();
    let twin = Plugin::new(edited("\"name\": \"probe\"", "\"name\": \"twin\"")).unwrap();
    fails(
        catalog.add(twin),
        "the plugins probe and twin both claim `probe`",
    );
}

#[test]
fn a_panic_shows_its_line_what_was_printed_and_a_backtrace() {
    let it = beside_probe("probe: [[create, print, last words], [create, panic, oh no]]");
    it.create("--grant probe")
        .fails("crashed: oh no")
        .says("tests/probe/src/lib.rs:")
        .says("last words")
        .says("davit_plugin_probe::perform");
}

#[test]
fn a_failure_in_any_call_can_name_its_line() {
    for call in ["create", "preflight", "deploy"] {
        let it = beside_probe(&format!(
            "probe: [\n  [{call}, data, count, steps],\n  [{call}, fail-at, /1, no luck]]"
        ));
        let script = format!(
            "davit package create --confirm --grant probe; davit package deploy {ARCHIVE} --confirm --grant probe"
        );
        it.sh(&script).fails("no luck").says("zarf.yaml:").says("^");
    }
}
