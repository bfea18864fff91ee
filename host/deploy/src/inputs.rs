//! The variables and values that the operator gives to a deploy, now or at an earlier one.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::path;

use anyhow::Result;
use davit_base::Secrets;
use davit_definition::values::{self, Tree};
use davit_definition::{Package, Variables};
use davit_lifecycle::GivenValues;
use davit_records::{History, Input, Inputs, Revision};
use davit_runtime::Scope;
use serde_json::Value;
use tracing::{info, warn};

use crate::request::DeployRequest;

/// How many paths of lost values a warning names.
const MAX_NAMED_PATHS: usize = 10;

/// Where a variable's value comes from.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Origin {
    /// The deploy's hooks have kept it from an earlier deploy.
    Kept,
    /// It is reused from the revision with this number.
    Revision(u64),
    Flag,
    /// It is from a file or from the environment.
    SecretFlag,
}

struct GivenVariable {
    value: String,
    origin: Origin,
    is_secret: bool,
}

/// All that a deploy is given, before the package's defaults and prompts are applied.
pub(crate) struct GivenInputs<'a> {
    variables: BTreeMap<String, GivenVariable>,
    pub values: Cow<'a, GivenValues>,
}

impl<'a> GivenInputs<'a> {
    /// Lays the command's own inputs over those that it reuses, and those over the `kept` ones.
    pub fn gather(
        request: DeployRequest<'a>,
        kept: BTreeMap<String, String>,
        history: Option<&History>,
    ) -> Result<Self> {
        let options = request.options;
        let mut inputs = Self {
            variables: BTreeMap::new(),
            values: Cow::Borrowed(&options.values),
        };
        inputs.add(&kept, Origin::Kept);
        let in_use = history.and_then(History::in_use);
        match request
            .restoring
            .or(in_use.filter(|_| options.reuse_inputs))
        {
            Some(revision) => inputs.reuse(revision)?,
            None if options.reuse_inputs => info!("there is no earlier deploy to reuse inputs of"),
            None => {}
        }
        inputs.add(&options.variables, Origin::Flag);
        inputs.add(&options.secret_variables, Origin::SecretFlag);
        Ok(inputs)
    }

    fn add(&mut self, variables: &BTreeMap<String, String>, origin: Origin) {
        for (name, value) in variables {
            let given = GivenVariable {
                value: value.clone(),
                origin,
                is_secret: origin == Origin::SecretFlag,
            };
            self.variables.insert(name.clone(), given);
        }
    }

    fn reuse(&mut self, revision: &Revision) -> Result<()> {
        let Revision { number, inputs, .. } = revision;
        if inputs.is_partial {
            warn!(
                "the history lacks some inputs of revision {number}: its values are not known, and \
                 nor are its variables if Zarf has deployed it"
            );
        }
        for (name, input) in &inputs.variables {
            let given = GivenVariable {
                value: input.value.clone(),
                origin: Origin::Revision(*number),
                is_secret: input.sensitive && !input.is_file,
            };
            self.variables.insert(name.clone(), given);
        }
        let mut tree = inputs.values()?;
        values::merge(&mut tree, self.values.tree.clone());
        self.values = Cow::Owned(GivenValues {
            tree,
            skips_schema: inputs.skips_schema || self.values.skips_schema,
        });
        Ok(())
    }

    /// Has the secret variables masked, even those that the package does not call sensitive.
    pub fn hide(&self, secrets: &Secrets) {
        for given in self.variables.values().filter(|it| it.is_secret) {
            secrets.add(&given.value);
        }
    }

    /// Returns the values of the variables, by their names in capitals.
    pub fn variables(&self) -> BTreeMap<String, String> {
        let all = self.variables.iter();
        all.map(|(name, it)| (name.clone(), it.value.clone()))
            .collect()
    }

    pub fn origin(&self, name: &str) -> Option<Origin> {
        Some(self.variables.get(name)?.origin)
    }

