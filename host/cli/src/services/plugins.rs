//! Loads the plugins that every command starts with, and the policy that governs them.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use davit_plugin_store::{Allowance, PluginOption, PluginStore, Plugins, Policy};
use davit_runtime::{Catalog, Plugin};

use crate::args::GlobalArgs;
use crate::paths::{Folders, standard_policy_files};

/// Knows where the plugins and policies are. It reads no file until a method is called.
pub struct PluginLoader {
    pub store: PluginStore,
    /// The files that `--policy` names.
    named_policy_files: Vec<PathBuf>,
    /// The allowances that `--grant` gives.
    flag_allowances: Vec<Allowance>,
    /// The built-in plugins that `--replace-builtin` names.
    replaceable: Vec<String>,
    /// The values of `--plugin-option`.
    options: Vec<PluginOption>,
}

impl PluginLoader {
    pub fn new(global: &GlobalArgs, folders: &Folders) -> Self {
        Self {
            store: PluginStore::new(folders.state.as_deref()),
            named_policy_files: global.policy.clone(),
            flag_allowances: global.grant.clone(),
            replaceable: global.replace_builtin.clone(),
            options: global.plugin_option.clone(),
        }
    }

    /// Loads the built-in plugins, the policy and the installed plugins.
    pub fn load(&self) -> Result<Plugins> {
        let built_in = built_in_plugins()?;
        for name in &self.replaceable {
            ensure!(
                built_in.get(name).is_some(),
                "--replace-builtin: there is no built-in named {name}"
            );
        }
        let mut policy = self.stored_policy()?;
        policy.allowances.extend(self.flag_allowances.clone());
        Ok(Plugins {
            built_in,
            installed: self.store.installed()?,
            policy,
            flag_allowances: self.flag_allowances.clone(),
            replaceable: self.replaceable.clone(),
            options: self.options.clone(),
            policy_names: self.store.policy_names()?,
        })
    }

    /// Reads the policy files and the trust list. The result leaves out `--grant`.
    pub fn stored_policy(&self) -> Result<Policy> {
        let mut policy = Policy::default();
        for path in self.policy_files() {
            policy.add_file(&path)?;
        }
        policy
            .allowances
            .extend(self.store.trusted()?.into_iter().map(Allowance::from));
        Ok(policy)
    }

    /// Returns the policy files to read. A standard file is left out only if it surely does not
    /// exist: one that cannot be read must stop the command, since it may deny something.
    pub fn policy_files(&self) -> impl Iterator<Item = PathBuf> {
        let standard =
            standard_policy_files().filter(|path| !matches!(path.try_exists(), Ok(false)));
        standard.chain(self.named_policy_files.clone())
    }
}

pub fn built_in_plugins() -> Result<Catalog> {
    let mut catalog = Catalog::default();
    for builtin in davit_builtins::ALL {
        catalog.add(Plugin::packed(builtin.manifest, builtin.packed)?.trusted())?;
    }
    Ok(catalog)
}
