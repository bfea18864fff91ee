//! What one call may see of the command around it.

use std::path::PathBuf;
use std::pin::Pin;
use std::sync::{Arc, Mutex};

use anyhow::Result;
use davit_archive::{Archive, Bundle, Payload, Writer};
use davit_definition::{Package, Variables, VersionRequirement};
use serde_json::{Map, Value};

#[derive(Clone, Default)]
pub struct Scope {
    pub package: Arc<Package>,
    pub component: Option<String>,
    /// Where relative paths start. It is absolute.
    pub folder: PathBuf,
    pub content: Content,
    pub variables: Arc<Variables>,
    /// They win over the command's.
    pub flags: Map<String, Value>,
    /// Stores a kind's state in the middle of its deploy or removal.
    pub checkpoint: Option<Checkpoint>,
}

pub type Checkpoint = Arc<dyn Fn(Value) -> Pin<Box<dyn Future<Output = Result<()>> + Send>> + Send + Sync>;

#[derive(Clone, Default)]
pub enum Content {
    #[default]
    Unavailable,
    /// There is no package, but a tool may read sources.
    Sources,
    Building(Arc<Mutex<Building>>),
    Built(Arc<Archive>),
    /// One component's archive, unpacked, as it was kept for `remove`.
    Kept(Payload),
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
