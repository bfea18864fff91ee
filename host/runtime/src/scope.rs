//! What one call may see of the command around it.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::pin::Pin;
use std::sync::{Arc, Mutex};

use anyhow::Result;
use davit_archive::{Archive, Bundle, Payload, Writer};
use davit_definition::{Component, Overrides, Package, Variables, VersionRequirement};
use davit_placement::Installer;
use serde_json::{Map, Value};

use crate::guesses::Guesses;
use crate::review::{ObjectSink, Proposal};
use crate::types::Software;

/// What a call of a plugin can see: the package, the component, and the command's settings.
#[derive(Clone, Default)]
pub struct Scope {
    pub package: Arc<Package>,
    pub component: Option<String>,
    /// The absolute folder at which relative paths start.
    pub folder: PathBuf,
    /// The folders of imported definitions, which `sources:.` covers too.
    pub imported: Vec<PathBuf>,
    /// The names of the components that the command has selected.
    pub chosen: Arc<[String]>,
    pub content: Content,
    /// Whether a source folder may hold links that lead out of it. A command that only inspects
    /// sources allows that.
    pub allows_outward_links: bool,
    pub variables: Arc<Variables>,
    pub values: Arc<Map<String, Value>>,
    /// What a bundle sets in the package's charts and other entries.
    pub overrides: Arc<Overrides>,
    /// `.State` in the component's templates, once the cluster's state is known.
    pub state: Option<Arc<Value>>,
    /// Which of the variables and values are only guesses, in `preflight` and `plan`.
    pub guesses: Arc<Guesses>,
    /// Flags for this call, which take precedence over the command's.
    pub flags: Map<String, Value>,
    /// Stores a kind's state in the middle of its deploy or removal.
    pub checkpoint: Option<Checkpoint>,
    /// The file of the kind's notes on the component.
    pub notes: Option<PathBuf>,
    /// The version of the plugin that wrote the state which the call receives.
    pub state_version: Option<String>,
    /// Takes the objects that a kind is about to apply, if the operator has a policy plugin.
    pub object_sink: Option<ObjectSink>,
    /// The deploy that a policy is to judge.
    pub proposal: Option<Arc<Proposal>>,
    /// The deployment that the call belongs to, in a deploy, a plan, a status or a removal.
    pub deployment: Option<DeploymentScope>,
    /// Records who owns the files that the call writes. The runtime sets this field itself.
    pub installer: Option<Arc<Mutex<Installer>>>,
}

/// The deployment that a call belongs to.
#[derive(Clone)]
pub struct DeploymentScope {
    /// The package's name, and after an `@` the `--namespace` of its deploy, if it had one.
    pub name: String,
    pub is_removal: bool,
}

impl Scope {
    /// Returns whether `text` can be rendered as a template in `preflight` already.
    pub(crate) fn can_render(&self, text: &str) -> bool {
        let is_provisional = self.flags.get("provisional") == Some(&Value::Bool(true));
        let awaits_input =
            is_provisional && (self.guesses.may_be_in_text() || self.guesses.may_be_read_by(text));
        !awaits_input && (self.state.is_some() || !text.contains(".State"))
    }

    /// Returns the chosen components that require the current one.
    pub fn add_ons(&self) -> Vec<&Component> {
        let chosen: Vec<_> = self
            .chosen
            .iter()
            .filter_map(|name| self.package.component(name))
            .collect();
        let current = self
            .component
            .as_ref()
            .and_then(|name| self.package.component(name));
        current.map_or(vec![], |current| self.package.dependents(current, &chosen))
    }
}

/// Stores a kind's state in the deployment's record.
pub type Checkpoint =
    Arc<dyn Fn(Value) -> Pin<Box<dyn Future<Output = Result<()>> + Send>> + Send + Sync>;

/// The package content that a call can reach.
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
    /// The software that the kinds have declared in that content.
    pub software: Vec<Software>,
    /// The shared content so far, if a hook may read it.
    pub shared: Option<BTreeMap<String, Payload>>,
    /// The package that a differential one is compared with, or that a stripped one is made from.
    pub base: Option<Arc<Archive>>,
    pub requirements: Vec<VersionRequirement>,
}

impl Building {
    pub fn new(writer: Writer, base: Option<Arc<Archive>>) -> Self {
        Self {
            writer,
            bundle: Bundle::default(),
            software: vec![],
            shared: None,
            base,
            requirements: vec![],
        }
    }
}
