//! A block of the definition, which is the unit that a plugin is called with.

use anyhow::{Context, Result};
use davit_base::Secrets;
use davit_definition::as_text;
use serde_json::Value;

use crate::bindings::davit::plugin::types as wit;
use crate::call::{Access, Call, CalledBlock};
use crate::catalog::Claimed;
use crate::scope::Scope;
use crate::types::Output;

/// A block of the definition, and the plugin that claims it.
#[derive(Clone, Copy)]
pub struct Block<'a> {
    pub owner: Claimed<'a>,
    pub value: &'a Value,
}

/// Whether a command sends a package's images and repositories to the cluster's own servers.
#[derive(Clone, Copy, PartialEq)]
pub enum Mirroring {
    /// They are sent, as in an ordinary deploy.
    On,
    /// They are not sent, as in a deploy with `--connected` or in a removal.
    Off,
}

impl Block<'_> {
    /// Returns whether deploying the block needs a cluster. An empty list needs none, because it has
    /// nothing to deploy.
    pub fn needs_cluster(&self, mirroring: Mirroring) -> bool {
        let claim = self.owner.claim;
        let is_sent = |item: &Value| {
            claim
                .mirrors_key
                .as_ref()
                .is_none_or(|key| item.get(key).is_some_and(|set| set != false))
        };
        let is_mirrored = claim.mirrors.is_some() && mirroring == Mirroring::On;
        let needs = |item| claim.cluster || (is_mirrored && is_sent(item));
        self.value
            .as_array()
            .map_or_else(|| needs(self.value), |items| items.iter().any(needs))
    }

    /// Returns whether a kind claims the block, and not an action or an extension.
    pub fn is_kind(&self) -> bool {
        let mut kinds = self.owner.plugin.manifest.kinds.iter();
        kinds.any(|kind| std::ptr::eq(kind, self.owner.claim))
    }

    /// Returns a call of the plugin that claims the block.
    pub(crate) fn call(&self, scope: &Scope, access: Access) -> Call {
        let Claimed { plugin, claim } = self.owner;
        let block = CalledBlock {
            key: claim.key.clone(),
            value: (!self.is_kind()).then(|| self.value.to_string()),
        };
        Call {
            block: Some(block),
            ..Call::on_block(plugin, scope, access, self.value)
        }
    }

    pub(crate) fn to_wit(self) -> wit::Block {
        wit::Block {
            key: self.owner.claim.key.clone(),
            value: self.value.to_string(),
        }
    }

    /// Parses JSON that the block's plugin has returned.
    pub(crate) fn parse(&self, json: &str) -> Result<Value> {
        serde_json::from_str(json).with_context(|| {
            format!(
                "the plugin {} returned text that is not JSON",
                self.owner.plugin.name()
            )
        })
    }

    pub(crate) fn parse_optional(&self, json: Option<String>) -> Result<Option<Value>> {
        json.map(|json| self.parse(&json)).transpose()
    }

    /// Parses the outputs that the block's plugin has returned, and adds the sensitive ones to
    /// `secrets`.
    pub(crate) fn parse_outputs(
        &self,
        outputs: Vec<wit::Output>,
        secrets: &Secrets,
    ) -> Result<Vec<Output>> {
        let parse = |wit::Output {
                         name,
                         value,
                         sensitive,
                     }| {
            let value = self.parse(&value)?;
            if sensitive {
                redact(&value, secrets);
            }
            Ok(Output {
                name,
                value,
                sensitive,
            })
        };
        outputs.into_iter().map(parse).collect()
    }
}

/// Adds `value` to `secrets`, and each string, list and object in it too, since any part may be
/// given to a variable.
fn redact(value: &Value, secrets: &Secrets) {
    secrets.add(&as_text(value));
    let items = value.as_array().into_iter().flatten();
    let members = value
        .as_object()
        .into_iter()
        .flat_map(|object| object.values());
    for part in items.chain(members) {
        if part.is_string() || part.is_array() || part.is_object() {
            redact(part, secrets);
        }
    }
}
