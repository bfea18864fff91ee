//! Packages that take variables from the outputs of others, with `fromPackage`.

use anyhow::Result;
use davit_base::Secrets;
use davit_definition::Component;
use davit_lifecycle::{ComponentStatus, Line, Section, Verdict};
use davit_records::{History, Record, Records};
use tracing::{debug, warn};

use crate::inherited::{provider, stored_outputs};

/// Returns a section on the variables whose providers no longer have the values that were deployed,
/// if there are any.
pub(crate) async fn stale_inputs(
    records: &Records,
    record: &Record,
    history: Option<&History>,
    secrets: &Secrets,
) -> Result<Option<Section>> {
    let in_use = history.and_then(History::in_use);
    let own_outputs = stored_outputs(record, &[]);
    let mut items = vec![];
    for variable in &record.definition.variables {
        let name = &variable.declaration.name;
        let package = &variable.from_package;
        let was_given = in_use.is_some_and(|it| it.inputs.variables.contains_key(name));
        if package.is_empty() || was_given || own_outputs.named(name).is_some() {
            continue;
        }
        let Some(deployed) = record.variables.named(name) else {
            continue;
        };
        let provider = provider(records, package, &record.namespace_override).await?;
        let outputs = provider.map(|it| stored_outputs(&it, &[]));
        let (verdict, detail) = match outputs.as_ref().and_then(|it| it.named(name)) {
            Some(output) if output.value != deployed.value => (
                Verdict::Drifted,
                format!("the package {package} now has another value; deploy again to take it"),
            ),
            None if deployed.value != variable.default => (
                Verdict::Missing,
                format!("the package {package} no longer provides it"),
            ),
            _ => continue,
        };
        let line = Line::new("variables", &format!("variable {name}"), verdict, secrets);
        items.push(line.detail(detail, secrets));
    }
    Ok((!items.is_empty()).then(|| Section {
        name: String::new(),
        standing: ComponentStatus::Deployed,
        items,
    }))
}

/// Warns of the deployed packages that use outputs which go with the `removed` components.
pub(crate) async fn warn_of_dependents(records: &Records, record: &Record, removed: &[&Component]) {
    let all = stored_outputs(record, &[]);
    if all.is_empty() {
        return;
    }
    let staying = stored_outputs(record, removed);
    let listed = records.list_and_missed().await;
    let listed = listed.inspect_err(|error| debug!("cannot look for dependents: {error:#}"));
    let (deployed, _) = listed.unwrap_or_default();
    let own_name = &record.definition.metadata.name;
    // A deployment takes the provider in its own namespace, or else the one without a namespace.
    let has_own_provider = |namespace: &String| {
        let mut providers = (deployed.iter()).filter(|it| it.definition.metadata.name == *own_name);
        providers.any(|it| it.namespace_override == *namespace)
    };
    for other in &deployed {
        let namespace = &other.namespace_override;
        let is_served = *namespace == record.namespace_override
            || (record.namespace_override.is_empty() && !has_own_provider(namespace));
        let taken = (other.definition.variables.iter()).filter(|it| it.from_package == *own_name);
        let lost: Vec<_> = taken
            .map(|it| it.declaration.name.as_str())
            .filter(|name| all.named(name).is_some() && staying.named(name).is_none())
            .collect();
        if is_served && !lost.is_empty() {
            warn!(
                "the package {} depends on this one, for {}",
                other.definition.metadata.name,
                lost.join(", ")
            );
        }
    }
}
