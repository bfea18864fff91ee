//! `plugin new` and `plugin build`, with the real toolchains. `tests/lint-plugins` type-checks every starter.

use std::env;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};

use crate::support::{DAVIT, Run, Sandbox};

/// Runs a script with the user's toolchains and their caches, which the sandbox's home would hide.
pub fn with_toolchains(it: &Sandbox, script: &str) -> Run {
    let variable = |name: &str| env::var_os(name).map(PathBuf::from);
    let cache = variable("DAVIT_BUILD_CACHE").expect("run the tests with tests/run");
    let home = variable("HOME").unwrap_or_default();
    if !it.has("../node_modules") {
        symlink(cache.join("js/node_modules"), it.path("../node_modules")).unwrap();
    }
    let mut command = it.command(&format!("{}\n{script}", crate::support::UNCAPPED));
    let is_for_a_toolchain = |name: &str| {
        [
            "CARGO_HTTP_",
            "CARGO_REGISTR",
            "RUSTUP_",
            "GO",
            "SSL_",
            "PYENV_",
            "DAVIT_BUILD_STD",
        ]
        .iter()
        .any(|start| name.starts_with(start))
            || name.to_lowercase().ends_with("_proxy")
    };
    command.envs(env::vars().filter(|(name, _)| is_for_a_toolchain(name)));
    for (name, usual) in [
        ("CARGO_HOME", ".cargo"),
        ("RUSTUP_HOME", ".rustup"),
        ("GOPATH", "go"),
        ("GOCACHE", ".cache/go-build"),
        ("GOENV", ".config/go/env"),
    ] {
        command.env(name, variable(name).unwrap_or_else(|| home.join(usual)));
    }
    command
        .env("CARGO_TARGET_DIR", cache.join("projects"))
        .env("GOTOOLCHAIN", "auto");
    Run::of(script, command)
}

/// The name is unique, since Rust projects share a target folder.
#[track_caller]
fn starter_passes_its_cases(language: &str, world: &str) {
    let it = Sandbox::new();
    let name = format!("{language}-{world}");
    it.davit(&format!(
        "plugin new {name} --lang {language} --world {world}"
    ))
    .ok();
    let report = with_toolchains(&it, &format!("cd {name}; davit plugin test -o json"))
        .ok()
        .stdout;
    for case in it.list(&format!("{name}/tests")) {
        assert!(report.contains(&case), "{case} is not in {report}");
    }
}

