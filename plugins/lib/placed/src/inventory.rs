//! What a component has placed on this host, from any version. It can be long, so it is in the notes.

use std::collections::{BTreeMap, HashSet};

use davit_sdk::host_paths::{self, Placed};
use davit_sdk::{Change, Condition, Context, Effect, Failure, Observation, Result, context, flag, log};
use serde::{Deserialize, Serialize};

use crate::target;

const FORMAT_VERSION: u32 = 1;
pub const FOLDER: &str = "folder";

#[derive(Deserialize, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Inventory {
    format_version: u32,
    /// Fingerprints by absolute path.
    paths: BTreeMap<String, String>,
}

/// A link may stand for a folder, and a file is then placed through it.
fn is_there(path: &str, wanted: &str, found: &str) -> bool {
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

    fn is_empty(&self) -> bool {
        self.paths.is_empty()
    }

    /// What placing `items` would do. Where two have one path, the later wins.
    pub fn plan(&self, items: &[Placed]) -> Result<Vec<Change>> {
        let latest: BTreeMap<_, _> = items.iter().map(|it| (&it.path, it)).collect();
        let mut changes = vec![];
        for Placed { path, fingerprint, size } in latest.into_values() {
            let written =
                |effect| Change { bytes: Some(*size).filter(|&it| it > 0), ..Change::new(path, effect) };
            changes.push(match host_paths::fingerprint(path)? {
                None => written(Effect::Add),
                Some(found) if is_there(path, fingerprint, &found) => Change::new(path, Effect::Keep),
                Some(found) => match self.paths.get(path) {
                    Some(placed) if *placed == found => written(Effect::Modify),
                    Some(_) => written(Effect::Modify).detail("it has been changed since it was placed"),
                    None => written(Effect::Modify).detail("this component did not place what is there"),
                },
            });
        }
        for path in self.orphans(items)?.into_iter().rev() {
            changes.extend(self.is_unchanged(&path)?.map(|is_unchanged| match is_unchanged {
                true if flag("prune") == true => Change::new(path, Effect::Delete),
                true => Change::new(path, Effect::Orphan),
                false => {
                    Change::new(path, Effect::Orphan).detail("it has been changed, so it is never deleted")
                }
            }));
        }
        Ok(changes)
    }

    /// Notes what a deploy has placed, even if it is not `done`, and then prunes or names the orphans.
    pub fn settle(mut self, items: &[Placed], done: Result<()>) -> Result<()> {
        self.paths.extend(items.iter().map(|it| (it.path.clone(), it.fingerprint.clone())));
        let orphans = self.orphans(items)?;
        // The rest have become another component's.
        let own: HashSet<_> = orphans.iter().chain(items.iter().map(|it| &it.path)).collect();
        self.paths.retain(|path, _| done.is_err() || own.contains(path));
        if let Err(failure) = self.write() {
            log::warn(format!("`status` and --purge will not know these files: {}", failure.message));
        }
        done?;
        if flag("prune") == true {
            self.delete(&orphans)?;
        } else if let Some(first) = orphans.last() {
            let more =
                if orphans.len() > 1 { format!(" and {} more", orphans.len() - 1) } else { String::new() };
            log::info(format!(
                "leaving {first}{more}, which the component no longer has; --prune deletes such files"
            ));
        }
        Ok(())
    }

    /// As in Zarf, placed files stay unless they are purged: they may have replaced the host's own.
    pub fn remove(mut self, targets: &[String]) -> Result<()> {
        if flag("purge") == true && !self.is_empty() {
            return self.delete(&self.orphans(&[])?);
        }
        targets.iter().for_each(|target| log::info(format!("leaving {target} in place")));
        Ok(())
    }

    fn write(&self) -> Result<()> {
        context::write_notes(&serde_json::to_vec(self)?)
    }

    /// Those that are not among `current`, the deepest first, unless another component now places them.
    fn orphans(&self, current: &[Placed]) -> Result<Vec<String>> {
        let current: HashSet<_> = current.iter().map(|it| &it.path).collect();
        let mut orphans: Vec<_> =
            self.paths.keys().rev().filter(|path| !current.contains(path)).cloned().collect();
        let others = if orphans.is_empty() { vec![] } else { target::of_others()? };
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
    fn is_unchanged(&self, path: &str) -> Result<Option<bool>> {
        Ok(host_paths::fingerprint(path)?.map(|found| self.paths.get(path) == Some(&found)))
    }

    /// Deletes those that are as they were placed, and forgets them all.
    fn delete(&mut self, paths: &[String]) -> Result<()> {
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

    pub fn observe(&self, targets: &[String]) -> Result<Vec<Observation>> {
        if self.is_empty() {
            let unknown = |target| {
                Observation::new(target, Condition::Unknown).detail("this host has no list of its files")
            };
            return Ok(targets.iter().map(unknown).collect());
        }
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
