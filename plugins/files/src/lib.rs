//! The `files` kind.

mod entry;
mod inventory;
mod source;

use std::collections::{BTreeMap, HashSet};

use davit_sdk::host_paths::{Placed as Item, Placement};
use davit_sdk::package_content::{self, Area};
use davit_sdk::{
    Block, Change, Condition, Context, Creation, Deployment, Effect, Failure, Kind, Observation, Payload,
    Problem, Result, Value, compose, flag, host_paths, log, values,
};
use serde::{Deserialize, Serialize};

use entry::Entry;
use inventory::Inventory;

struct Files;

davit_sdk::export!("../plugin.json", kind: Files);

/// The targets that were placed, as they are written in the definition.
#[derive(Default, Deserialize, Serialize)]
struct Placed {
    targets: Vec<String>,
}

impl Kind for Files {
    type Config = Vec<Entry>;
    type State = Placed;

    fn validate(block: Block<Vec<Entry>>) -> Vec<Problem> {
        block.value.iter().enumerate().flat_map(|(index, entry)| entry.problems(index)).collect()
    }

    fn rebase(block: Block<Value>, folder: &str) -> Result<Value> {
        Ok(compose::rebase(block.value, &["source"], folder))
    }

    fn create(block: Block<Vec<Entry>>) -> Result<Creation> {
        for (index, entry) in block.value.iter().enumerate() {
            let content = source::fetch(entry)?;
            entry.check_shasum(&content)?;
            if entry.target.ends_with('/') && !content.is_folder() {
                let message = format!("the target {} names a folder, but its source is a file", entry.target);
                return Err(Failure::new(message).hint("end the target with the file's name"));
            }
            let mode = if entry.executable || content.is_folder() { 0o700 } else { 0o600 };
            package_content::add(Area::Component, &entry.packaged_path(index), &content, Some(mode))?;
        }
        Ok(Creation::default())
    }

    fn preflight(block: Block<Vec<Entry>>) -> Result<()> {
        for (index, entry) in block.value.iter().enumerate() {
            let content = package_content::open(Area::Component, &entry.packaged_path(index))?;
            entry.check_shasum(&content)?;
            if entry.template {
                values::render_files(&entry.target, &content)?;
            }
        }
        Ok(())
    }

    fn plan(block: Block<Vec<Entry>>, _: Option<Placed>) -> Result<Vec<Change>> {
        let (inventory, mut items) = (Inventory::read()?, vec![]);
        for (index, entry) in block.value.iter().enumerate().filter(|(_, it)| !it.is_temporary()) {
            let ((content, how), target) = (content(entry, index)?, expand(&entry.target)?);
            items.extend(host_paths::preview(&content, &target, how)?);
            items.extend(links(entry, &target)?);
        }
        // Where two entries have one path, the later wins.
        let latest: BTreeMap<_, _> = items.iter().map(|it| (&it.path, it)).collect();
        let mut changes = vec![];
        for Item { path, fingerprint, size } in latest.into_values() {
            let written =
                |effect| Change { bytes: Some(*size).filter(|&it| it > 0), ..Change::new(path, effect) };
            changes.push(match host_paths::fingerprint(path)? {
                None => written(Effect::Add),
                Some(found) if inventory::is_there(path, fingerprint, &found) => {
                    Change::new(path, Effect::Keep)
                }
                Some(found) => match inventory.paths.get(path) {
                    Some(placed) if *placed == found => written(Effect::Modify),
                    Some(_) => written(Effect::Modify).detail("it has been changed since it was placed"),
                    None => written(Effect::Modify).detail("this component did not place what is there"),
                },
            });
        }
        for path in inventory.orphans(&items)?.into_iter().rev() {
            changes.extend(inventory.is_unchanged(&path)?.map(|is_unchanged| match is_unchanged {
                true if flag("prune") == true => Change::new(path, Effect::Delete),
                true => Change::new(path, Effect::Orphan),
                false => {
                    Change::new(path, Effect::Orphan).detail("it has been changed, so it is never deleted")
                }
            }));
        }
        Ok(changes)
    }

