//! Combines built-in, installed and carried plugins into the runtime's catalog.

use std::cmp::Reverse;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use davit_base::hinted;
use davit_runtime::{Catalog, Grant, MAX_PLUGIN_BYTES, Origin, Plugin};
use tracing::{debug, warn};

use crate::option::PluginOption;
use crate::policy::{Allowance, Policy, covers_built_in};
use crate::store::Installed;

/// The plugins of this machine, and the operator's policy for all plugins.
#[derive(Clone, Default)]
pub struct Plugins {
    pub built_in: Catalog,
    pub installed: Vec<Installed>,
    /// The policy files, the trust list and `--grant` together.
    pub policy: Policy,
    /// The allowances of `--grant` alone.
    pub flag_allowances: Vec<Allowance>,
    /// The built-ins that a package's plugin may replace.
    pub replaceable: Vec<String>,
    /// The values of `--plugin-option`.
    pub options: Vec<PluginOption>,
    /// The names of the installed policy plugins, those that this davit cannot use included.
    pub policy_names: Vec<String>,
}

/// Reads a component from a file.
pub fn read(path: &Path) -> Result<Plugin> {
    let bytes = davit_base::read_file(path, MAX_PLUGIN_BYTES)
        .with_context(|| format!("cannot read {}", path.display()))?;
    Plugin::new(bytes).with_context(|| format!("{} is not a usable plugin", path.display()))
}

impl Plugins {
    /// Builds the catalog from this machine's plugins and those that a package carries. A carried
    /// plugin keeps the grants that it has. It is pinned, so it wins over an installed one.
    pub fn catalog(&self, carried: &[Plugin]) -> Result<Catalog> {
        let mut catalog = Catalog::default();
        for plugin in self.built_in.plugins() {
            catalog.add(self.prepare(plugin)?)?;
        }
        for Installed {
            plugin, replaces, ..
        } in &self.installed
        {
            // A wrong option is the operator's mistake, and no reason to go on without the plugin.
            self.with_options(plugin.clone())?;
            // A conflict with a newer built-in must not stop every command.
            if let Err(error) = self.add(&mut catalog, plugin, replaces) {
                warn!(
                    "the installed plugin {} is not used: {error:#}",
                    plugin.name()
                );
            }
        }
        for plugin in carried {
            self.add(&mut catalog, plugin, &self.replaceable)?;
        }
        Ok(catalog)
    }

    /// Returns the plugin with the grants, denials and options that the operator has for it.
    pub fn prepare(&self, plugin: &Plugin) -> Result<Plugin> {
        self.with_options(self.policy.apply(plugin.clone())?)
    }

    fn with_options(&self, mut plugin: Plugin) -> Result<Plugin> {
        for option in &self.options {
            if option.plugin == plugin.name() {
                (plugin.set_option(&option.name, &option.value)).context("--plugin-option")?;
            }
        }
        Ok(plugin)
    }

    /// Returns the installed policy plugins, and fails if one cannot be used. They do not come from
    /// the catalog, because a package's plugin could take their place there.
    pub fn policies(&self) -> Result<Vec<Arc<Plugin>>> {
        let find = |name: &String| {
            let installed = self.installed.iter().find(|it| it.plugin.name() == name);
            let Some(installed) = installed else {
                return Err(hinted(
                    format!(
                        "the installed policy {name} cannot be used, so nothing can be deployed"
                    ),
                    format!("install it again, or remove it with `davit plugin uninstall {name}`"),
                ));
            };
            Ok(self.prepare(&installed.plugin)?.into())
        };
        self.policy_names.iter().map(find).collect()
    }

    /// Adds a plugin to `catalog`. Fails, and leaves `catalog` as it was, if the plugin conflicts
    /// with one that it may not replace.
    pub fn add(&self, catalog: &mut Catalog, plugin: &Plugin, replaces: &[String]) -> Result<()> {
        let mut protected = self.built_in.rivals(plugin);
        protected.retain(|(rival, _)| {
            !replaces
                .iter()
                .any(|name| covers_built_in(name, rival.name()))
        });
        // The hint names the built-in whose name covers the most of the others.
        let count_covered = |name: &str| {
            protected
                .iter()
                .filter(|(rival, _)| covers_built_in(name, rival.name()))
                .count()
        };
        if let Some((rival, reason)) = protected
            .iter()
            .min_by_key(|(rival, _)| Reverse(count_covered(rival.name())))
        {
            let hint = format!(
                "--replace-builtin {} puts it in place of that built-in",
                rival.name()
            );
            return Err(hinted(reason.clone(), hint));
        }
        let mut replaced = vec![];
        for (rival, reason) in catalog.rivals(plugin) {
            if rival.origin == plugin.origin {
                bail!("{reason}");
            }
            replaced.push(rival.name().to_owned());
        }
        let plugin = self.prepare(plugin)?;
        for name in replaced {
            debug!("the plugin {} takes the place of {name}", plugin.name());
            catalog.remove(&name);
        }
        catalog.add(plugin)
    }

