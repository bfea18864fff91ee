//! The variables that a command is given by its config file, its environment and its flags.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{self, Path, PathBuf};

use anyhow::{Context, Result};
use davit_base::{closest, folder_of};
use davit_definition::as_text;
use serde_json::{Value, json};
use tracing::warn;

use crate::bundle::{Bundle, check_package_name};
use crate::config::{Config, Table};
use crate::inputs::{Origin, PackageInputs, Setting};
use crate::member::Member;
use crate::variable_names::{file_variables, known_names, sensitive_names};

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
