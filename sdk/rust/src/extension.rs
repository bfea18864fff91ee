use serde::de::DeserializeOwned;

use crate::bindings::Exported;
use crate::bindings::davit::plugin::types::Block as RawBlock;
use crate::bindings::extension::exports::davit::plugin::expander as wit;
use crate::block::rewrite;
use crate::{Block, Problem, Result, Value};

/// A key under `extensions`, or a hook into `create`.
#[allow(unused_variables)]
pub trait Extension {
    /// What is written under the key.
    type Config: DeserializeOwned;

    /// Finds what the schema cannot. It has no capabilities.
    fn validate(block: Block<Self::Config>) -> Vec<Problem> {
        vec![]
    }

    /// Puts `folder` before each relative source path, for an import.
    fn rebase(block: Block<Value>, folder: &str) -> Result<Value> {
        Ok(block.value)
    }

    /// Returns the ordinary components that replace `component`.
    fn expand(block: Block<Self::Config>, component: Value) -> Result<Vec<Value>> {
        Ok(vec![component])
    }

    /// Adds shared content once every component is created, if the manifest sets `createHook`.
    fn finish() -> Result<()> {
        Ok(())
    }
}

impl<Plugin: Extension> wit::Guest for Exported<Plugin> {
    fn validate(block: RawBlock) -> Vec<Problem> {
        Block::validate(block, Plugin::validate)
    }

    fn rebase(block: RawBlock, folder: String) -> Result<String> {
        rewrite(block, |block| Plugin::rebase(block, &folder))
    }

    fn expand(block: RawBlock, component: String) -> Result<Vec<String>> {
        let components = Plugin::expand(Block::decode(block)?, serde_json::from_str(&component)?)?;
        Ok(components.iter().map(Value::to_string).collect())
    }

    fn finish() -> Result<()> {
        Plugin::finish()
    }
}
