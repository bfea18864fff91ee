//! Commands that plugins add to `davit tools`, and the jobs that they take over.

use serde_json::json;

use super::{NAMING_PROBE, lenient_probe_with, probe_with};
use crate::support::{Sandbox, noise};

fn with_command(name: &str) -> Sandbox {
    let it = Sandbox::new();
    let commands = json!([{"name": name, "description": "Pokes at the host"}]);
    it.write(
        "probe.wasm",
        lenient_probe_with(json!({"commands": commands})),
    );
    it
}

fn installed() -> Sandbox {
    let it = with_command("poke");
    it.davit("plugin install probe.wasm").ok();
    it
}

#[test]
fn a_command_gets_its_words_as_typed_and_sets_the_exit_code() {
    let it = installed();
    let echoed = it.json("davit --no-color tools poke echo --help '' 'a b' -- --log-level=x");
    assert_eq!(echoed, json!(["--help", "", "a b", "--", "--log-level=x"]));
    assert_eq!(
        it.sh("davit tools poke exit 7 || echo $?").ok().stdout,
        "7\n"
    );
    it.davit("tools poke fail 'no luck'").fails("no luck");
}

#[test]
fn a_command_is_in_the_help_and_the_completions_while_it_is_installed() {
    let it = installed();
    assert!(
        it.davit("tools --help")
            .ok()
            .stdout
            .contains("Pokes at the host")
    );
    assert!(it.davit("completion bash").ok().stdout.contains("poke"));
    it.davit("plugin uninstall probe").ok();
    assert!(!it.davit("tools --help").ok().stdout.contains("poke"));
    it.davit("tools poke exit 0").fails("poke");
}

#[test]
fn input_and_output_are_streamed() {
    let it = installed();
    it.write("input", noise(3_000_000));
    it.sh("davit tools poke cat < input | cmp - input").ok();
    // The input never ends, so only a command that streams reaches `head`.
    let script = "yes | { davit tools poke cat || echo $? > code; } | head -n 2";
    assert_eq!(it.sh(script).ok().stdout, "y\ny\n");
    assert_eq!(it.read("code"), "141\n");
    it.sh("{ davit tools poke yes || echo $? > unchecked; } | head -n 1")
        .ok();
    assert_eq!(it.read("unchecked"), "141\n");
    assert_eq!(it.davit("tools poke print hello").ok().stdout, "hello\n");
}

#[test]
fn a_command_has_only_its_grants() {
    let it = installed();
    it.write("out/a", "text");
    it.davit("tools poke read out/a")
        .fails("is not granted `host-paths:");
    let read = it.davit("--grant probe=host-paths:out tools poke read out/a");
    assert_eq!(read.ok().stdout, "text");
    it.davit("tools poke proposal components").fails("review");
}

#[test]
fn a_command_cannot_take_one_of_davits_names() {
    with_command("gen-key")
        .davit("plugin install probe.wasm")
        .fails("gen-key");
}

#[test]
fn a_package_cannot_supply_a_command() {
    let it = with_command("poke");
    it.redefine(&format!(
        "{NAMING_PROBE}components: [{{name: one, required: true, probe: [[deploy, say, x]]}}]"
    ));
    it.ship("").ok();
    it.davit("tools poke exit 0").fails("poke");
}

#[test]
fn a_plugin_takes_over_a_job_of_a_built_in() {
    let it = Sandbox::new();
    it.write(
        "probe.wasm",
        lenient_probe_with(json!({"provides": ["waiting"]})),
    );
    it.davit("plugin install probe.wasm")
        .fails("--replace-builtin wait");
    it.davit("plugin install probe.wasm --replace-builtin wait")
        .ok();
    it.davit("tools wait-for network tcp localhost:1 --timeout 5s")
        .ok()
        .says("the probe has waited for tcp localhost:1");
}

#[test]
fn only_the_help_runs_without_the_grants_that_a_command_needs() {
    let it = Sandbox::new();
    it.write(
        "probe.wasm",
        probe_with(json!({"commands": [{"name": "poke", "description": "Pokes"}]})),
    );
    it.write("out/--help", "text");
    it.davit("plugin install probe.wasm").ok();
    it.davit("tools poke echo a").fails("is not granted");
    assert_eq!(it.json("davit tools poke echo --help"), json!(["--help"]));
    it.sh("cd out; davit tools poke read --help")
        .fails("is not granted `host-paths:");
}
