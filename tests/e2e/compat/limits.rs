//! Input just within the limits of docs/security.md works, under the memory cap of all tests.

use std::fmt::Write;

use serde_json::json;

use crate::support::forge;
use crate::support::registry::Registry;
use crate::support::{ARCHIVE, HEAD, Sandbox, noise, sha256};

const MIB: usize = 1 << 20;

/// `start`, and then as many of `piece(0)`, `piece(1)` and so on as leave a little room in `limit` bytes.
fn filled(start: &str, limit: usize, piece: impl Fn(usize) -> String) -> String {
    let mut text = start.to_owned();
    for number in 0.. {
        let piece = piece(number);
        if text.len() + piece.len() + 16 > limit {
            break;
        }
        text += &piece;
    }
    text
}

/// A component that writes the value `.last` to the file `out`.
const WRITES_LAST: &str = "files: [{source: template, target: out, template: true}]";

fn many_small_values() -> String {
    filled("last: reached\n", 4 * MIB, |number| {
        format!("k{number}: {{a: 1, b: two}}\n")
    })
}

#[test]
fn values_within_the_stated_limit() {
    let it = Sandbox::component(WRITES_LAST);
    it.write("template", "{{ .Values.last }} {{ .Values.k150000.b }}");
    it.write("values.yaml", many_small_values());
    it.ship("--values values.yaml").ok();
    assert_eq!(it.read("out"), "reached two");
}

#[test]
fn a_package_carries_values_of_4_mib() {
    let it = Sandbox::define(&format!(
        "values: {{files: [values.yaml]}}\ncomponents: [{{name: one, required: true, {WRITES_LAST}}}]"
    ));
    it.write("template", "{{ .Values.last }}");
    it.write("values.yaml", many_small_values());
    it.ship("").ok();
    assert_eq!(it.read("out"), "reached");
}

#[test]
fn a_values_file_of_4_mib_may_be_all_digits() {
    let it = Sandbox::component("files: [{source: zarf.yaml, target: out}]");
    it.write(
        "values.yaml",
        filled("list: [", 4 * MIB, |_| "1,".into()) + "]",
    );
    it.ship("--values values.yaml").ok();
    assert!(it.has("out"));
    it.deploy("--values values.yaml --set-values more=1").ok();
    it.davit("package remove demo --confirm").ok();
}

#[test]
#[ignore = "slow"]
fn a_definition_of_4_mib_in_small_items_is_created_deployed_and_removed() {
    ship_and_remove_constants(40);
}

#[test]
fn a_definition_of_4_mib_is_created_deployed_and_removed() {
    ship_and_remove_constants(400);
}

/// The built definition is longer than its source, and so longer than 4 MiB.
#[track_caller]
fn ship_and_remove_constants(value_bytes: usize) {
    let it = Sandbox::new();
    let start = format!(
        "{HEAD}components: [{{name: one, required: true, files: [{{source: template, target: out}}]}}]\nconstants:\n"
    );
    let value = "v".repeat(value_bytes);
    let constant = |number| format!("- {{name: C{number},value: {value}}}\n");
    it.write("zarf.yaml", filled(&start, 4 * MIB, constant));
    it.write("template", "###ZARF_CONST_C4000###");
    it.ship("").ok();
    it.sh(&format!(
        "test $(tar --zstd -xOf {ARCHIVE} zarf.yaml | wc -c) -gt {}",
        4 * MIB
    ))
    .ok();
    assert_eq!(it.read("out"), value);
    it.davit("package remove demo --confirm --purge").ok();
    assert!(!it.has("out"));
}

#[test]
fn a_config_file_of_4_mib_is_read() {
    let it = Sandbox::new();
    for (ending, start) in [
        ("yaml", "log_format: json\n"),
        ("toml", "log_format = 'json'\n"),
        ("ini", "log_format = json\n"),
    ] {
        it.write(
            &format!("settings.{ending}"),
            filled(start, 4 * MIB, |number| format!("# note {number}\n")),
        );
        it.sh(&format!(
            "ZARF_CONFIG=settings.{ending} davit package verify absent.tar"
        ))
        .fails("\"level\":\"ERROR\"");
    }
}

#[test]
fn aliases_expand_to_32_mib_and_half_a_million_values_and_no_further() {
    let it = Sandbox::component("description: a");
    it.create("").ok();
    let deploy = |anchored: String, aliases: usize| {
        it.write(
            "values.yaml",
            format!("a: &a {anchored}\nb: [{}]", "*a,".repeat(aliases)),
        );
        it.deploy("--values values.yaml")
    };
    deploy("x".repeat(MIB - 1), 31).ok();
    deploy("x".repeat(MIB), 32).fails("expands to more than 32 MiB");
    let list = format!("[{}]", "1,".repeat(9_999));
    deploy(list.clone(), 50).ok();
    deploy(list, 52).fails("values");
}

