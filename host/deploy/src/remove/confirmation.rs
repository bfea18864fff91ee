//! Asking the operator to confirm a removal.

use anyhow::{Result, ensure};
use davit_definition::{Package, PackageKind};
use davit_lifecycle::{Host, Purpose, requests_for, used_blocks};
use davit_placement::{ACTIONS, Owner};
use davit_records::RecordStore;
use davit_runtime::{GrantPhase, Requests};
use tracing::warn;

pub(super) fn warn_of_init_package(package: &Package) {
    if package.kind == PackageKind::ZarfInitConfig {
        warn!(
            "other packages may depend on these components, and the cluster stays marked as \
             initialised; to undo `init`, run `davit destroy`"
        );
    }
}

/// Shows the package and its plugins to the operator, if there is one. In a removal, the relative
/// grants of a plugin start at the folder of its deploy, so they are shown as starting there.
pub(super) fn confirm_removal(host: &Host, package: &Package, store: &RecordStore) -> Result<()> {
    let Some(operator) = &host.operator else {
        return Ok(());
    };
    let working_folder = std::env::current_dir()?;
    let mut shown: Vec<Requests> = vec![];
    for component in &package.components {
        for block in used_blocks(host.runtime.catalog(), &[component], Purpose::Remove) {
            let Some(mut requests) = requests_for(&[block], GrantPhase::Deploy).pop() else {
                continue;
            };
            let kind = if block.is_kind() {
                block.owner.claim.state()
            } else {
                ACTIONS
            };
            let owner = Owner {
                component: store.component_id(&component.name),
                kind: kind.into(),
            };
            let folder = host.runtime.deploy_folder(owner);
            if let Some(folder) = folder.filter(|it| *it != working_folder) {
                requests = requests.starting_at(&folder);
            }
            let is_same = |other: &Requests| {
                other.plugin.name() == requests.plugin.name()
                    && other.granted == requests.granted
                    && other.asked == requests.asked
            };
            if !shown.iter().any(is_same) {
                shown.push(requests);
            }
        }
    }
    let is_confirmed = operator.confirm("Remove", &package.masked(), &shown)?;
    ensure!(is_confirmed, "cancelled; nothing was changed");
    Ok(())
}
