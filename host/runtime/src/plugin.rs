//! One plugin: its code, where it came from, and what it may do.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use anyhow::{Context, Error, Result, ensure};
use davit_base::{closest, hinted};
use serde_json::Value;

use crate::grant::{CHECK_SUFFIX, Capability, Grant};
use crate::manifest::{GrantPhase, Manifest};
use crate::type_check::check_types;

/// The size limit of a plugin. It is several times the size of one that holds a Python interpreter.
pub const MAX_PLUGIN_BYTES: u64 = 128 << 20;

/// A plugin and its grants. Clones share the code.
#[derive(Clone)]
pub struct Plugin {
    pub manifest: Arc<Manifest>,
    pub origin: Origin,
    code: Arc<Code>,
    digest: Arc<OnceLock<String>>,
    grants: Vec<Grant>,
    denial: Option<String>,
    /// What the operator has set with `--plugin-option`.
    options: BTreeMap<String, String>,
}

/// Where a plugin came from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Origin {
    BuiltIn,
    Installed,
    /// Named by a definition, or carried by a package or a deployment.
    Package,
}

enum Code {
    Plain(Vec<u8>),
    /// Compressed with zstd.
    Packed(&'static [u8]),
    File(PathBuf),
}

impl Plugin {
    /// Reads a component, and makes every check that needs no compiling. The plugin has no grants.
    pub fn new(bytes: Vec<u8>) -> Result<Self> {
        ensure!(
            bytes.len() as u64 <= MAX_PLUGIN_BYTES,
            "it is larger than {} MiB",
            MAX_PLUGIN_BYTES >> 20
        );
        Ok(Self::of(
            Manifest::read(&bytes)?,
            Origin::Package,
            Code::Plain(bytes),
        ))
    }

    /// Returns a built-in plugin, which is unpacked only if it has to be compiled.
    pub fn packed(manifest: &[u8], packed: &'static [u8]) -> Result<Self> {
        Ok(Self::of(
            Manifest::parse(manifest)?,
            Origin::BuiltIn,
            Code::Packed(packed),
        ))
    }

    /// Returns an installed plugin. Its file is read, and checked against `digest`, only if it has
    /// to be compiled.
    pub fn stored(manifest: Value, file: PathBuf, digest: &str) -> Result<Self> {
        davit_oci::sha256_of(digest)?;
        let plugin = Self::of(
            Manifest::from_json(manifest)?,
            Origin::Installed,
            Code::File(file),
        );
        Ok(Self {
            digest: Arc::new(digest.to_owned().into()),
            ..plugin
        })
    }

    fn of(manifest: Manifest, origin: Origin, code: Code) -> Self {
        Self {
            manifest: Arc::new(manifest),
            origin,
            code: Arc::new(code),
            digest: Arc::default(),
            grants: vec![],
            denial: None,
            options: BTreeMap::new(),
        }
    }

    /// Replaces the plugin's grants. A grant of a capability that it does not request is dropped.
    pub fn granted(self, mut grants: Vec<Grant>) -> Self {
        grants.retain(|grant| self.manifest.requests(grant.capability));
        Self { grants, ..self }
    }

    /// Grants all that the plugin requests, as for a built-in.
    pub fn trusted(self) -> Self {
        let grants = self.manifest.capabilities.clone();
        self.granted(grants)
    }

    /// If `denial` gives a reason, every call of the plugin fails with it.
    pub fn denied(self, denial: Option<String>) -> Self {
        Self { denial, ..self }
    }

    /// Sets one of the options that the manifest declares.
    pub fn set_option(&mut self, name: &str, value: &str) -> Result<()> {
        let declared = &self.manifest.options;
        let Some(option) = declared.iter().find(|it| it.name == name) else {
            let names: Vec<_> = declared.iter().map(|it| it.name.as_str()).collect();
            let hint = match closest(name, names.iter().copied()) {
                Some(near) => format!("did you mean `{near}`?"),
                None if names.is_empty() => "it has no options".into(),
                None => format!("it has {}", names.join(", ")),
            };
            let message = format!("the plugin {} has no option `{name}`", self.name());
            return Err(hinted(message, hint));
        };
        ensure!(
            option.choices.is_empty() || option.choices.iter().any(|it| it == value),
            "the option {}.{name} must be one of {}",
            self.name(),
            option.choices.join(", ")
        );
        self.options.insert(name.into(), value.into());
        Ok(())
    }

