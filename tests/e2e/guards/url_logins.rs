//! Passwords and tokens in the URLs of a definition.

use crate::support::server::{Server, header};
use crate::support::{ARCHIVE, HEAD, Sandbox, sha256};
use crate::terminal::Terminal;

const MAP: &str = "{apiVersion: v1, kind: ConfigMap, metadata: {name: map}}";

#[test]
fn the_logins_of_sources_are_used_and_stay_behind() {
    let it = Sandbox::new();
    it.write(
        "web/Chart.yaml",
        "apiVersion: v2\nname: web\nversion: 1.0.0\n",
    );
    it.sh("tar -czf web.tgz web").ok();
    let chart = Server::serving(it.bytes("web.tgz"));
    let server = Server::serving(MAP);
    let url = format!("http://me:canary123@{}", server.address);
    it.redefine(&format!(
        "components:
- name: one
  required: true
  files:
  - {{source: '{url}/a@{}', target: a}}
  - {{source: 'http://me:###ZARF_PKG_TMPL_PASSWORD###@{}/b?private_token=canary456', target: b}}
  actions: {{onCreate: {{before: [{{cmd: 'echo {url}/c'}}]}}}}
- name: two
  manifests: [{{name: m, namespace: n, files: ['{url}/m.yaml']}}]
  charts: [{{name: web, version: 1.0.0, namespace: n, url: 'http://me:canary123@{}/web.tgz'}}]
  dataInjections: [{{source: '{url}/d', target: {{namespace: n, selector: a=b, container: c, path: /d}}}}]",
        sha256(MAP),
        server.address,
        chart.address,
    ));
    it.davit("package create --confirm --set PASSWORD=canary789 -l trace")
        .ok()
        .never("canary");
    assert!(
        server
            .requests()
            .iter()
            .all(|request| header(request, "authorization").is_some())
    );
    it.deploy("").ok().never("canary");
    assert_eq!(it.read("a"), MAP);
    it.sh(&format!("zstd -dc {ARCHIVE} > whole; grep -q m.yaml whole; if grep -r canary whole ../home/.local; then exit 1; fi")).ok();
    let definition = it
        .davit(&format!("package inspect definition {ARCHIVE}"))
        .ok()
        .stdout;
    assert!(
        definition.contains(&format!("{}@{}", server.url("a"), sha256(MAP))),
        "{definition}"
    );
    for command in ["lint", "lint -o json", "inspect definition"] {
        it.davit(&format!("dev {command} --set PASSWORD=canary789"))
            .ok()
            .never("canary");
    }
}

#[test]
fn no_error_repeats_a_login() {
    let it = Sandbox::new();
    for body in [
        "components: [{name: one, files: [{source: 'ftp://me:canary@127.0.0.1:1/a', target: a}]}]",
        "components: [{name: one, files: [{source: 'http://me:canary/1@127.0.0.1:1/a', target: a}]}]",
        "components: [{name: one, files: 'http://me:canary@127.0.0.1:1/a'}]",
        "components: [{name: one, repos: ['http://me:canary@127.0.0.1:1/a' broken}]",
        "components: [{name: one, import: {url: 'oci://me:canary@127.0.0.1:1/a:1'}}]",
        "components: [{name: one}]\nplugins: [{name: p, source: 'oci://me:canary@127.0.0.1:1/p:1'}]",
    ] {
        it.redefine(body);
        for format in ["console", "json"] {
            it.create(&format!("--retries 1 --log-format {format}"))
                .fails("")
                .never("canary");
        }
    }
}

#[test]
fn a_login_that_a_deploy_needs_travels_with_a_warning_and_is_not_shown() {
    let it = Sandbox::component(
        "actions: {onDeploy: {after: [{cmd: 'echo http://me:canary@host > seen'}]}}",
    );
    it.create("")
        .ok()
        .says("the package holds the login of a URL")
        .never("canary");
    for command in ["inspect definition", "plan"] {
        it.davit(&format!("package {command} {ARCHIVE}"))
            .ok()
            .never("canary");
    }
    let asking = Terminal::run(&it, &format!("package deploy {ARCHIVE}"));
    let (code, screen) = (asking.answer("Deploy this package?", "d\r"))
        .answer("ZarfPackageConfig", "y\r")
        .finish();
    assert!(code == Some(0) && !screen.contains("canary"), "{screen}");
    assert_eq!(it.read("seen"), "http://me:canary@host\n");

    it.sh(&format!(
        "mv {ARCHIVE} old.tar.zst; sed -i s/seen/other/ zarf.yaml"
    ))
    .ok();
    it.create("").ok();
    let printed = it
        .davit(&format!("package diff old.tar.zst {ARCHIVE}"))
        .ok()
        .never("canary");
    assert!(printed.stdout.contains("other"));
}

#[test]
fn a_login_that_another_tool_has_packed_is_neither_shown_nor_recorded() {
    let it = Sandbox::component("files: [{source: zarf.yaml, target: out}]");
    it.create("").ok();
    it.sh(&format!(
        "mkdir old; tar -C old -xf {ARCHIVE}; cd old
         sed -i 's|source: zarf.yaml|source: http://me:canary@host/a|' zarf.yaml; grep -q canary zarf.yaml
         tar -cf ../old.tar zarf.yaml checksums.txt components/one.tar"
    ))
    .ok();
    it.davit("package inspect definition old.tar")
        .ok()
        .never("canary");
    it.davit("package deploy old.tar -c").ok().never("canary");
    assert!(it.read("out").starts_with(HEAD));
    assert!(
        !it.read("../home/.local/state/davit/deployments/demo.json")
            .contains("canary")
    );
}
