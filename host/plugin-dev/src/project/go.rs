//! Builds with Go, which makes a module for WASI preview 1, and adapts that.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Stdio;

use anyhow::Result;
use davit_base::hinted;
use wasi_preview1_component_adapter_provider::WASI_SNAPSHOT_PREVIEW1_REACTOR_ADAPTER as ADAPTER;

use super::tool::Tool;
use super::{Files, Language, Project};

const GO: Tool = Tool {
    program: "go",
    install: "install Go 1.25 or later from https://go.dev/dl",
};
const BINDGEN: Tool = Tool {
    program: "wit-bindgen",
    install: "run `cargo install --locked wit-bindgen-cli@0.50.0 --no-default-features -F go`",
};
const WASM_TOOLS: Tool = Tool {
    program: "wasm-tools",
    install: "run `cargo install --locked wasm-tools`",
};

/// The changes to generated files: each is a file, a text in it, and the text that takes its place.
const PATCHES: [(&str, &str, &str); 3] = [
    // The exports become a library, so that the project is the main package.
    ("wit_bindings.go", "package main", "package exports"),
    ("go.mod", "module wit_component", "module davit"),
    (
        "wit_runtime/wit_runtime.go",
        "Allocate(&pinner, newSize, align)",
        "allocateForHost(newSize, align)",
    ),
];

/// The generator's names for packages, and the SDK's. The SDK has the code of the exported ones.
const NAMES: [(&str, &str); 18] = [
    ("export_davit_plugin_kind", "kind"),
    ("export_davit_plugin_runner", "action"),
    ("export_davit_plugin_expander", "extension"),
    ("export_davit_plugin_backend", "backend"),
    ("export_davit_plugin_subcommand", "command"),
    ("export_davit_plugin_tool", "tool"),
    ("export_davit_plugin_reviewer", "policy"),
    ("export_davit_plugin_key_service", "signer"),
    ("export_davit_plugin_stripper", "strip"),
    ("export_davit_plugin_summarizer", "diff"),
    ("davit_plugin_kind", "kind_types"),
    ("davit_plugin_runner", "action_types"),
    ("davit_plugin_backend", "backend_types"),
    ("davit_plugin_reviewer", "policy_types"),
    ("davit_plugin_key_service", "signer_types"),
    ("davit_plugin_summarizer", "diff_types"),
    ("davit_plugin_", ""),
    ("\"wit_component/", "\"davit/"),
];

/// Returns the Go SDK, with the bindings for the project's world.
pub fn sdk(project: &Project) -> Result<Files> {
    GO.require(project, "version")?;
    Ok(bindings(project, &project.world()?)?.with("", Language::Go.starters("sdk")))
}

/// Builds the project, and returns the path of its component.
pub fn build(project: &Project) -> Result<PathBuf> {
    WASM_TOOLS.require(project, "--version")?;
    let world = project.world()?;
    let [module, adapter, component] =
        ["module.wasm", "wasi_snapshot_preview1.wasm", "plugin.wasm"]
            .map(|it| project.scratch.path().join(it));
    GO.run(project, |it| {
        it.args([
            "build",
            "-buildmode=c-shared",
            "-buildvcs=false",
            "-trimpath",
            "-ldflags=-checklinkname=0",
        ]);
        it.arg("-o")
            .arg(&module)
            .envs([("GOOS", "wasip1"), ("GOARCH", "wasm")])
    })?;
    fs::write(&adapter, ADAPTER)?;
    WASM_TOOLS.run(project, |it| {
        it.args(["component", "embed", "-o"])
            .args([&module, &world, &module])
    })?;
    WASM_TOOLS.run(project, |it| {
        it.args(["component", "new", "--adapt"])
            .arg(&adapter)
            .arg("-o")
            .args([&component, &module])
    })?;
    Ok(component)
}

fn bindings(project: &Project, world: &Path) -> Result<Files> {
    let other_version = || {
        hinted(
            "wit-bindgen is not of version 0.50, or lacks Go",
            BINDGEN.install,
        )
    };
    let folder = project.scratch.path().join("bindings");
    // The generator's stderr is dropped, since it names every file that it writes.
    let generator = BINDGEN.start(project, |it| {
        it.args(["go", "--format=false", "--out-dir"])
            .arg(&folder)
            .arg(world)
            .stderr(Stdio::null())
    })?;
    BINDGEN.finish(generator).map_err(|_| other_version())?;
    let mut files = Files::read(&folder)?.0;
    for (path, old, new) in PATCHES {
        let text = files
            .get_mut(Path::new(path))
            .filter(|text| text.contains(old))
            .ok_or_else(other_version)?;
        *text = text.replacen(old, new, 1);
    }
    let renamed = |text: &str| {
        NAMES
            .iter()
            .fold(text.to_owned(), |text, (old, new)| text.replace(old, new))
    };
    let moved = |(path, text): (PathBuf, String)| {
        let folder = if path == Path::new("wit_bindings.go") {
            "exports"
        } else {
            ""
        };
        (
            Path::new(folder).join(renamed(&path.to_string_lossy())),
            renamed(&text),
        )
    };
    Ok(Files(files.into_iter().map(moved).collect()))
}