    /// Returns what the history is to keep: these inputs, and what the operator has typed at
    /// prompts. `resolved` are the variables that the deploy starts with.
    pub fn to_store(
        &self,
        package: &Package,
        resolved: &Variables,
        inherited: &Variables,
    ) -> Result<Inputs> {
        let typed = package.variables.iter().filter(|it| {
            let name = &it.declaration.name;
            let is_default = resolved
                .named(name)
                .is_none_or(|now| now.value == it.default);
            it.prompt && !is_default && inherited.named(name).is_none()
        });
        let typed = typed.map(|it| it.declaration.name.to_uppercase());
        let mut variables = BTreeMap::new();
        for name in self.variables.keys().cloned().chain(typed) {
            let Some(assigned) = resolved.named(&name) else {
                continue;
            };
            let is_secret = self.variables.get(&name).is_some_and(|it| it.is_secret);
            // A later deploy may run in another folder.
            let absolute = assigned.is_file.then(|| path::absolute(&assigned.value));
            let absolute = absolute.and_then(|it| it.ok()?.into_os_string().into_string().ok());
            let input = Input {
                value: absolute.unwrap_or_else(|| assigned.value.clone()),
                sensitive: assigned.sensitive || is_secret,
                is_file: assigned.is_file,
            };
            variables.insert(name, input);
        }
        Ok(Inputs {
            variables,
            values_json: serde_json::to_string(&self.values.tree)?,
            skips_schema: self.values.skips_schema,
            ..Inputs::default()
        })
    }
}

/// Warns of each input of the revision `in_use` that the deploy would change without being told to.
/// `earlier` is the deployed definition, `inputs` and `given_values` are the deploy's own, and `scope`
/// is its start.
pub(crate) fn warn_of_lost_inputs(
    request: DeployRequest<'_>,
    in_use: &Revision,
    earlier: &Package,
    inputs: &Inputs,
    given_values: &Tree,
    scope: &Scope,
) {
    match (&in_use.bundle, &request.options.bundle) {
        // The bundle has compared its own inputs.
        (Some(_), Some(_)) => return,
        (Some(bundle), None) => warn!(
            "the bundle {} has deployed this package, and its overrides do not apply now",
            bundle.name
        ),
        (None, _) => {}
    }
    let declares = |package: &Package, name: &str| {
        let mut declared = package.variables.iter();
        declared.any(|it| it.declaration.name.eq_ignore_ascii_case(name))
    };
    let mut lost = vec![];
    for (name, input) in &in_use.inputs.variables {
        let is_dropped = declares(earlier, name) && !declares(request.package(), name);
        let is_same = (scope.variables.named(name)).is_some_and(|it| it.value == input.value);
        if !inputs.variables.contains_key(name) && !is_dropped && !is_same {
            lost.push(name.clone());
        }
    }
    let mut paths = vec![];
    if in_use.inputs.values_json != inputs.values_json {
        let earlier = in_use.inputs.values().unwrap_or_default();
        paths = lost_paths(&earlier, Some(given_values), Some(&scope.values));
    }
    if paths.len() > MAX_NAMED_PATHS {
        let more = format!("{} more values", paths.len() - MAX_NAMED_PATHS);
        paths.splice(MAX_NAMED_PATHS.., [more]);
    }
    lost.extend(paths);
    if lost.is_empty() {
        return;
    }
    let remedy = match request.restoring {
        Some(_) => "set them again to keep them",
        None if request.options.bundle.is_some() => "set them again to keep them",
        None => "set them again, or pass --reuse-inputs to `package deploy`",
    };
    warn!(
        "these inputs of revision {} fall back to their defaults: {}; {remedy}",
        in_use.number,
        lost.join(", ")
    );
}

/// Returns the paths of the values in `earlier` that are not `given` again, and differ in the
/// `effective` values.
fn lost_paths(earlier: &Tree, given: Option<&Tree>, effective: Option<&Tree>) -> Vec<String> {
    let mut paths = vec![];
    for (key, value) in earlier {
        let [given, effective] = [given, effective].map(|tree| tree?.get(key));
        match (value, given) {
            (Value::Object(inner), None | Some(Value::Object(_))) => {
                let [given, effective] = [given, effective].map(|it| it?.as_object());
                let below = lost_paths(inner, given, effective).into_iter();
                paths.extend(below.map(|path| format!(".{key}{path}")));
            }
            (_, None) if effective != Some(value) => paths.push(format!(".{key}")),
            _ => {}
        }
    }
    paths
}

#[cfg(test)]
mod tests {
    use davit_definition::values::parse;

    #[test]
    fn a_value_is_lost_unless_it_is_given_again_or_equals_the_default() {
        let tree = |text| parse(text).unwrap();
        let earlier = tree("{a: {lost: 1, again: 1, same: 1}, replaced: {b: 1}, list: [1]}");
        let given = tree("{a: {again: 2}, replaced: none}");
        let effective = tree("{a: {lost: 0, again: 2, same: 1}, replaced: none}");
        let lost = super::lost_paths(&earlier, Some(&given), Some(&effective));
        assert_eq!(lost, [".a.lost", ".list"]);
    }
}
