//! Compares what an owner has installed with what is on the disk.

use anyhow::{Context, Result};
use davit_base::interrupt;

use crate::database::{Claim, OwnerId, Selection};
use crate::site::Site;
use crate::{Finding, Fingerprint, Role, Verdict};

/// Sorted by path.
pub fn observe(site: &Site, owner: OwnerId) -> Result<Vec<Finding>> {
    let mut findings = vec![];
    site.database.each_page(owner, Selection::All, |page| {
        for claim in page.iter().filter(|claim| claim.role == Role::Installed) {
            interrupt::check()?;
            findings.push(observe_claim(site, claim)?);
        }
        Ok(())
    })?;
    findings.sort_by(|a, b| a.path.as_os_str().cmp(b.path.as_os_str()));
    Ok(findings)
}

fn observe_claim(site: &Site, claim: &Claim) -> Result<Finding> {
    let path = &claim.path;
    let found = site.disk.fingerprint(path).with_context(|| format!("cannot read {}", path.display()))?;
    let Some(found) = found else { return Ok(Finding::new(path, Verdict::Missing)) };
    // The host may have moved a folder elsewhere and left a link to it.
    let is_moved_folder = claim.deployed == Fingerprint::Folder && path.is_dir();
    if found == claim.deployed || is_moved_folder {
        return Ok(Finding::new(path, Verdict::Healthy));
    }
    let drifted = Finding::new(path, Verdict::Drifted);
    Ok(match site.database.claims_at(path)?.iter().find(|other| other.deployed == found) {
        Some(other) => {
            drifted.detail(format!("{} placed what is there", site.database.owner(other.run.owner)?))
        }
        None => drifted,
    })
}
