//! `plugin test`: folders of cases, each run by the real commands in folders of its own.

mod case;
mod compare;
mod conflicts;
mod package_steps;
mod round_trip;
mod server;
mod stage;
mod steps;

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use davit_base::{Scratch, closest, hinted, if_found};
use davit_runtime::Plugin;
use serde::Serialize;

pub use case::Case;
pub use round_trip::round_trip;

/// Runs the cases of one plugin.
pub struct Runner<'a> {
    pub plugin: &'a Plugin,
    /// The plugin's file. It is absolute, as are all paths in `flags`.
    pub file: PathBuf,
    /// The program that runs each command of a case.
    pub davit: PathBuf,
    /// The author's cache folder.
    pub cache: Option<PathBuf>,
    /// Global flags for every command.
    pub flags: Vec<OsString>,
    pub scratch: Scratch,
}

/// The result of one case.
#[derive(Serialize)]
pub struct Outcome {
    pub name: String,
    pub description: String,
    pub passed: bool,
    pub mismatches: Vec<Mismatch>,
    /// The last lines that were logged, if the case failed.
    pub log: Vec<String>,
}

/// One difference between what a case expects and what was found.
#[derive(Serialize)]
pub struct Mismatch {
    /// What was compared, such as `files: out/a.txt`.
    pub subject: String,
    pub expected: String,
    pub found: String,
}

impl Mismatch {
    fn new(
        subject: impl Into<String>,
        expected: impl Into<String>,
        found: impl Into<String>,
    ) -> Self {
        Self {
            subject: subject.into(),
            expected: expected.into(),
            found: found.into(),
        }
    }
}

/// Reads the `wanted` cases in `folder`, or all of them if none are named, sorted by name.
pub fn find(folder: &Path, wanted: &[String]) -> Result<Vec<Case>> {
    let mut names =
        names_in(folder).with_context(|| format!("cannot read {}", folder.display()))?;
    if names.is_empty() {
        let message = format!("there are no cases in {}", folder.display());
        return Err(hinted(
            message,
            "each is a folder with a case.yaml; --cases names another place",
        ));
    }
    if let Some(unknown) = wanted.iter().find(|name| !names.contains(name)) {
        let hint = closest(unknown, names.iter().map(String::as_str)).map_or_else(
            || format!("there are {}", names.join(", ")),
            |near| format!("did you mean {near}?"),
        );
        return Err(hinted(
            format!("there is no case {unknown} in {}", folder.display()),
            hint,
        ));
    }
    names.retain(|name| wanted.is_empty() || wanted.contains(name));
    names
        .into_iter()
        .map(|name| Case::read(folder.join(&name), name))
        .collect()
}

fn names_in(folder: &Path) -> Result<Vec<String>> {
    let mut names = vec![];
    for entry in if_found(fs::read_dir(folder))?.into_iter().flatten() {
        let entry = entry?;
        let has = |file: &str| entry.path().join(file).exists();
        let name = entry.file_name().to_string_lossy().into_owned();
        if has(case::FILE) {
            names.push(name);
        } else if has("case.yml") || has(case::DEFINITION) {
            bail!("{name} looks like a case, but has no {}", case::FILE);
        }
    }
    names.sort();
    Ok(names)
}
