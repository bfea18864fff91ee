//! What one call may see of the command around it.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use anyhow::Result;
use davit_archive::{Archive, Bundle, Writer};
use davit_definition::{Package, Variables, VersionRequirement};
use serde_json::Value;

#[derive(Clone, Default)]
pub struct Scope {
    pub package: Arc<Package>,
    pub component: Option<String>,
    /// Where relative paths start. It is absolute.
    pub folder: PathBuf,
    pub content: Content,
    pub variables: Arc<Variables>,
    /// Stores a kind's state in the middle of its deploy.
    pub checkpoint: Option<Checkpoint>,
}

pub type Checkpoint = Arc<dyn Fn(Value) -> Result<()> + Send + Sync>;

#[derive(Clone, Default)]
pub enum Content {
    #[default]
    Unavailable,
    Building(Arc<Mutex<Building>>),
    Built(Arc<Archive>),
}

/// A package during `create`.
pub struct Building {
    pub writer: Writer,
    /// The content of the current component.
    pub bundle: Bundle,
    /// What a differential package is compared with.
    pub base: Option<Arc<Archive>>,
    pub requirements: Vec<VersionRequirement>,
}
