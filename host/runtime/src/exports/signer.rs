//! Calls of the interface `key-service`, which signer plugins export. They block.

use std::sync::Arc;

use anyhow::Result;
use sha2::{Digest, Sha256};

use crate::bindings::exports::davit::plugin::key_service::Message;
use crate::call::{Access, Call};
use crate::plugin::Plugin;
use crate::runtime::Runtime;
use crate::scope::Scope;

/// One key of a signer plugin. It owns a runtime, because a key outlives the code that names it.
pub struct PluginSigner {
    pub runtime: Runtime,
    pub plugin: Arc<Plugin>,
    /// The key's whole URI.
    pub uri: String,
}

impl PluginSigner {
    fn call(&self) -> Result<Call> {
        let scope = Scope {
            folder: std::env::current_dir()?,
            ..Scope::default()
        };
        Ok(Call::new(&self.plugin, &scope, Access::Full))
    }

    /// Returns the key's public half, as PEM.
    pub fn public_key(&self) -> Result<String> {
        self.runtime
            .invoker
            .call_blocking(self.call()?, async |it| {
                it.key_service()
                    .await?
                    .call_public_key(&mut it.store, &self.uri)
                    .await
            })
    }

    /// Returns the signature as the plugin gives it, unchecked.
    pub fn sign(&self, bytes: &[u8]) -> Result<Vec<u8>> {
        let message = Message {
            content: bytes.into(),
            sha256: Sha256::digest(bytes).to_vec(),
        };
        self.runtime
            .invoker
            .call_blocking(self.call()?, async |it| {
                it.key_service()
                    .await?
                    .call_sign(&mut it.store, &self.uri, &message)
                    .await
            })
    }
}