    fn status(_: Block<Vec<Entry>>, placed: Option<Placed>) -> Result<Vec<Observation>> {
        let inventory = Inventory::read()?;
        if !inventory.paths.is_empty() {
            return inventory.observe();
        }
        let unknown = |target| {
            Observation::new(target, Condition::Unknown).detail("this host has no list of its files")
        };
        Ok(placed.unwrap_or_default().targets.into_iter().map(unknown).collect())
    }

    fn deploy(block: Block<Vec<Entry>>, earlier: Option<Placed>) -> Result<Deployment<Placed>> {
        let (mut placed, mut inventory, mut items) =
            (earlier.unwrap_or_default(), Inventory::read()?, vec![]);
        let done: Result<()> = block.value.iter().enumerate().try_for_each(|(index, entry)| {
            let written = place(entry, index)?;
            if !entry.is_temporary() {
                items.extend(written);
                placed.targets.retain(|target| *target != entry.target);
                placed.targets.push(entry.target.clone());
            }
            Ok(())
        });
        inventory.paths.extend(items.iter().map(|it| (it.path.clone(), it.fingerprint.clone())));
        let orphans = inventory.orphans(&items)?;
        // The rest have become another component's.
        let own: HashSet<_> = orphans.iter().chain(items.iter().map(|it| &it.path)).collect();
        inventory.paths.retain(|path, _| done.is_err() || own.contains(path));
        if let Err(failure) = inventory.write() {
            log::warn(format!("`status` and --purge will not know these files: {}", failure.message));
        }
        done?;
        if flag("prune") == true {
            inventory.delete(&orphans)?;
            placed.targets.retain(|target| block.value.iter().any(|entry| entry.target == *target));
        } else if let Some(first) = orphans.last() {
            let more =
                if orphans.len() > 1 { format!(" and {} more", orphans.len() - 1) } else { String::new() };
            log::info(format!(
                "leaving {first}{more}, which the component no longer has; --prune deletes such files"
            ));
        }
        Ok(placed.into())
    }

    /// As in Zarf, placed files stay unless they are purged: they may have replaced the host's own.
    fn remove(_: Block<Vec<Entry>>, placed: Option<Placed>) -> Result<()> {
        let mut inventory = Inventory::read()?;
        if flag("purge") == true && !inventory.paths.is_empty() {
            return inventory.delete(&inventory.orphans(&[])?);
        }
        for target in placed.unwrap_or_default().targets {
            log::info(format!("leaving {target} in place"));
        }
        Ok(())
    }
}

fn content(entry: &Entry, index: usize) -> Result<(Payload, Placement)> {
    let mut content = package_content::open(Area::Component, &entry.packaged_path(index))?;
    if entry.template {
        content = values::render_files(&entry.target, &content)?;
    }
    Ok((content, Placement { render: !entry.template, ..Placement::PLAIN }))
}

fn links(entry: &Entry, target: &str) -> Result<Vec<Item>> {
    let link = |link: &String| {
        Ok(Item {
            path: host_paths::absolute(&expand(link)?)?,
            fingerprint: format!("link {target}"),
            size: 0,
        })
    };
    entry.symlinks.iter().filter(|link| !link.contains(TEMP)).map(link).collect()
}

fn place(entry: &Entry, index: usize) -> Result<Vec<Item>> {
    let ((content, how), target) = (content(entry, index)?, expand(&entry.target)?);
    log::info(format!("placing {target}"));
    let mut items = host_paths::place_listed(&content, &target, how)?;
    for link in &entry.symlinks {
        let link = expand(link)?;
        if entry::dangles(&link, &target) {
            log::warn(format!(
                "the link {link} holds the relative path {target}, which does not lead from there to the file; \
                 make the target absolute"
            ));
        }
        host_paths::symlink(&link, &target)?;
    }
    items.extend(links(entry, &target)?);
    Ok(items)
}

const TEMP: &str = "###ZARF_TEMP###";

fn expand(path: &str) -> Result<String> {
    if path.contains(TEMP) {
        return Ok(path.replacen(TEMP, &host_paths::temp()?, 1));
    }
    match path.strip_prefix('~') {
        Some(rest) if rest.is_empty() || rest.starts_with('/') => {
            Ok(host_paths::home().context(format!("cannot expand {path}"))? + rest)
        }
        _ => Ok(path.to_owned()),
    }
}
