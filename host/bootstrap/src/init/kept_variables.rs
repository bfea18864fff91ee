//! The variables that one `init` takes over from the last. Without them, another run could point
//! the registry at an empty volume.

use std::collections::BTreeMap;

use davit_base::Services;
use davit_definition::Package;
use davit_deploy::DeployOptions;
use davit_records::Records;
use tracing::{info, warn};

/// Returns the variables that an earlier `init` was given, and that are not `given` again. A
/// cluster that does not answer gives none here, and is reported later.
pub(super) async fn kept_variables(
    services: &Services,
    records: &Records,
    package: &Package,
    given: &DeployOptions,
) -> BTreeMap<String, String> {
    let mut kept = BTreeMap::new();
    let Ok((_, Some(record))) = records.find(&package.metadata.name, "").await else {
        return kept;
    };
    record.variables.hide(&services.secrets);
    for variable in &record.definition.variables {
        let name = &variable.declaration.name;
        let Some(earlier) = record.variables.get(&format!("ZARF_VAR_{name}")) else {
            continue;
        };
        let mut declared = package.variables.iter();
        let is_declared = declared.any(|it| it.declaration.name == *name);
        if is_declared && earlier.value != variable.default && !given.sets(name) {
            kept.insert(name.clone(), earlier.value.clone());
        }
    }
    if kept.is_empty() {
        return kept;
    }
    let names = Vec::from_iter(kept.keys().cloned()).join(", ");
    if record.is_finished() {
        info!("these keep their values unless they are set again: {names}");
    } else {
        warn!(
            "the last `init` did not finish, and its variables still apply; if one was the cause, \
             set it again: {names}"
        );
    }
    kept
}
