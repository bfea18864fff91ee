//! The plugins that a command can use, and who claims what.

use std::sync::Arc;

use anyhow::{Context, Error, Result, anyhow, bail};

use crate::grant::Capability;
use crate::{Claim, Grant, Manifest};

pub struct Plugin {
    pub manifest: Manifest,
    pub(crate) code: Code,
    grants: Vec<Grant>,
}

pub(crate) enum Code {
    Plain(Vec<u8>),
    /// With zstd.
    Packed(&'static [u8]),
}

impl Plugin {
    /// A plugin starts with no grants.
    pub fn new(bytes: Vec<u8>) -> Result<Self> {
        let manifest = Manifest::read(&bytes).context("cannot use the plugin")?;
        Ok(Self { manifest, code: Code::Plain(bytes), grants: vec![] })
    }

    /// One that is unpacked only if it has to be compiled.
    pub fn packed(manifest: &[u8], packed: &'static [u8]) -> Result<Self> {
        Ok(Self { manifest: Manifest::parse(manifest)?, code: Code::Packed(packed), grants: vec![] })
    }

    /// A grant for a capability that the manifest does not request has no effect.
    pub fn granted(self, mut grants: Vec<Grant>) -> Self {
        grants.retain(|grant| self.requests(grant.capability));
        Self { grants, ..self }
    }

    /// Grants all that it requests, as for a built-in.
    pub fn trusted(self) -> Self {
        let grants = self.manifest.capabilities.clone();
        self.granted(grants)
    }

    pub fn name(&self) -> &str {
        &self.manifest.name
    }

    pub(crate) fn requests(&self, capability: Capability) -> bool {
        self.manifest.capabilities.iter().any(|grant| grant.capability == capability)
    }

    pub(crate) fn scopes(&self, capability: Capability) -> impl Iterator<Item = &str> {
        self.grants
            .iter()
            .filter(move |grant| grant.capability == capability)
            .map(|grant| grant.scope.as_str())
    }

    /// Whether `scope` itself is granted, or a start of it that ends in `*`.
    pub(crate) fn may(&self, capability: Capability, scope: &str) -> bool {
        self.scopes(capability).any(|granted| {
            granted.strip_suffix('*').map_or(granted == scope, |start| scope.starts_with(start))
        })
    }

    pub(crate) fn refusal(&self, capability: Capability, scope: &str) -> Error {
        anyhow!("the plugin {} is not granted `{}`", self.name(), Grant { capability, scope: scope.into() })
    }
}

/// A key, and the plugin that handles it.
#[derive(Clone, Copy)]
pub struct Claimed<'a> {
    pub plugin: &'a Arc<Plugin>,
    pub claim: &'a Claim,
}

#[derive(Default)]
pub struct Catalog(Vec<Arc<Plugin>>);

impl Catalog {
    pub fn add(&mut self, plugin: Plugin) -> Result<()> {
        let claims = |plugin: &Plugin| -> Vec<(&str, String)> {
            let worlds = plugin.manifest.worlds().into_iter();
            worlds
                .flat_map(|(world, keys)| keys.into_iter().map(move |key| (world, key.to_owned())))
                .collect()
        };
        for other in &self.0 {
            if other.name() == plugin.name() {
                bail!("there are two plugins named {}", plugin.name());
            }
            if let Some((_, key)) = claims(&plugin).into_iter().find(|claim| claims(other).contains(claim)) {
                bail!("the plugins {} and {} both claim `{key}`", other.name(), plugin.name());
            }
            let is_taken = |state: &&str| other.manifest.kinds.iter().any(|kind| kind.state() == *state);
            if let Some(state) = plugin.manifest.kinds.iter().map(Claim::state).find(is_taken) {
                bail!("the plugins {} and {} both keep the state `{state}`", other.name(), plugin.name());
            }
        }
        self.0.push(plugin.into());
        Ok(())
    }

    pub fn plugins(&self) -> impl Iterator<Item = &Plugin> {
        self.0.iter().map(|plugin| &**plugin)
    }

    /// In the order in which they are created and deployed.
    pub fn kinds(&self) -> Vec<Claimed<'_>> {
        let mut kinds = self.claims(|manifest| &manifest.kinds);
        kinds.sort_by_key(|kind| (kind.claim.order, &kind.claim.key));
        kinds
    }

    pub fn actions(&self) -> Vec<Claimed<'_>> {
        self.claims(|manifest| &manifest.actions)
    }

    pub(crate) fn tool(&self, command: &str) -> Option<&Arc<Plugin>> {
        self.0.iter().find(|plugin| plugin.manifest.tools.iter().any(|tool| tool == command))
    }

    /// The backends for a URL: those that claim its host, then the one that claims its scheme.
    pub(crate) fn backends(&self, url: &str) -> Vec<&Arc<Plugin>> {
        let (scheme, rest) = url.split_once("://").unwrap_or_default();
        let host = rest.split('/').next().unwrap_or_default();
        let claiming = |is_match: &dyn Fn(&String) -> bool| -> Vec<_> {
            self.0.iter().filter(|plugin| plugin.manifest.backends.iter().any(is_match)).collect()
        };
        let by_host =
            claiming(&|claim| scheme == "oci" && glob::Pattern::new(claim).is_ok_and(|it| it.matches(host)));
        [by_host, claiming(&|claim| claim.strip_suffix("://") == Some(scheme))].concat()
    }

    fn claims(&self, of: fn(&Manifest) -> &[Claim]) -> Vec<Claimed<'_>> {
        self.0
            .iter()
            .flat_map(|plugin| of(&plugin.manifest).iter().map(move |claim| Claimed { plugin, claim }))
            .collect()
    }
}
