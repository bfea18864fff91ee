//! The `files` kind.

mod entry;
mod source;

use davit_sdk::host_paths::Placement;
use davit_sdk::package_content::{self, Area};
use davit_sdk::{
    Block, Context, Creation, Deployment, Failure, Kind, Problem, Result, Value, compose, host_paths, log,
    values,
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

    fn deploy(block: Block<Vec<Entry>>, earlier: Option<Placed>) -> Result<Deployment<Placed>> {
        let mut placed = earlier.unwrap_or_default();
        for (index, entry) in block.value.iter().enumerate() {
            let mut content = package_content::open(Area::Component, &entry.packaged_path(index))?;
            if entry.template {
                content = values::render_files(&entry.target, &content)?;
            }
            let target = expand(&entry.target)?;
            log::info(format!("placing {target}"));
            host_paths::place(&content, &target, Placement { render: !entry.template, ..Placement::PLAIN })?;
            for link in &entry.symlinks {
                let link = expand(link)?;
                if entry::dangles(&link, &target) {
                    log::warn(format!(
                        "the link {link} holds the relative path {target}, which does not lead from \
                         there to the file; make the target absolute"
                    ));
                }
                host_paths::symlink(&link, &target)?;
            }
            if !entry.target.contains(TEMP) && !placed.targets.contains(&entry.target) {
                placed.targets.push(entry.target.clone());
            }
        }
        Ok(placed.into())
    }

    /// As in Zarf, placed files stay: they may have been edited, or have replaced the host's own.
    fn remove(_: Block<Vec<Entry>>, placed: Option<Placed>) -> Result<()> {
        for target in placed.unwrap_or_default().targets {
            log::info(format!("leaving {target} in place"));
        }
        Ok(())
    }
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