    /// Warns about each `--grant` and `--plugin-option` that has no effect. A misspelt one would
    /// otherwise show only as a refusal, or not at all.
    pub fn warn_of_unused_flags(&self, catalog: &Catalog) {
        for PluginOption { plugin, name, .. } in &self.options {
            if catalog.get(plugin).is_none() {
                warn!(
                    "--plugin-option {plugin}.{name} has no effect, since there is no plugin {plugin} here"
                );
            }
        }
        for Allowance {
            plugin: name,
            capabilities,
            ..
        } in &self.flag_allowances
        {
            let Some(plugin) = catalog
                .get(name)
                .filter(|plugin| plugin.origin != Origin::BuiltIn)
            else {
                warn!(
                    "--grant {name} has no effect, since no plugin of that name needs grants here"
                );
                continue;
            };
            let is_requested = |grant: &&Grant| {
                plugin
                    .manifest
                    .capabilities
                    .iter()
                    .any(|it| it.is_like(grant))
            };
            for grant in capabilities
                .iter()
                .flatten()
                .filter(|grant| !is_requested(grant))
            {
                warn!(
                    "--grant {name}={grant} has no effect, since the plugin does not request that"
                );
            }
        }
    }

    /// Whether a package that uses `key` must carry `plugin` to work elsewhere.
    pub fn must_carry(&self, plugin: &Plugin, key: &str) -> bool {
        let mut standard = self
            .built_in
            .kinds()
            .into_iter()
            .chain(self.built_in.actions());
        match plugin.origin {
            Origin::BuiltIn => false,
            Origin::Installed => !standard.any(|it| it.claim.key == key),
            Origin::Package => true,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with_tools(name: &str, tools: &str) -> Plugin {
        let manifest = format!(
            r#"{{"manifestVersion": 1, "name": "{name}", "version": "0.1.0", "tools": {tools}}}"#
        );
        Plugin::packed(manifest.as_bytes(), &[]).unwrap()
    }

    fn with_both_built_ins() -> Plugins {
        let mut plugins = Plugins::default();
        for (name, tools) in [
            ("go-templates", r#"["render-template"]"#),
            ("helm", r#"["render-chart"]"#),
        ] {
            plugins.built_in.add(with_tools(name, tools)).unwrap();
        }
        plugins
    }

    #[test]
    fn the_hint_for_a_helm_that_has_the_template_tool_names_helm() {
        let plugins = with_both_built_ins();
        let mut helm = with_tools("helm", r#"["render-chart", "render-template"]"#);
        helm.origin = Origin::Installed;
        let mut catalog = plugins.catalog(&[]).unwrap();
        let error = plugins.add(&mut catalog, &helm, &[]).unwrap_err();
        assert_eq!(
            davit_base::hint_of(&error).unwrap(),
            "--replace-builtin helm puts it in place of that built-in"
        );
    }

    #[test]
    fn a_policy_that_denies_helm_also_denies_go_templates() {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, "formatVersion: 1\ndeny: [{plugin: helm}]").unwrap();
        let mut plugins = with_both_built_ins();
        plugins.policy.add_file(file.path()).unwrap();
        let catalog = plugins.catalog(&[]).unwrap();
        let denial = catalog.get("go-templates").unwrap().denial().unwrap();
        assert!(denial.contains("is denied by the policy"), "{denial}");
    }

    #[test]
    fn a_helm_that_has_the_template_tool_also_replaces_go_templates() {
        let plugins = with_both_built_ins();
        let names_after = |tools: &str| {
            let mut helm = with_tools("helm", tools);
            helm.origin = Origin::Installed;
            let mut catalog = plugins.catalog(&[]).unwrap();
            plugins.add(&mut catalog, &helm, &["helm".into()]).unwrap();
            catalog
                .plugins()
                .map(|it| it.name().to_owned())
                .collect::<Vec<_>>()
        };
        assert_eq!(
            names_after(r#"["render-chart", "render-template"]"#),
            ["helm"]
        );
        assert_eq!(names_after(r#"["render-chart"]"#), ["go-templates", "helm"]);
    }
}
