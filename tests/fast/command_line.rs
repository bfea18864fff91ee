//! Flags, output formats, the manual and the examples.

use std::fs;

use serde_json::{Value, json};

use crate::support::snapshot::assert_snapshot;
use crate::support::{ARCHIVE, Sandbox, noise, repository};

#[test]
fn plugin_list_shows_worlds_claims_and_capabilities() {
    let it = Sandbox::new();
    let table = it.sh("davit plugin list | tr -s ' '").ok().stdout;
    let expected = "Plugin Version Origin World Claims Capabilities
bigbang 0.1.0 built-in extension bigbang sources:/ git:* programs:kustomize programs:kubectl tools:render-chart tools:build-kustomization tools:kustomize build
cmd 0.1.0 built-in action cmd programs:* variables sensitive:*
collections 0.1.0 built-in component-kind artifacts collections package registries:* host-paths:/
data-injections 0.1.0 built-in component-kind dataInjections package sources:/ network:* variables cluster:pods cluster:pods/exec cluster:events cluster:daemonsets.apps cluster:deployments.apps cluster:replicasets.apps cluster:statefulsets.apps
distribution 0.1.0 built-in registry-backend oci:// network:* logins
ecr 0.1.0 built-in registry-backend *.dkr.ecr.* *.dkr.ecr-fips.* *.dkr-ecr.* *.dkr-ecr-fips.* network:* environment:AWS_* host-paths:~/.aws host-paths:/ programs:*
files 0.1.0 built-in component-kind files package sources:/ network:* host-paths:/ variables sensitive:* values
go-templates 0.1.0 built-in command render-template
health-checks 0.1.0 built-in component-kind healthChecks cluster:*
helm 0.1.0 built-in component-kind charts manifests package sources:/ network:* registries:* git:* programs:kustomize programs:kubectl cluster:* variables sensitive:* values tools:kustomize build kubeconfig environment:HELM_NAMESPACE environment:HELM_KUBECONTEXT environment:HELM_DRIVER
helm 0.1.0 built-in command helm template build-kustomization render-chart renew-pull-secrets uninstall-releases upgrade-release package sources:/ network:* registries:* git:* programs:kustomize programs:kubectl cluster:* variables sensitive:* values tools:kustomize build kubeconfig environment:HELM_NAMESPACE environment:HELM_KUBECONTEXT environment:HELM_DRIVER
helm 0.1.0 built-in cli-command helm package sources:/ network:* registries:* git:* programs:kustomize programs:kubectl cluster:* variables sensitive:* values tools:kustomize build kubeconfig environment:HELM_NAMESPACE environment:HELM_KUBECONTEXT environment:HELM_DRIVER
images 0.1.0 built-in component-kind images imageArchives package sources:/ registries:* cluster:nodes sockets:* environment:DOCKER_HOST environment:XDG_RUNTIME_DIR
images 0.1.0 built-in command strip images list-image-archive package sources:/ registries:* cluster:nodes sockets:* environment:DOCKER_HOST environment:XDG_RUNTIME_DIR
builtin-kubectl 0.1.0 built-in cli-command kubectl cluster:* kubeconfig sources:/ host-paths:/ environment:* network:* git:* tools:kustomize build
builtin-kustomize 5.8.2 built-in command kustomize build sources:/ git:* network:* host-paths:/
builtin-kustomize 5.8.2 built-in cli-command kustomize sources:/ git:* network:* host-paths:/
oci-layout 0.1.0 built-in registry-backend oci-layout:// host-paths:/
repos 0.1.0 built-in component-kind repos package sources:/ git:*
s3 0.1.0 built-in registry-backend s3:// network:* environment:AWS_* host-paths:~/.aws host-paths:/ programs:*
sbom 0.1.0 built-in extension package sources:/ registries:*
sbom 0.1.0 built-in command convert-sbom strip sbom sbom scan package sources:/ registries:*
wait 0.1.0 built-in action wait cluster:* network:* variables sensitive:*
wait 0.1.0 built-in command wait-for cluster:* network:* variables sensitive:*
builtin-yq 4.54.3 built-in cli-command yq host-paths:/ environment:*
";
    assert_eq!(table, expected);
    let listed: Value = serde_json::from_str(&it.davit("plugin list -o json").ok().stdout).unwrap();
    assert_eq!(
        listed[6]["worlds"],
        json!([{"world": "component-kind", "claims": ["files"]}])
    );
}

#[test]
fn version_is_plain_or_detailed() {
    let it = Sandbox::new();
    let version = format!("v{}", env!("CARGO_PKG_VERSION"));
    assert_eq!(it.davit("v").ok().stdout.trim(), version);
    assert_eq!(
        it.davit("tools registry version").ok().stdout.trim(),
        version
    );
    for tool in ["archiver", "sbom"] {
        assert_eq!(
            it.davit(&format!("tools {tool} version")).ok().stdout,
            format!("davit {version}\n")
        );
    }
    assert!(
        it.davit("version -o yaml")
            .ok()
            .stdout
            .starts_with(&format!("version: {version}\nzarfVersion: v0.84.0\n"))
    );
}

