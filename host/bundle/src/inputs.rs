//! The variables that the operator gives to a bundle, now or at an earlier deploy.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{self, Path, PathBuf};

use anyhow::{Context, Result};
use davit_base::{closest, folder_of};
use davit_definition::{Phase, as_text};
use davit_records::{Input, Inputs};
use serde_json::{Value, json};
use tracing::warn;

use crate::bundle::{Bundle, check_package_name};
use crate::config::{Config, Table};
use crate::definition::VariableType;
use crate::init::{init_variable_names, is_secret_init_variable};
use crate::member::Member;
use crate::overrides::names_in_values;

/// All variables that the command has been given.
#[derive(Clone, Default)]
pub struct GivenVariables {
    pub config: Config,
    /// The environment's `UDS_NAME`, by `NAME`.
    pub environment: BTreeMap<String, String>,
    pub flags: Vec<FlagVariable>,
}

/// A variable from the command line.
#[derive(Clone)]
pub struct FlagVariable {
    /// `NAME` or `PACKAGE.NAME`.
    pub key: String,
    pub value: String,
    /// Whether it is from a file or from the environment.
    pub is_secret: bool,
}

impl FlagVariable {
    fn package(&self) -> Option<&str> {
        self.key.rsplit_once('.').map(|(package, _)| package)
    }

    fn name(&self) -> String {
        self.key
            .rsplit('.')
            .next()
            .unwrap_or_default()
            .to_uppercase()
    }
}

/// Where a variable's value comes from.
#[derive(Clone, PartialEq)]
pub(crate) enum Origin {
    /// The name of the exporting package.
    Export(String),
    Revision(u64),
    Config,
    Environment,
    Flag,
}

#[derive(Clone)]
pub(crate) struct Setting {
    pub value: Value,
    pub origin: Origin,
    pub is_secret: bool,
}

/// The variables of one package, by their names in capitals.
pub(crate) type Settings = BTreeMap<String, Setting>;

/// What the operator has given for one package.
#[derive(Clone, Default)]
pub(crate) struct PackageInputs {
    pub settings: Settings,
    /// The text of the files that the overrides name, by their paths.
    pub files: BTreeMap<String, String>,
}

impl PackageInputs {
    /// Returns the inputs that the revision `number` has stored.
    pub fn restore(stored: &Inputs, number: u64) -> Result<Self> {
        let values = Value::Object(stored.values()?);
        let setting = |(name, input): (&String, &Input)| {
            let structured = values["structured"].get(name).cloned();
            let setting = Setting {
                value: structured.unwrap_or_else(|| input.value.as_str().into()),
                origin: Origin::Revision(number),
                is_secret: input.sensitive,
            };
            (name.clone(), setting)
        };
        let files = values["files"].as_object().into_iter().flatten();
        Ok(Self {
            settings: stored.variables.iter().map(setting).collect(),
            files: files
                .map(|(path, text)| (path.clone(), as_text(text)))
                .collect(),
        })
    }

    /// Returns the inputs as the history keeps them. Of lists, mappings and files, it shows no text.
    pub fn to_store(&self) -> Inputs {
        let mut variables = BTreeMap::new();
        let mut structured = BTreeMap::new();
        for (name, setting) in &self.settings {
            let mut value = as_text(&setting.value);
            if setting.value.is_array() || setting.value.is_object() {
                structured.insert(name, &setting.value);
                value.clear();
            }
            let input = Input {
                value,
                sensitive: setting.is_secret,
                is_file: false,
            };
            variables.insert(name.clone(), input);
        }
        let mut values = json!({"structured": structured, "files": self.files});
        if let Some(keys) = values.as_object_mut() {
            keys.retain(|_, inner| *inner != json!({}));
        }
        Inputs {
            variables,
            values_json: values.to_string(),
            ..Inputs::default()
        }
    }
}

