//! `status` and `remove`. The host knows the files, and a kind's state only their `targets`, as they are written.

use davit_sdk::{Condition, Observation, Result, flag, host_paths, log};

const UNKNOWN: &str = "this host has no list of its files";

pub fn observe(targets: &[String]) -> Result<Vec<Observation>> {
    host_paths::report_installed()?;
    if host_paths::has_installed()? {
        return Ok(vec![]);
    }
    Ok(targets.iter().map(|target| Observation::new(target, Condition::Unknown).detail(UNKNOWN)).collect())
}

/// As in Zarf, the files stay unless the host purges them: they may have replaced the host's own.
pub fn report_removal(targets: &[String]) -> Result<()> {
    if flag("purge") != true {
        targets.iter().for_each(|target| log::info(format!("leaving {target} in place")));
    } else if !targets.is_empty() && !host_paths::has_installed()? {
        targets.iter().for_each(|target| log::warn(format!("leaving {target} in place: {UNKNOWN}")));
    }
    Ok(())
}