#[test]
fn zarfs_aliases_and_flag_syntax_work() {
    let it = Sandbox::component("files: [{source: zarf.yaml, target: out}]");
    it.davit("--no-color p c . --confirm=true --output-directory x --skip-sbom=true --sbom=false")
        .ok()
        .never("warning");
    it.davit(&format!("p d x/{ARCHIVE} --confirm=false"))
        .fails("pass --confirm");
    assert!(!it.has("out"));
    assert_eq!(
        it.davit(&format!(
            "p d x/{ARCHIVE} -c -c -l WARN --timeout 1h30m --zarf-cache ~/c"
        ))
        .ok()
        .stderr,
        ""
    );
    assert!(it.has("out") && it.has("../home/c/davit-compiled-v1"));
    it.davit("p u demo").fails("pass --confirm");
    it.davit("p deploy --timeout 5").fails("such as 90s");
}

#[test]
fn no_setting_of_zarfs_is_dropped_in_silence() {
    let it = Sandbox::component("description: x");
    it.create("--sbom-out x")
        .ok()
        .says("the package has no SBOMs to write to x");
    it.deploy("--features x=true")
        .ok()
        .says("--features has no effect");
    it.sh(&format!(
        "ZARF_PACKAGE_SIGN_KEYLESS=true davit package sign {ARCHIVE} --signing-key k"
    ))
    .fails("--keyless needs");
}

#[test]
fn without_a_terminal_progress_is_plain_lines_or_json() {
    let it = Sandbox::component(
        r#"files: [{source: noise, target: out}], actions: {onDeploy: {after: [{cmd: 'echo one; printf "t\"wo" >&2; false', description: "a\e[2Jb"}]}}"#,
    );
    it.write("noise", noise(2 << 20));
    it.create("")
        .ok()
        .says("packing one: 2.00 MiB in ")
        .says("iB/s)\n")
        .never("\r");
    it.deploy("").fails("exit code 1").never("\x1b");

    let printed = it.deploy("--log-format json").fails("");
    let lines: Vec<Value> = printed
        .stderr
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    assert!(printed.stdout.is_empty() && lines.iter().all(|line| line["time"].is_string()));
    assert!(
        lines
            .iter()
            .any(|line| line["bytes"] == 2 << 20 && line["bytesPerSecond"].is_u64())
    );
    assert!(
        lines
            .iter()
            .any(|line| line["msg"] == "t\"wo" && line["stream"] == "stderr")
    );
    assert_eq!(lines.last().unwrap()["level"], "ERROR");

    it.redefine("components: [{name: A}]");
    let error: Value =
        serde_json::from_str(&it.create("--log-format json").fails("").stderr).unwrap();
    assert_eq!(
        (&error["file"], &error["line"], &error["key"]),
        (&json!("zarf.yaml"), &json!(3), &json!("components[0].name"))
    );
}

#[test]
fn the_example_runs_as_its_readme_says() {
    let it = Sandbox::new();
    let readme = fs::read_to_string(repository().join("examples/hello/README.md")).unwrap();
    let script = readme.split("```").nth(1).unwrap().trim_start_matches("sh");
    let printed = it
        .sh(&format!(
            "ln -s {:?} examples\n{script}",
            repository().join("examples")
        ))
        .ok()
        .stdout;
    assert!(
        printed.starts_with("Hello, operator, from ")
            && printed.ends_with("[greeter site]\nGoodbye, operator.\n"),
        "{printed}"
    );
    assert!(
        it.read("hello-out/site/index.html")
            .contains("Hello, operator. This is the offline edition.")
    );
}

fn reference(it: &Sandbox, command: &str) -> String {
    // `tools kubectl --help` would give that program's help, which differs from version to version.
    let help = it.davit(&format!("help{command}")).ok().stdout;
    let listed = help
        .split("Commands:\n")
        .nth(1)
        .and_then(|rest| rest.split("\n\n").next())
        .unwrap_or_default();
    let inner = listed
        .lines()
        .filter_map(|line| line.strip_prefix("  ")?.split(' ').next())
        .filter(|name| !["", "help"].contains(name));
    let own: Vec<_> = help
        .trim_end()
        .split("\n\n")
        .filter(|part| command.is_empty() || !part.starts_with("Global options:"))
        .collect();
    let is_group = !listed.is_empty() && !command.is_empty();
    let section = if is_group {
        String::new()
    } else {
        format!(
            "\n## davit{command}\n\n```text\n{}\n```\n",
            own.join("\n\n")
        )
    };
    inner.fold(section, |text, name| {
        text + &reference(it, &format!("{command} {name}"))
    })
}

#[test]
fn the_cli_reference_is_the_help() {
    let head = "# Commands\n\nGenerated from `--help`; `DAVIT_BLESS=1 tests/run` rewrites it. Every command takes the global options. \
        The exit\ncode is 0 on success, 1 on any error, 2 for a difference with `--exit-code`, and 130 after Ctrl-C or `SIGTERM`.\n";
    let page = head.to_owned() + &reference(&Sandbox::new(), "");
    assert_snapshot("docs/reference/cli.md", &page);
}
