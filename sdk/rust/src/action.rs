use serde::de::DeserializeOwned;

use crate::bindings::Exported;
use crate::bindings::action::exports::davit::plugin::runner as wit;
use crate::bindings::davit::plugin::types::Block as RawBlock;
use crate::{Block, Output, Problem, Result};

pub use wit::Settings;

/// A key of an action, such as `cmd`. The host applies defaults, retries and time limits.
#[allow(unused_variables)]
pub trait Action {
    /// What is written under the key.
    type Config: DeserializeOwned;

    /// Finds what the schema cannot. It has no capabilities.
    fn validate(block: Block<Self::Config>) -> Vec<Problem> {
        vec![]
    }

    /// Refuses a deploy in which the action cannot work, before anything changes.
    fn preflight(block: Block<Self::Config>) -> Result<()> {
        Ok(())
    }

    /// Makes one attempt. `setVariables` takes the first output, or the one that its `from` names.
    fn run(block: Block<Self::Config>, settings: Settings) -> Result<Vec<Output>>;
}

impl<Plugin: Action> wit::Guest for Exported<Plugin> {
    fn validate(block: RawBlock) -> Vec<Problem> {
        Block::validate(block, Plugin::validate)
    }

    fn preflight(block: RawBlock) -> Result<()> {
        Plugin::preflight(Block::decode(block)?)
    }

    fn run(block: RawBlock, settings: Settings) -> Result<Vec<Output>> {
        Plugin::run(Block::decode(block)?, settings)
    }
}
