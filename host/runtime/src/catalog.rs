//! The plugins that a command can use, and who claims what.

use std::sync::{Arc, OnceLock};

use anyhow::{Result, bail};

use crate::jobs::Job;
use crate::manifest::{Claim, Manifest};
use crate::plugin::Plugin;

/// A key, and the plugin that handles it.
#[derive(Clone, Copy)]
pub struct Claimed<'a> {
    pub plugin: &'a Arc<Plugin>,
    pub claim: &'a Claim,
}

/// A set of plugins in which no two have the same name or claim the same thing.
#[derive(Clone, Default)]
pub struct Catalog {
    plugins: Vec<Arc<Plugin>>,
    /// Other versions of those plugins, which have deployed a block that is still on record. They
    /// claim nothing.
    earlier_versions: Vec<Arc<Plugin>>,
}

/// Returns why two plugins cannot be used together, if they cannot.
fn conflict(one: &Plugin, other: &Plugin) -> Option<String> {
    let first = one.name();
    let second = other.name();
    if first == second {
        return Some(format!("there are two plugins named {first}"));
    }
    let mut worlds = one.manifest.worlds().into_iter();
    let shared_key = worlds.find_map(|(world, keys)| {
        let (_, others) = other
            .manifest
            .worlds()
            .into_iter()
            .find(|(it, _)| *it == world)?;
        keys.into_iter().find(|key| others.contains(key))
    });
    if let Some(key) = shared_key {
        return Some(format!(
            "the plugins {first} and {second} both claim `{key}`"
        ));
    }
    let mut sole_jobs = one.manifest.jobs().filter(|it| !it.concerns_own_content());
    if let Some(job) = sole_jobs.find(|job| other.manifest.has_job(*job)) {
        return Some(format!(
            "the plugins {first} and {second} both provide `{}`",
            job.name()
        ));
    }
    let is_taken = |state: &&str| {
        other
            .manifest
            .kinds
            .iter()
            .any(|kind| kind.state() == *state)
    };
    let state = one.manifest.kinds.iter().map(Claim::state).find(is_taken)?;
    Some(format!(
        "the plugins {first} and {second} both keep the state `{state}`"
    ))
}

impl Catalog {
    pub fn add(&mut self, plugin: Plugin) -> Result<()> {
        if let Some((_, reason)) = self.rivals(&plugin).first() {
            bail!("{reason}");
        }
        self.plugins.push(plugin.into());
        Ok(())
    }

    /// Adds a plugin that only [`Catalog::kind_of_version`] finds.
    pub fn add_earlier_version(&mut self, plugin: Plugin) {
        self.earlier_versions.push(plugin.into());
    }

