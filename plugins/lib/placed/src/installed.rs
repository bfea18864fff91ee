//! Helpers for `status` and `remove`. The host knows the files. A kind's state has only their
//! `targets`, as the definition writes them.

use davit_sdk::{Condition, Observation, Result, host_paths, log, options};

const UNKNOWN: &str = "this host has no list of its files";

pub fn observe(targets: &[String]) -> Result<Vec<Observation>> {
    host_paths::report_installed()?;
    if host_paths::has_installed()? {
        return Ok(vec![]);
    }
    Ok(targets
        .iter()
        .map(|target| Observation::new(target, Condition::Unknown).detail(UNKNOWN))
        .collect())
}

/// Tells the operator which targets stay. As in Zarf, files are deleted only by a purge, because
/// they may have replaced files that the host had before.
pub fn report_removal(targets: &[String]) -> Result<()> {
    if !options::purge() {
        targets
            .iter()
            .for_each(|target| log::info(format!("leaving {target} in place")));
    } else if !targets.is_empty() && !host_paths::has_installed()? {
        targets
            .iter()
            .for_each(|target| log::warn(format!("leaving {target} in place: {UNKNOWN}")));
    }
    Ok(())
}
