use serde::de::DeserializeOwned;

use crate::bindings::Exported;
use crate::bindings::davit::plugin::types::Block as RawBlock;
use crate::bindings::inspector::exports::davit::plugin::inspector as wit;
use crate::bindings::tool::exports::davit::plugin::tool;
use crate::{Block, Kind, Result};

pub use wit::{Document, Sighting};

/// A kind that can show what it would deploy. Its claim lists the views under `shows`.
#[allow(unused_variables)]
pub trait Inspector: Kind {
    /// The documents of the view `manifests` or `values-files`.
    fn show(block: Block<Self::Config>, view: &str) -> Result<Vec<Document>> {
        Ok(vec![])
    }

    /// The view `images`, for `dev find-images`.
    fn find_images(block: Block<Self::Config>) -> Result<Vec<Sighting>> {
        Ok(vec![])
    }
}

/// A command of `davit tools`, which the manifest lists under `tools`.
pub trait Tool {
    /// The command's arguments by name.
    type Arguments: DeserializeOwned;

    /// Returns the command's standard output.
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