/// The examples and other tests cover more pairs. `tests/run projects -- --include-ignored` runs all of them.
macro_rules! starters {
    ($($(#[$ignored:meta])? $name:ident,)*) => {
        mod starter {$(
            #[test]
            $(#[$ignored])?
            fn $name() {
                let (language, world) = stringify!($name).split_once('_').unwrap();
                super::starter_passes_its_cases(language, world);
            }
        )*}
    };
}

starters! {
    rust_kind,
    rust_action,
    #[ignore = "slow"] rust_extension,
    #[ignore = "slow"] rust_backend,
    #[ignore = "slow"] go_kind,
    #[ignore = "slow"] go_action,
    #[ignore = "slow"] go_extension,
    go_backend,
    #[ignore = "slow"] python_kind,
    #[ignore = "slow"] python_action,
    python_extension,
    #[ignore = "slow"] python_backend,
    js_kind,
    #[ignore = "slow"] js_action,
    #[ignore = "slow"] js_extension,
    #[ignore = "slow"] js_backend,
    rust_command,
    #[ignore = "slow"] rust_policy,
    #[ignore = "slow"] rust_signer,
    go_command,
    go_policy,
    #[ignore = "slow"] go_signer,
    python_command,
    #[ignore = "slow"] python_policy,
    #[ignore = "slow"] python_signer,
    #[ignore = "slow"] js_command,
    #[ignore = "slow"] js_policy,
    js_signer,
}

#[test]
fn a_missing_toolchain_is_named_with_the_way_to_install_it() {
    let it = Sandbox::new();
    for (language, program, advice) in [
        ("rust", "cargo", "https://rustup.rs"),
        ("go", "go", "https://go.dev/dl"),
        ("python", "componentize-py", "pipx install componentize-py"),
        ("js", "node", "https://nodejs.org"),
    ] {
        it.sh(&format!(
            "PATH=/nowhere; {DAVIT} plugin new in-{language} --lang {language}"
        ))
        .ok();
        let built = it.sh(&format!(
            "PATH=/nowhere; {DAVIT} plugin build in-{language}"
        ));
        built
            .fails(&format!("{program} is not on PATH"))
            .says(advice);
    }
    let only = |programs: &str, project: &str| {
        let link = format!(
            "mkdir -p bin; for it in {programs}; do ln -s \"$(command -v $it)\" bin/; done"
        );
        with_toolchains(
            &it,
            &format!("{link}; PATH=$PWD/bin; {DAVIT} plugin build {project}"),
        )
    };
    only("go", "in-go")
        .fails("wit-bindgen is not on PATH")
        .says("cargo install --locked wit-bindgen-cli");
    only("wit-bindgen", "in-go")
        .fails("wasm-tools is not on PATH")
        .says("cargo install --locked wasm-tools");
    // With neither rustup's standard library nor dpkg.
    it.write("bin/rustc", "");
    only("cargo sh", "in-rust")
        .fails("wasm32-wasip2 is not installed")
        .says("rustup target add");
}

#[test]
fn a_new_project_needs_a_usable_name_and_overwrites_nothing() {
    let it = Sandbox::new();
    for name in ["Capital", "../out", "9lives", "''"] {
        it.davit(&format!("plugin new {name}"))
            .fails("cannot be a plugin's name");
    }
    it.davit("plugin new required")
        .fails("cannot be this plugin's name");
    assert_eq!(it.list(""), [""; 0]);
    it.write("taken/README.md", "mine");
    it.davit("plugin new taken")
        .fails("the folder taken is not empty");
    assert_eq!(
        (it.list("taken"), it.read("taken/README.md")),
        (vec!["README.md".into()], "mine".into())
    );
}

#[test]
fn a_folder_that_is_no_project_is_refused() {
    let it = Sandbox::new();
    it.davit("plugin build")
        .fails("there is no plugin.json")
        .says("davit plugin new");
    it.write("plugin.json", "{");
    it.davit("plugin build")
        .fails("plugin.json")
        .says("is not JSON");
    it.write(
        "plugin.json",
        r#"{"manifestVersion": 1, "name": "a", "version": "1", "backends": ["a://"]}"#,
    );
    it.davit("plugin build")
        .fails("its language is not known")
        .says("pyproject.toml");
}

#[test]
fn a_failed_build_shows_the_cause_and_keeps_the_last_component() {
    let it = Sandbox::new();
    for (language, file, text, cause) in [
        (
            "go",
            "plugin.go",
            "package main\nfunc main() { missing() }",
            "undefined: missing",
        ),
        ("js", "plugin.js", "import 'left-pad';", "left-pad"),
    ] {
        it.davit(&format!("plugin new {language} --lang {language}"))
            .ok();
        it.write(&format!("{language}/{language}.wasm"), "earlier");
        it.write(&format!("{language}/{file}"), text);
        let built = with_toolchains(&it, &format!("davit plugin build {language}"));
        assert_eq!(
            built.fails(cause).says("cannot build the plugin in").stdout,
            ""
        );
        assert_eq!(it.read(&format!("{language}/{language}.wasm")), "earlier");
    }
}

#[test]
fn the_sdk_is_restored_but_never_through_a_link() {
    let it = Sandbox::new();
    it.davit("plugin new demo").ok();
    it.write("demo/.davit/sdk/src/lib.rs", "changed");
    it.write("demo/.davit/sdk/src/stale.rs", "");
    let folder = it.davit("plugin build demo --sdk-only").ok().stdout;
    assert!(
        Path::new(folder.trim()).ends_with("demo/.davit/sdk"),
        "{folder}"
    );
    assert_eq!(
        it.read("demo/.davit/sdk/src/lib.rs"),
        include_str!("../../../sdk/rust/src/lib.rs")
    );
    assert!(!it.has("demo/.davit/sdk/src/stale.rs") && !it.has("demo/demo.wasm"));

    it.write("mine/notes", "mine");
    it.sh("rm -r demo/.davit/sdk; ln -s ../../mine demo/.davit/sdk")
        .ok();
    it.davit("plugin build demo --sdk-only").fails("is a link");
    assert_eq!(it.list("mine"), ["notes"]);
}