    /// The options that the operator has set, by name.
    pub fn options(&self) -> &BTreeMap<String, String> {
        &self.options
    }

    /// Returns the values of the sensitive options that the operator has set.
    pub(crate) fn secret_options(&self) -> impl Iterator<Item = &String> {
        let sensitive = self.manifest.options.iter().filter(|it| it.sensitive);
        sensitive.filter_map(|it| self.options.get(&it.name))
    }

    /// Returns the grants that hold in `phase`. One that was given for a request of another phase does
    /// not, and neither does one of a capability that the phase does not request.
    pub fn grants_in(&self, phase: GrantPhase) -> impl Iterator<Item = &Grant> {
        let manifest = &self.manifest;
        self.grants.iter().filter(move |grant| {
            if manifest.capabilities.contains(grant) {
                return manifest.holds_in(grant, phase);
            }
            let mut alike = manifest.capabilities.iter().filter(|it| it.is_like(grant));
            alike.any(|request| manifest.holds_in(request, phase))
        })
    }

    /// Returns the plugin with the grants of one call: those of `phase`, with their scopes taken from
    /// `block`. A scope that `block` does not give is no grant.
    pub(crate) fn for_call(
        self: &Arc<Self>,
        phase: GrantPhase,
        block: Option<&Value>,
    ) -> Arc<Self> {
        if self.manifest.phases.is_empty() && !self.grants.iter().any(Grant::is_from_block) {
            return self.clone();
        }
        let block = block.unwrap_or(&Value::Null);
        let grants = self.grants_in(phase).flat_map(|it| it.resolved(block));
        Arc::new(Self {
            grants: grants.flatten().collect(),
            ..Self::clone(self)
        })
    }

    /// Returns the plugin with no other grant than `package`, if it has that.
    pub(crate) fn with_package_only(&self) -> Arc<Self> {
        let grants = self.grants_of(Capability::Package).cloned().collect();
        Arc::new(Self {
            grants,
            ..self.clone()
        })
    }

    /// Compares the plugin's imports and exports with the WIT. It neither compiles nor runs the plugin.
    pub fn check_types(&self) -> Result<()> {
        check_types(&self.bytes()?)
    }

    /// Restricts the plugin to its kinds and actions, as for one that a package or a deployment
    /// carries. A package must not reroute the operator's registries or tools.
    pub fn for_components(self) -> Self {
        Self {
            manifest: Arc::new(self.manifest.for_components()),
            ..self
        }
    }

    /// Returns the plugin as it runs when `caller` calls one of its tools. It has only the grants
    /// that both have. It loses those for the tool `command` itself, so no chain of calls is endless.
    pub(crate) fn called_by(&self, caller: &Self, command: &str) -> Self {
        let within = |one: &Self, other: &Self| -> Vec<_> {
            one.grants
                .iter()
                .filter(|it| other.grants.iter().any(|wide| wide.covers(it)))
                .cloned()
                .collect()
        };
        let mut grants = [within(self, caller), within(caller, self)].concat();
        grants.retain(|grant| grant.capability != Capability::Tools || !grant.names(command));
        self.clone().granted(grants)
    }

    pub fn name(&self) -> &str {
        &self.manifest.name
    }

    pub fn grants(&self) -> &[Grant] {
        &self.grants
    }

    pub fn denial(&self) -> Option<&str> {
        self.denial.as_deref()
    }

    /// Returns the bytes of the component.
    pub fn bytes(&self) -> Result<Cow<'_, [u8]>> {
        Ok(match &*self.code {
            Code::Plain(bytes) => bytes.into(),
            Code::Packed(packed) => zstd::decode_all(*packed)?.into(),
            Code::File(file) => {
                let bytes = std::fs::read(file)
                    .with_context(|| format!("cannot read {}", file.display()))?;
                if self.digest.get() != Some(&davit_oci::digest(&bytes)) {
                    let message = format!("{} no longer has its digest", file.display());
                    return Err(hinted(message, "install the plugin again"));
                }
                bytes.into()
            }
        })
    }

    /// Returns the digest of the component, as `sha256:…`.
    pub fn digest(&self) -> Result<&str> {
        if let Some(digest) = self.digest.get() {
            return Ok(digest);
        }
        let digest = davit_oci::digest(&self.bytes()?);
        Ok(self.digest.get_or_init(|| digest))
    }

