use serde::de::DeserializeOwned;

use crate::bindings::Exported;
use crate::bindings::davit::plugin::types::Block as RawBlock;
use crate::bindings::diff::exports::davit::plugin::summarizer;
use crate::bindings::inspector::exports::davit::plugin::inspector as wit;
use crate::bindings::strip::exports::davit::plugin::stripper;
use crate::bindings::tool::exports::davit::plugin::tool;
use crate::{Block, Kind, Result};

pub use summarizer::Item;
pub use wit::{Document, Sighting};

/// A kind that can show what it would deploy. Its claim lists the views under `shows`.
#[allow(unused_variables)]
pub trait Inspector: Kind {
    /// The documents of the view `manifests`, `values-files` or `permissions`.
    fn show(block: Block<Self::Config>, view: &str) -> Result<Vec<Document>> {
        Ok(vec![])
    }

    /// The view `images`, for `dev find-images`.
    fn find_images(block: Block<Self::Config>) -> Result<Vec<Sighting>> {
        Ok(vec![])
    }
}

/// A kind that takes part in `package diff`. The manifest lists `diff` under `provides`.
pub trait Summarizer: Kind {
    /// Lists what the block holds in a built package.
    fn summarize(block: Block<Self::Config>) -> Result<Vec<Item>>;
}

impl Item {
    /// A thing that a block holds, with what tells one state of it from another.
    pub fn new(subject: impl Into<String>, value: impl Into<String>) -> Self {
        Self {
            subject: subject.into(),
            value: value.into(),
        }
    }
}

/// A plugin with shared content that takes part in `package strip`. The manifest lists `strip` under `provides`.
pub trait Stripper {
    /// Copies what the remaining components need from the area `base` to the area `shared`. Returns the
    /// prefixes of the shared paths that belong to the plugin.
    fn strip() -> Result<Vec<String>>;
}

/// A tool that other plugins call by a name which the manifest lists under `tools`.
pub trait Tool {
    /// The tool's arguments by name.
    type Arguments: DeserializeOwned;

    /// Returns the tool's output.
    fn run(command: &str, arguments: Self::Arguments) -> Result<Vec<u8>>;
}

impl<Plugin: Inspector> wit::Guest for Exported<Plugin> {
    fn show(block: RawBlock, view: String) -> Result<Vec<Document>> {
        Plugin::show(Block::decode(block)?, &view)
    }

    fn find_images(block: RawBlock) -> Result<Vec<Sighting>> {
        Plugin::find_images(Block::decode(block)?)
    }
}

impl<Plugin: Tool> tool::Guest for Exported<Plugin> {
    fn run(command: String, arguments: String) -> Result<Vec<u8>> {
        Plugin::run(&command, serde_json::from_str(&arguments)?)
    }
}

impl<Plugin: Summarizer> summarizer::Guest for Exported<Plugin> {
    fn summarize(block: RawBlock) -> Result<Vec<Item>> {
        Plugin::summarize(Block::decode(block)?)
    }
}

impl<Plugin: Stripper> stripper::Guest for Exported<Plugin> {
    fn strip() -> Result<Vec<String>> {
        Plugin::strip()
    }
}
