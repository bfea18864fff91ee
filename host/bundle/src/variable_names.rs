//! Which variables a bundle's packages use, and which of those are files or secrets.

use std::collections::BTreeSet;

use davit_definition::Phase;
use serde_json::json;

use crate::bundle::Bundle;
use crate::definition::VariableType;
use crate::init::{init_variable_names, is_secret_init_variable};
use crate::member::Member;
use crate::overrides::names_in_values;

/// Returns the names of the variables that the package's definition or its overrides use.
pub(crate) fn known_names(member: &Member) -> BTreeSet<String> {
    let entry = &member.entry;
    let package = member.package();
    let declared = package.variables.iter().map(|it| &it.declaration.name);
    let imported = entry.imports.iter().map(|it| &it.name);
    let exported = entry.exports.iter().map(|it| &it.name);
    let in_charts = entry.chart_variables().map(|it| &it.name);
    let all = declared.chain(imported).chain(exported).chain(in_charts);
    let mut names = BTreeSet::from_iter(all.map(|it| it.to_uppercase()));
    names.extend(names_in_values(entry));
    if member.is_init() {
        names.extend(init_variable_names());
    }
    let components = json!(package.components).to_string();
    for rest in components.split("ZARF_VAR_").skip(1) {
        let mut words = rest.split(|it: char| !it.is_ascii_alphanumeric() && it != '_');
        names.extend(words.next().map(String::from));
    }
    names
}

/// Returns the names of the variables whose values are the paths of files.
pub(crate) fn file_variables(member: &Member) -> BTreeSet<String> {
    let declared = member.package().variables.iter().map(|it| &it.declaration);
    let declared = declared.filter(|it| it.r#type == Some(davit_definition::VariableType::File));
    let in_charts = (member.entry.chart_variables()).filter(|it| it.r#type == VariableType::File);
    let names = declared
        .map(|it| &it.name)
        .chain(in_charts.map(|it| &it.name));
    names.map(|it| it.to_uppercase()).collect()
}

/// Returns the names that any package or override calls sensitive. All packages get a shared variable,
/// so it is a secret in those too that do not declare it.
pub(crate) fn sensitive_names(bundle: &Bundle) -> BTreeSet<String> {
    let mut names =
        BTreeSet::from_iter(init_variable_names().filter(|it| is_secret_init_variable(it)));
    for member in &bundle.members {
        let package = member.package();
        let actions = (package.components.iter()).flat_map(|it| it.actions.located(Phase::Deploy));
        let set = actions.flat_map(|(_, action)| &action.set_variables);
        let set = set.chain(package.components.iter().flat_map(|it| &it.outputs));
        let declared = package.variables.iter().map(|it| &it.declaration);
        let declarations = declared.chain(set.map(|it| &it.declaration));
        let in_package = declarations.filter(|it| it.sensitive).map(|it| &it.name);
        let in_charts = member.entry.chart_variables().filter(|it| it.sensitive);
        let all = in_package.chain(in_charts.map(|it| &it.name));
        names.extend(all.map(|it| it.to_uppercase()));
    }
    names
}
