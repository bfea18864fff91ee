//! What a component has placed on this host, from any version. It can be long, so it is in the notes.

use std::collections::{BTreeMap, HashSet};

use davit_sdk::host_paths::{self, Placed};
use davit_sdk::{Condition, Context, Failure, Observation, Result, Value, context, log};
use serde::{Deserialize, Serialize};

use crate::entry::Entry;
use crate::expand;

const FORMAT_VERSION: u32 = 1;
pub const FOLDER: &str = "folder";

#[derive(Deserialize, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Inventory {
    format_version: u32,
    /// Fingerprints by absolute path.
    pub paths: BTreeMap<String, String>,
}

/// A link may stand for a folder, and a file is then placed through it.
pub fn is_there(path: &str, wanted: &str, found: &str) -> bool {
    found == wanted || (wanted == FOLDER && found.starts_with("link ") && host_paths::folders(path).is_ok())
}

impl Inventory {
    pub fn read() -> Result<Self> {
        let Some(notes) = context::read_notes()? else {
            return Ok(Self { format_version: FORMAT_VERSION, paths: BTreeMap::new() });
        };
        match serde_json::from_slice::<Self>(&notes).context("cannot read the list of placed files")? {
            Self { format_version: FORMAT_VERSION, paths } => {
                Ok(Self { format_version: FORMAT_VERSION, paths })
            }
            Self { format_version, .. } => Err(Failure::new(format!(
                "the list of placed files has formatVersion {format_version}, and this davit reads {FORMAT_VERSION}"
            ))),
        }
    }

    pub fn write(&self) -> Result<()> {
        context::write_notes(&serde_json::to_vec(self)?)
    }

    /// Those that are not among `current`, the deepest first, unless another component now places them.
    pub fn orphans(&self, current: &[Placed]) -> Result<Vec<String>> {
        let current: HashSet<_> = current.iter().map(|it| &it.path).collect();
        let mut orphans: Vec<_> =
            self.paths.keys().rev().filter(|path| !current.contains(path)).cloned().collect();
        let others = if orphans.is_empty() { vec![] } else { targets_of_others()? };
        let covers = |target: &String, path: &str| {
            path.strip_prefix(target).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
        };
        // A folder of another's covers only what lies deeper than any target of ours that holds it.
        let is_theirs = |path: &str| {
            let deepest = others.iter().filter(|it| covers(it, path)).map(String::len).max();
            deepest.is_some_and(|theirs| !current.iter().any(|own| own.len() > theirs && covers(own, path)))
        };
        orphans.retain(|path| !is_theirs(path));
        Ok(orphans)
    }

    /// Whether the path is still as it was placed. Nothing if it is gone.
    pub fn is_unchanged(&self, path: &str) -> Result<Option<bool>> {
        Ok(host_paths::fingerprint(path)?.map(|found| self.paths.get(path) == Some(&found)))
    }

    /// Deletes those that are as they were placed, and forgets them all.
    pub fn delete(&mut self, paths: &[String]) -> Result<()> {
        for path in paths {
            match self.is_unchanged(path)? {
                // It fails if others have put files there.
                Some(true) if self.paths[path] == FOLDER => drop(host_paths::remove(path)),
                Some(true) => drop(host_paths::remove(path)?),
                Some(false) if self.paths[path] != FOLDER => {
                    log::warn(format!("leaving {path}, which has been changed"))
                }
                _ => {}
            }
            self.paths.remove(path);
        }
        self.write()
    }

    pub fn observe(&self) -> Result<Vec<Observation>> {
        let observe = |(path, placed): (&String, &String)| {
            let condition = match host_paths::fingerprint(path)? {
                None => Condition::Missing,
                Some(found) if is_there(path, placed, &found) => Condition::Healthy,
                Some(_) => Condition::Drifted,
            };
            Ok(Observation::new(path, condition))
        };
        self.paths.iter().map(observe).collect()
    }
}

fn targets_of_others() -> Result<Vec<String>> {
    let (definition, own): (Value, _) = (serde_json::from_str(&context::definition())?, context::component());
    let components = definition["components"].as_array().into_iter().flatten();
    let mut targets = vec![];
    for files in
        components.filter(|it| it["name"].as_str() != own.as_deref()).filter_map(|it| it.get("files"))
    {
        for entry in Vec::<Entry>::deserialize(files)?.iter().filter(|it| !it.is_temporary()) {
            for path in entry.symlinks.iter().chain([&entry.target]) {
                targets.push(host_paths::absolute(&expand(path)?)?);
            }
        }
    }
    Ok(targets)
}