#[test]
fn values_nest_120_deep_and_deeper_ones_leave_the_record_readable() {
    let it = Sandbox::component(
        "actions: {onRemove: {before: [{cmd: 'echo {{ len .Values }} > out', template: true}]}}",
    );
    let nested = |depth: usize| format!("{}1{}", "{a: ".repeat(depth), "}".repeat(depth));
    it.write("values.yaml", nested(120));
    it.ship("--values values.yaml").ok();
    it.write("values.yaml", nested(128));
    it.deploy("--values values.yaml").fails("nested too deeply");
    it.davit("package remove demo --confirm").ok();
    assert_eq!(it.read("out"), "1\n");
}

#[test]
fn colour_codes_in_text_are_no_open_brackets() {
    let it = Sandbox::component(&format!("description: '{}'", r"\e[1m".repeat(2000)));
    it.ship("").ok();
    assert_eq!(it.listed()[0]["package"], "demo");
}

#[test]
fn a_package_cannot_hold_more_values_than_a_source_could() {
    let it = Sandbox::new();
    let definition = format!("{HEAD}x-list: [{}]", "1,".repeat(15 * MIB));
    it.write("p.tar", forge::tar(&forge::package(&definition, vec![])));
    it.davit("package verify p.tar")
        .fails("more than 2500000 values");
}

#[test]
fn a_chain_has_100_imports() {
    let importing = |path: &str| {
        format!("components: [{{name: one, required: true, import: {{path: '{path}'}}}}]")
    };
    let it = Sandbox::define(&importing("1"));
    for number in 1..100 {
        it.write(
            &format!("{number}/zarf.yaml"),
            HEAD.to_owned() + &importing(&format!("../{}", number + 1)),
        );
    }
    it.write(
        "100/zarf.yaml",
        format!("{HEAD}components: [{{name: one, files: [{{source: last, target: out}}]}}]"),
    );
    it.write("100/last", "reached");
    it.ship("").ok();
    assert_eq!(it.read("out"), "reached");
}

#[test]
fn a_package_has_999_parts_with_few_descriptors() {
    let it = Sandbox::component("files: [{source: data, target: out}]");
    it.write("data", noise(MIB));
    it.create("-o whole").ok();
    let whole = it.bytes(&format!("whole/{ARCHIVE}"));
    let parts: Vec<_> = whole.chunks(whole.len().div_ceil(999)).collect();
    assert_eq!(parts.len(), 999);
    for (index, part) in parts.iter().enumerate() {
        it.write(&format!("{ARCHIVE}.part{:03}", index + 1), part);
    }
    let header = json!({"Sha256Sum": sha256(&whole), "Bytes": whole.len(), "Count": 999});
    it.write(&format!("{ARCHIVE}.part000"), header.to_string());
    it.sh(&format!(
        "ulimit -n 128; davit package deploy {ARCHIVE}.part000 --confirm"
    ))
    .ok();
    assert_eq!(it.bytes("out"), noise(MIB));
}

#[test]
fn checksums_of_32_mib_list_paths_of_4096_bytes() {
    let mut archive = tar::Builder::new(vec![]);
    let mut append = |name: &str, content: &[u8]| {
        let mut header = tar::Header::new_gnu();
        header.set_size(content.len() as u64);
        header.set_mode(0o644);
        archive.append_data(&mut header, name, content).unwrap();
    };
    let empty = sha256("");
    let mut checksums = String::new();
    for number in 0..32 * MIB / (empty.len() + 4096 + 2) {
        let name = format!("{number:a>4096}");
        append(&name, b"");
        writeln!(checksums, "{empty} {name}").unwrap();
    }
    let metadata = format!("amd64, aggregateChecksum: '{}'", sha256(&checksums));
    append(
        "zarf.yaml",
        (HEAD.replace("amd64", &metadata) + "components: [{name: one}]").as_bytes(),
    );
    append("checksums.txt", checksums.as_bytes());
    let it = Sandbox::new();
    it.write("p.tar", archive.into_inner().unwrap());
    it.davit("package verify p.tar").ok();
}

