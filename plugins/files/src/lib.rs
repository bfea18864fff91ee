//! The `files` kind.

mod entry;
mod source;

use davit_placed::{TEMP, expand, reserve};
use davit_sdk::host_paths::Placement;
use davit_sdk::package_content::{self, Area};
use davit_sdk::{
    Block, Change, Creation, Deployment, Failure, Kind, Observation, Payload, Problem, Result,
    Value, compose, host_paths, log, options, values,
};
use serde::{Deserialize, Serialize};

use entry::Entry;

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
        block
            .value
            .iter()
            .enumerate()
            .flat_map(|(index, entry)| entry.problems(index))
            .collect()
    }

    fn rebase(block: Block<Value>, folder: &str) -> Result<Value> {
        Ok(compose::rebase(block.value, &["source"], folder))
    }

    fn create(block: Block<Vec<Entry>>) -> Result<Creation> {
        for (index, entry) in block.value.iter().enumerate() {
            let content = entry::fetch(entry)?;
            entry.check_shasum(&content)?;
            if entry.target.ends_with('/') && !content.is_folder() {
                let message = format!(
                    "the target {} names a folder, but its source is a file",
                    entry.target
                );
                return Err(Failure::new(message).hint("end the target with the file's name"));
            }
            let mode = if entry.executable || content.is_folder() {
                0o700
            } else {
                0o600
            };
            package_content::add(
                Area::Component,
                &entry.packaged_path(index),
                &content,
                Some(mode),
            )?;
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
            reserve(&entry.target)?;
            entry.symlinks.iter().try_for_each(|link| reserve(link))?;
        }
        Ok(())
    }

    fn plan(block: Block<Vec<Entry>>, _: Option<Placed>) -> Result<Vec<Change>> {
        for (index, entry) in block
            .value
            .iter()
            .enumerate()
            .filter(|(_, it)| !it.is_temporary())
        {
            install(entry, index)?;
        }
        host_paths::finish_install()?;
        Ok(vec![])
    }

    fn status(_: Block<Vec<Entry>>, placed: Option<Placed>) -> Result<Vec<Observation>> {
        davit_placed::observe(&placed.unwrap_or_default().targets)
    }

    fn deploy(block: Block<Vec<Entry>>, earlier: Option<Placed>) -> Result<Deployment<Placed>> {
        let mut placed = earlier.unwrap_or_default();
        for (index, entry) in block.value.iter().enumerate() {
            announce(entry)?;
            install(entry, index)?;
            if !entry.is_temporary() {
                placed.targets.retain(|target| *target != entry.target);
                placed.targets.push(entry.target.clone());
            }
        }
        host_paths::finish_install()?;
        if options::prune() {
            placed
                .targets
                .retain(|target| block.value.iter().any(|entry| entry.target == *target));
        }
        Ok(placed.into())
    }

    fn remove(_: Block<Vec<Entry>>, placed: Option<Placed>) -> Result<()> {
        davit_placed::report_removal(&placed.unwrap_or_default().targets)
    }
}

fn content(entry: &Entry, index: usize) -> Result<(Payload, Placement)> {
    let mut content = package_content::open(Area::Component, &entry.packaged_path(index))?;
    if entry.template {
        content = values::render_files(&entry.target, &content)?;
    }
    Ok((
        content,
        Placement {
            render: !entry.template,
            ..Placement::PLAIN
        },
    ))
}

fn announce(entry: &Entry) -> Result<()> {
    let target = expand(&entry.target)?;
    log::info(format!("placing {target}"));
    for link in &entry.symlinks {
        let link = expand(link)?;
        if entry::dangles(&link, &target) {
            log::warn(format!(
                "the link {link} holds the relative path {target}, which does not lead from there to the file; \
                 make the target absolute"
            ));
        }
    }
    Ok(())
}

fn install(entry: &Entry, index: usize) -> Result<()> {
    let (content, how) = content(entry, index)?;
    let target = expand(&entry.target)?;
    host_paths::install(&content, &target, how)?;
    for link in &entry.symlinks {
        let link = expand(link)?;
        if entry.is_temporary() {
            // The link's target differs in each command, so it is left out of plans and the status.
            host_paths::symlink(&link, &target)?;
        } else {
            host_paths::install_link(&link, &target)?;
        }
    }
    Ok(())
}
