//! The variables that a deploy takes from earlier deploys, of this package and of others.

use std::collections::BTreeMap;

use anyhow::Result;
use davit_base::hinted;
use davit_definition::{Component, Variable, Variables};
use davit_records::{Record, Records};

use crate::request::DeployRequest;

/// Returns the outputs of the package's deployed components that this deploy leaves alone, and the
/// outputs of other packages that `fromPackage` asks for. A variable in `given` is not looked up.
pub(crate) async fn inherited_variables(
    request: DeployRequest<'_>,
    earlier: &Record,
    given: &BTreeMap<String, String>,
) -> Result<Variables> {
    let mut inherited = stored_outputs(earlier, request.components);
    let namespace = &request.options.namespace;
    for Variable {
        declaration,
        from_package,
        default,
        prompt,
        ..
    } in &request.package().variables
    {
        let name = &declaration.name;
        if from_package.is_empty() || given.contains_key(name) {
            continue;
        }
        let record = provider(request.records, from_package, namespace).await?;
        let output = record
            .as_ref()
            .map(|it| stored_outputs(it, &[]).only([name.as_str()]))
            .unwrap_or_default();
        let will_be_asked =
            *prompt && request.host.operator.is_some() && request.restoring.is_none();
        if output.is_empty() && default.is_empty() && !will_be_asked {
            let lack = if record.is_some() {
                "has no such output"
            } else {
                "is not deployed"
            };
            let message =
                format!("the variable {name} comes from the package {from_package}, which {lack}");
            return Err(hinted(
                message,
                format!("deploy that first, or pass --set {name}=VALUE"),
            ));
        }
        inherited.extend(&output);
    }
    if request.restoring.is_some() {
        answer_prompts_with_defaults(request, given, &mut inherited)?;
    }
    Ok(inherited)
}

/// A rollback asks for no variable. One that its revision was not given had its default.
fn answer_prompts_with_defaults(
    request: DeployRequest<'_>,
    given: &BTreeMap<String, String>,
    inherited: &mut Variables,
) -> Result<()> {
    let secrets = &request.host.runtime.services().secrets;
    for variable in request.package().variables.iter().filter(|it| it.prompt) {
        let name = variable.declaration.name.to_uppercase();
        if !given.contains_key(&name) && inherited.named(&name).is_none() {
            inherited.set(&variable.declaration, variable.default.clone(), secrets)?;
        }
    }
    Ok(())
}

/// Returns the record of the package `name`, for a deployment in `namespace` that uses its outputs.
pub(crate) async fn provider(
    records: &Records,
    name: &str,
    namespace: &str,
) -> Result<Option<Record>> {
    match records.find(name, namespace).await? {
        (_, None) if !namespace.is_empty() => Ok(records.find(name, "").await?.1),
        (_, found) => Ok(found),
    }
}

/// Returns the outputs of the recorded components, apart from those in `except`. Where two
/// components set one variable, the later deploy wins.
pub(crate) fn stored_outputs(record: &Record, except: &[&Component]) -> Variables {
    let mut components: Vec<_> = record.components.iter().collect();
    components.retain(|it| except.iter().all(|other| other.name != it.definition.name));
    components.sort_by_key(|it| it.observed_generation);
    let mut outputs = Variables::default();
    components
        .iter()
        .for_each(|component| outputs.extend(&component.outputs));
    outputs
}
