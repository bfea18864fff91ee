//! `davit bundle`.

mod archives;
mod definitions;
mod deploys;
mod going_back;
mod overrides;
mod registries;
mod site;
mod variables;

use serde_json::Value;

use crate::support::{Run, Sandbox};

/// Builds a package into `packages/`. `body` follows its metadata, and its sources start at the working folder.
pub fn package(it: &Sandbox, name: &str, version: u8, body: &str) {
    let head = format!(
        "kind: ZarfPackageConfig\nmetadata: {{name: {name}, version: '{version}', architecture: amd64}}"
    );
    it.write("zarf.yaml", format!("{head}\n{body}"));
    it.create("--output packages").ok();
}

/// Builds a package that appends its name, its version and `words` to the file `log`, and fails while the
/// file `NAME-VERSION.broken` exists. Its removal is logged too.
fn logging(it: &Sandbox, name: &str, version: u8, variables: &str, words: &str) {
    let deploy =
        format!("test ! -e {name}-{version}.broken && echo {name} {version} {words} >>log");
    let body = format!(
        "variables: [{variables}]
components:
- name: main
  required: true
  actions:
    onDeploy: {{after: [{{cmd: '{deploy}'}}]}}
    onRemove: {{after: [{{cmd: 'echo removed {name} >>log'}}]}}"
    );
    package(it, name, version, &body);
}

/// Returns the lines of `log`, and empties it.
fn take_log(it: &Sandbox) -> Vec<String> {
    let text = it.sh("touch log; cat log; rm log").ok().stdout;
    text.lines().map(String::from).collect()
}

/// Writes the definition of the bundle `site`. Each entry has the keys of a package, other than `path`.
fn define(it: &Sandbox, version: u8, entries: &[&str]) {
    let entries: String = (entries
        .iter()
        .map(|keys| format!("- {{path: packages, {keys}}}\n")))
    .collect();
    let head = format!(
        "kind: UDSBundle\nmetadata: {{name: site, version: {version}, architecture: amd64}}"
    );
    it.write("uds-bundle.yaml", format!("{head}\npackages:\n{entries}"));
}

pub fn build(it: &Sandbox, version: u8, entries: &[&str]) -> String {
    define(it, version, entries);
    it.davit("bundle create").ok();
    archive(version)
}

fn archive(version: u8) -> String {
    format!("uds-bundle-site-amd64-{version}.tar.zst")
}

pub fn deploy(it: &Sandbox, version: u8, flags: &str) -> Run {
    it.davit(&format!(
        "bundle deploy {} --confirm {flags}",
        archive(version)
    ))
}

/// `NAME OUTCOME` of each package of a revision.
fn outcomes(revision: &Value) -> Vec<String> {
    let line = |it: &Value| {
        ["name", "outcome"]
            .map(|key| it[key].as_str().unwrap())
            .join(" ")
    };
    revision["packages"]
        .as_array()
        .unwrap()
        .iter()
        .map(line)
        .collect()
}
