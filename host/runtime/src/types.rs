//! What the rest of the host gives to plugins and gets back from them.
//!
//! These mirror types of the WIT, so that no other crate depends on wasmtime's generated code.

use serde_json::Value;

/// An HTTP header or an environment variable.
#[derive(Clone, Debug)]
pub struct Pair {
    pub name: String,
    pub value: String,
}

/// Something that a plugin finds wrong in a block.
#[derive(Clone, Debug)]
pub struct Problem {
    /// A JSON pointer into the block's value, such as `/0/target`. It is empty for the whole block.
    pub pointer: String,
    pub message: String,
    /// How to correct the problem.
    pub hint: Option<String>,
}

/// An action's common keys, merged with the `defaults` of its set.
#[derive(Clone, Debug)]
pub struct Settings {
    /// The folder to run in.
    pub dir: Option<String>,
    /// Environment variables. If a name repeats, the last one wins.
    pub env: Vec<Pair>,
    /// The shell that the action prefers on the host's operating system.
    pub shell: Option<String>,
    /// Whether to hide the action's output from the operator.
    pub mute: bool,
    /// Whether anything uses the action's outputs.
    pub wants_outputs: bool,
}

/// A value that a kind or an action has produced, for variables and later steps.
#[derive(Debug)]
pub struct Output {
    pub name: String,
    pub value: Value,
    pub sensitive: bool,
}

/// The result of a kind's `create`.
#[derive(Debug)]
pub struct Creation {
    /// The block's new value, if the built package needs another one.
    pub value: Option<Value>,
    /// What the host passes to the kind's `finish`, once all components are created.
    pub note: Option<Value>,
}

/// The result of a kind's `deploy`.
#[derive(Debug)]
pub struct Deployment {
    pub outputs: Vec<Output>,
    /// What the deployment's record keeps for the kind's next call.
    pub state: Option<Value>,
}

/// One line of a plan.
#[derive(Clone, Debug)]
pub struct Change {
    /// What the line concerns, such as a path or `Deployment/web`.
    pub subject: String,
    pub effect: Effect,
    /// The subject's present content as text, for a diff.
    pub before: Option<String>,
    /// The subject's content after the deploy.
    pub after: Option<String>,
    /// A few more words for the operator.
    pub detail: Option<String>,
    /// How many bytes would be written or sent.
    pub bytes: Option<u64>,
}

/// What a deploy would do to the subject of a [`Change`].
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Effect {
    /// The subject does not exist yet.
    Add,
    /// The subject exists and differs.
    Modify,
    /// The subject exists and is the same.
    Keep,
    /// The subject was deployed before and is no longer in the block. Only pruning deletes it.
    Orphan,
    /// The effect cannot be told in advance.
    Unknown,
    /// The subject exists, and the deploy deletes it.
    Delete,
}

/// One line of a status.
#[derive(Clone, Debug)]
pub struct Observation {
    /// What the line concerns, named as in a plan.
    pub subject: String,
    pub condition: Condition,
    /// Why the subject is in that condition.
    pub detail: Option<String>,
    /// What was deployed, for a diff.
    pub expected: Option<String>,
    /// What is there now.
    pub actual: Option<String>,
}

/// How the subject of an [`Observation`] is now.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Condition {
    /// The subject is as it was deployed, and works.
    Healthy,
    /// The subject is as it was deployed, but does not work.
    Unhealthy,
    /// The subject has been changed since the deploy.
    Drifted,
    Missing,
    Unknown,
}

/// A piece of text that a deploy would use, such as a rendered manifest.
#[derive(Clone, Debug)]
pub struct Document {
    /// Lines that say where the text comes from. Each is printed after a `#`.
    pub comments: Vec<String>,
    pub text: String,
}

/// An image that a block seems to need.
#[derive(Clone, Debug)]
pub struct Sighting {
    /// The image's reference, as it is written.
    pub image: String,
    /// Whether the reference stands where an image belongs. Otherwise it only looks like one.
    pub certain: bool,
    /// Where the reference was seen, such as `chart: web`.
    pub origin: String,
    /// The object that names the image, as YAML.
    pub evidence: String,
}

/// A piece of software that a kind has declared for the SBOM.
#[derive(Clone, Debug)]
pub struct Software {
    pub name: String,
    pub version: String,
    /// The software's package URL.
    pub purl: String,
    pub licenses: Vec<String>,
    /// The path in the component's folder of what holds the software.
    pub path: String,
}

/// One thing that a block holds, as its kind describes it for a diff.
#[derive(Clone, Debug)]
pub struct SummaryItem {
    pub subject: String,
    /// What tells one state of the subject from another.
    pub value: String,
}