    /// Returns a hash of the plugin's code, without unpacking it.
    pub(crate) fn cache_key(&self) -> Result<String> {
        let digest = match &*self.code {
            Code::Packed(packed) => &davit_oci::digest(packed),
            _ => self.digest()?,
        };
        Ok(davit_oci::sha256_of(digest)?.into())
    }

    /// Returns a number that clones share, and that no other live plugin has.
    pub(crate) fn identity(&self) -> usize {
        Arc::as_ptr(&self.code).addr()
    }

    pub(crate) fn grants_of(&self, capability: Capability) -> impl Iterator<Item = &Grant> {
        self.grants
            .iter()
            .filter(move |grant| grant.capability == capability)
    }

    pub(crate) fn scopes(&self, capability: Capability) -> impl Iterator<Item = &str> {
        self.grants_of(capability).map(Grant::target)
    }

    /// Returns whether `scope` is granted, by name or by a prefix that ends in `*`.
    pub(crate) fn is_granted(&self, capability: Capability, scope: &str) -> bool {
        self.grants_of(capability).any(|grant| grant.names(scope))
    }

    /// Returns the error for an `action` that the plugin may take in a deploy, but not in a check.
    pub(crate) fn not_allowed_in_check(
        &self,
        action: &str,
        capability: Capability,
        scope: &str,
    ) -> Error {
        let grant = Grant {
            capability,
            scope: format!("{scope}{CHECK_SUFFIX}"),
        };
        let message = format!(
            "the plugin {} cannot {action} while it is only checking",
            self.name()
        );
        hinted(
            message,
            format!(
                "if that changes nothing, {} allows it",
                self.grant_flag(&[grant])
            ),
        )
    }

    /// Returns the error for a missing grant, with a hint on how to give it where that is possible.
    pub(crate) fn not_granted(&self, capability: Capability, scope: &str) -> Error {
        let grant = Grant {
            capability,
            scope: scope.into(),
        };
        let message = format!("the plugin {} is not granted `{grant}`", self.name());
        let is_optional = self
            .manifest
            .optional_capabilities
            .iter()
            .any(|it| it.capability == capability);
        if self.origin == Origin::BuiltIn && is_optional {
            return hinted(
                message,
                "a policy denies that; list the plugin under its `except`",
            );
        }
        if self.origin == Origin::BuiltIn || !self.manifest.requests(capability) {
            return Error::msg(message);
        }
        hinted(message, format!("{} allows it", self.grant_flag(&[grant])))
    }

    /// Returns the flag that gives the plugin `grants`, quoted for a shell.
    pub fn grant_flag(&self, grants: &[Grant]) -> String {
        let list: Vec<_> = grants.iter().map(Grant::to_string).collect();
        format!(
            "--grant '{}={}'",
            self.name(),
            list.join(",").replace('\'', r"'\''")
        )
    }
}

#[cfg(test)]
mod tests {
    use super::Plugin;
    use crate::manifest::Manifest;

    const MANIFEST: &str = r#"{
        "manifestVersion": 1,
        "name": "greedy",
        "version": "1.0.0",
        "kinds": [{"key": "things", "schema": {}}],
        "actions": [{"key": "poke", "schema": {}}],
        "extensions": [{"key": "more", "schema": {}}],
        "createHook": true,
        "componentHook": true,
        "backends": ["oci://"],
        "tools": ["render-template"],
        "commands": [{"name": "greet"}],
        "policy": true,
        "signers": ["vault://"],
        "provides": ["diff", "templates"]
    }"#;

    fn worlds(manifest: &Manifest) -> Vec<&'static str> {
        manifest
            .worlds()
            .into_iter()
            .map(|(world, _)| world)
            .collect()
    }

    #[test]
    fn a_carried_plugin_is_restricted_even_when_it_has_clones() {
        let original = Plugin::packed(MANIFEST.as_bytes(), &[]).unwrap();
        let carried = original.clone().for_components();

        assert_eq!(worlds(&carried.manifest), ["component-kind", "action"]);
        assert!(!carried.manifest.component_hook);
        assert_eq!(carried.manifest.provides, ["diff"]);
        assert_eq!(worlds(&original.manifest).len(), 8);
    }
}