#[test]
fn a_plugin_has_128_mib() {
    let it = Sandbox::define(
        "plugins: [{name: released-action, source: large.wasm}]
components: [{name: one, required: true, actions: {onRemove: {before: [{released-action: {address: 'a:1'}}]}}}]",
    );
    // A custom section without a name fills it up. Its size is a number of four bytes, with seven bits in each.
    let mut component = std::fs::read(super::released("plugins/released-action.wasm")).unwrap();
    let size = 128 * MIB - component.len() - 5;
    component.push(0);
    component.extend([0, 7, 14].map(|shift| (size >> shift) as u8 | 0x80));
    component.push((size >> 21) as u8);
    component.resize(128 * MIB, 0);
    it.write("large.wasm", component);
    it.create("--grant released-action").ok();
    it.deploy("--grant released-action").ok();
    it.davit("package remove demo --confirm").ok();
    assert_eq!(it.listed(), json!([]));
}

#[test]
fn a_chart_has_100_mib_in_files_of_5_mib() {
    let it = Sandbox::new();
    it.write(
        "chart/Chart.yaml",
        "{apiVersion: v2, name: a, version: 1.0.0}",
    );
    it.write(
        "chart/templates/a.yaml",
        "size: {{ len (.Files.Get `19`) }}",
    );
    it.sh("truncate -s 5M $(seq -f chart/%g 19); truncate -s 5000K chart/20")
        .ok();
    assert!(
        it.davit("tools helm template chart")
            .ok()
            .stdout
            .contains("size: 5242880")
    );
}

#[test]
fn a_template_includes_1000_deep_and_makes_lists_of_two_million() {
    let it = Sandbox::new();
    it.write(
        "chart/Chart.yaml",
        "{apiVersion: v2, name: a, version: 1.0.0}",
    );
    it.write(
        "chart/templates/a.yaml",
        "{{ define `down` }}{{ if lt . 1000 }}{{ include `down` (add1 .) }}{{ else }}{{ . }}{{ end }}{{ end }}
depth: {{ include `down` 1 }}\nitems: {{ len (until 2000000) }}",
    );
    assert!(
        it.davit("tools helm template chart")
            .ok()
            .stdout
            .contains("depth: 1000\nitems: 2000000")
    );
}

#[test]
fn an_xz_archive_has_a_window_of_256_mib() {
    let it = Sandbox::component("files: [{source: archive, target: out, extractPath: a}]");
    it.sh(
        "echo reached > a; tar -cf - a | (ulimit -Sd unlimited; xz --lzma2=dict=256MiB,mf=hc3 -T1) > archive",
    )
    .ok();
    it.ship("").ok();
    assert_eq!(it.read("out"), "reached\n");
}

#[test]
fn a_manifest_of_4_mib_is_pushed_and_pulled() {
    let it = Sandbox::new();
    let registry = Registry::start("");
    it.write("file", "reached");
    it.write(
        "notes.json",
        json!({"$manifest": {"note": "a".repeat(4 * MIB - 2000)}}).to_string(),
    );
    it.davit(&format!(
        "artifact push {registry}/large:1 file --annotation-file notes.json"
    ))
    .ok();
    it.davit(&format!(
        "artifact copy {registry}/large:1 oci-layout://disk:1"
    ))
    .ok();
    it.davit("artifact pull oci-layout://disk:1 -o out").ok();
    assert_eq!(it.read("out/file"), "reached");
}

#[test]
fn standard_input_gives_16_mib() {
    let it = Sandbox::new();
    it.write(
        "chart/Chart.yaml",
        "{apiVersion: v2, name: a, version: 1.0.0}",
    );
    it.write("chart/templates/a.yaml", "size: {{ len .Values.a }}");
    it.write("values.yaml", format!("a: {}", "x".repeat(16 * MIB - 3)));
    let rendered = it
        .davit("tools helm template chart -f - < values.yaml")
        .ok()
        .stdout;
    assert!(rendered.contains(&format!("size: {}", 16 * MIB - 3)));
}

#[test]
fn a_template_writes_nearly_64_mib_from_values_that_nest_256_deep() {
    let it = Sandbox::new();
    it.write(
        "chart/Chart.yaml",
        "{apiVersion: v2, name: a, version: 1.0.0}",
    );
    it.write(
        "chart/values.yaml",
        format!("{}1{}", "{a: ".repeat(256), "}".repeat(256)),
    );
    it.write(
        "chart/templates/a.yaml",
        "a: {{ range 63 }}{{ repeat 1048576 `x` }}{{ end }}",
    );
    assert!(it.davit("tools helm template chart").ok().stdout.len() > 63 * MIB);
}