    /// Returns the kind of `key` in the earlier version of a plugin that has this digest.
    pub fn kind_of_version(&self, digest: &str, key: &str) -> Option<Claimed<'_>> {
        let mut versions = self.earlier_versions.iter();
        let plugin = versions.find(|it| it.digest().is_ok_and(|own| own == digest))?;
        let claim = plugin.manifest.kinds.iter().find(|it| it.key == key)?;
        Some(Claimed { plugin, claim })
    }

    /// Returns whether an earlier version of a plugin has a kind of `key`.
    pub fn has_earlier_kind(&self, key: &str) -> bool {
        let mut kinds = (self.earlier_versions.iter()).flat_map(|it| &it.manifest.kinds);
        kinds.any(|kind| kind.key == key)
    }

    /// Puts `plugin` in the place of the one that has the same code, as after a change of its grants.
    pub fn update(&mut self, plugin: Plugin) {
        let plugin = Arc::new(plugin);
        for known in self.plugins.iter_mut().chain(&mut self.earlier_versions) {
            if known.identity() == plugin.identity() {
                *known = plugin.clone();
            }
        }
    }

    /// Returns the plugins that conflict with `plugin`, each with the reason.
    pub fn rivals(&self, plugin: &Plugin) -> Vec<(&Plugin, String)> {
        self.plugins()
            .filter_map(|other| Some((other, conflict(other, plugin)?)))
            .collect()
    }

    pub fn remove(&mut self, name: &str) {
        self.plugins.retain(|plugin| plugin.name() != name);
    }

    pub fn get(&self, name: &str) -> Option<&Arc<Plugin>> {
        self.plugins.iter().find(|plugin| plugin.name() == name)
    }

    pub fn plugins(&self) -> impl Iterator<Item = &Plugin> {
        self.plugins.iter().map(|plugin| &**plugin)
    }

    /// The extensions that are called at the end of every `create`.
    pub fn create_hooks(&self) -> impl Iterator<Item = &Arc<Plugin>> {
        self.plugins
            .iter()
            .filter(|plugin| plugin.manifest.create_hook)
    }

    pub fn extensions(&self) -> Vec<Claimed<'_>> {
        self.claims(|manifest| &manifest.extensions)
    }

    /// Returns all kinds, in the order in which they are created and deployed.
    pub fn kinds(&self) -> Vec<Claimed<'_>> {
        let mut kinds = self.claims(|manifest| &manifest.kinds);
        kinds.sort_by_key(|kind| (kind.claim.order, &kind.claim.key));
        kinds
    }

    pub fn actions(&self) -> Vec<Claimed<'_>> {
        self.claims(|manifest| &manifest.actions)
    }

    /// Returns the plugins that provide `job`.
    pub fn providers(&self, job: Job) -> impl Iterator<Item = &Arc<Plugin>> {
        let plugins = self.plugins.iter();
        plugins.filter(move |plugin| plugin.manifest.has_job(job))
    }

    /// Returns the plugin that adds `davit tools NAME`.
    pub fn command(&self, name: &str) -> Option<&Arc<Plugin>> {
        let mut plugins = self.plugins.iter();
        plugins.find(|plugin| plugin.manifest.commands.iter().any(|it| it.name == name))
    }

    /// Returns the plugin that signs with the keys of a URI scheme, which is given without `://`.
    pub fn signer(&self, scheme: &str) -> Option<&Arc<Plugin>> {
        let claim = format!("{scheme}://");
        let mut plugins = self.plugins.iter();
        plugins.find(|plugin| plugin.manifest.signers.contains(&claim))
    }

    pub(crate) fn tool(&self, command: &str) -> Option<&Arc<Plugin>> {
        self.plugins
            .iter()
            .find(|plugin| plugin.manifest.tools.iter().any(|tool| tool == command))
    }

    /// Returns the backends for a URL: those that claim its host, then the one that claims its
    /// scheme.
    pub fn backends(&self, url: &str) -> Vec<&Arc<Plugin>> {
        let (scheme, rest) = url.split_once("://").unwrap_or_default();
        let host = rest.split('/').next().unwrap_or_default();
        let claiming = |is_match: &dyn Fn(&String) -> bool| -> Vec<_> {
            self.plugins
                .iter()
                .filter(|plugin| plugin.manifest.backends.iter().any(is_match))
                .collect()
        };
        let by_host = claiming(&|claim| {
            scheme == "oci" && glob::Pattern::new(claim).is_ok_and(|it| it.matches(host))
        });
        [
            by_host,
            claiming(&|claim| claim.strip_suffix("://") == Some(scheme)),
        ]
        .concat()
    }

    fn claims(&self, of: fn(&Manifest) -> &[Claim]) -> Vec<Claimed<'_>> {
        self.plugins
            .iter()
            .flat_map(|plugin| {
                of(&plugin.manifest)
                    .iter()
                    .map(move |claim| Claimed { plugin, claim })
            })
            .collect()
    }
}

/// Every catalog that a command has used, as a linked list. A replaced catalog is kept, so that
/// what was borrowed from it stays valid.
pub(crate) struct CatalogHistory {
    catalog: Catalog,
    next: OnceLock<Box<CatalogHistory>>,
}

impl CatalogHistory {
    pub fn new(catalog: Catalog) -> Self {
        Self {
            catalog,
            next: OnceLock::new(),
        }
    }

    fn last(&self) -> &Self {
        self.next.get().map_or(self, |next| next.last())
    }

    pub fn current(&self) -> &Catalog {
        &self.last().catalog
    }

    /// Makes `catalog` the current one.
    pub fn push(&self, catalog: Catalog) {
        let mut entry = Box::new(Self::new(catalog));
        while let Err(refused) = self.last().next.set(entry) {
            entry = refused;
        }
    }
}