impl GivenVariables {
    /// Refuses a flag for a package that the bundle lacks, and warns of variables that nothing declares.
    pub(crate) fn check(&self, bundle: &Bundle) -> Result<()> {
        let packages = bundle.package_names();
        for flag in &self.flags {
            if let Some(package) = flag.package() {
                check_package_name("--set", package, &packages)?;
            }
            warn_if_undeclared(bundle, flag.package(), &flag.name());
        }
        // One config file may serve several bundles, so only a likely misspelling is reported.
        for (package, variables) in &self.config.variables {
            if packages.iter().any(|it| it.eq_ignore_ascii_case(package)) {
                (variables.keys()).for_each(|name| warn_if_undeclared(bundle, Some(package), name));
            } else if let Some(near) = closest(package, packages.iter().copied()) {
                warn!(
                    "the config file has variables for the package {package}; did you mean {near}?"
                );
            }
        }
        Ok(())
    }

    /// Lays the variables for `member` over `inputs`, from the weakest source to the strongest.
    pub(crate) fn apply(
        &self,
        bundle: &Bundle,
        member: &Member,
        inputs: &mut PackageInputs,
    ) -> Result<()> {
        let package = member.entry.name.to_lowercase();
        let files = file_variables(member);
        let sensitive = sensitive_names(bundle);
        let config_folder = self.config.path.as_deref().map(folder_of);
        let mut set = |name: &str, value: &Value, origin: Origin, is_secret: bool| {
            let mut value = value.clone();
            if files.contains(name) && value != "" {
                let folder = config_folder.filter(|_| origin == Origin::Config);
                let path = absolute(folder.unwrap_or(Path::new("")), &as_text(&value))?;
                // The file is read again, even if an earlier revision has its text.
                inputs.files.remove(&path);
                value = path.into();
            }
            let setting = Setting {
                value,
                origin,
                is_secret: is_secret || (sensitive.contains(name) && !files.contains(name)),
            };
            inputs.settings.insert(name.into(), setting);
            anyhow::Ok(())
        };
        let empty = Table::new();
        let own = self.config.variables.get(&package).unwrap_or(&empty);
        for (name, value) in self.config.shared.iter().chain(own) {
            set(name, value, Origin::Config, false)?;
        }
        // The environment may hold anything, which must not end up in records.
        let known = known_names(member);
        for (name, value) in self
            .environment
            .iter()
            .filter(|(it, _)| known.contains(*it))
        {
            set(name, &json!(value), Origin::Environment, false)?;
        }
        let for_all = self.flags.iter().filter(|it| it.package().is_none());
        let is_own = |flag: &&FlagVariable| {
            flag.package()
                .is_some_and(|it| it.eq_ignore_ascii_case(&package))
        };
        for flag in for_all.chain(self.flags.iter().filter(is_own)) {
            set(
                &flag.name(),
                &json!(flag.value),
                Origin::Flag,
                flag.is_secret,
            )?;
        }
        Ok(())
    }
}

fn absolute(folder: &Path, path: &str) -> Result<String> {
    let path: PathBuf = path::absolute(folder.join(path))?;
    let text = path.to_str().map(String::from);
    text.with_context(|| format!("the path {} is not UTF-8", path.display()))
}

fn warn_if_undeclared(bundle: &Bundle, package: Option<&str>, name: &str) {
    let is_meant =
        |it: &&Member| package.is_none_or(|name| it.entry.name.eq_ignore_ascii_case(name));
    let known = BTreeSet::from_iter(bundle.members.iter().filter(is_meant).flat_map(known_names));
    if known.contains(name) {
        return;
    }
    let subject = package.map_or("the bundle".into(), |it| format!("the package {it}"));
    let near = closest(name, known.iter().map(String::as_str));
    let near = near
        .map(|it| format!("; did you mean {it}?"))
        .unwrap_or_default();
    warn!("nothing in {subject} declares the variable {name}{near}");
}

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
fn file_variables(member: &Member) -> BTreeSet<String> {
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
