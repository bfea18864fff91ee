use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::bindings::Exported;
use crate::bindings::davit::plugin::types::Block as RawBlock;
use crate::bindings::kind::exports::davit::plugin::kind as wit;
use crate::block::rewrite;
use crate::{Block, Context, Output, Problem, Result, Value, context};

pub use wit::{Change, Condition, Effect, Observation};

impl Change {
    /// With nothing more to say.
    pub fn new(subject: impl ToString, effect: Effect) -> Self {
        Self {
            subject: subject.to_string(),
            effect,
            before: None,
            after: None,
            detail: None,
            bytes: None,
        }
    }

    /// Adds a few words for the operator.
    pub fn detail(self, detail: impl Into<String>) -> Self {
        Self {
            detail: Some(detail.into()),
            ..self
        }
    }
}

impl Observation {
    /// With nothing more to say.
    pub fn new(subject: impl ToString, condition: Condition) -> Self {
        Self {
            subject: subject.to_string(),
            condition,
            detail: None,
            expected: None,
            actual: None,
        }
    }

    /// Adds the reason.
    pub fn detail(self, detail: impl Into<String>) -> Self {
        Self {
            detail: Some(detail.into()),
            ..self
        }
    }
}

/// What [`Kind::create`] hands back.
#[derive(Default)]
pub struct Creation {
    /// A new value for the block, if the built package's definition needs another one.
    pub value: Option<Value>,
    /// Passed to [`Kind::finish`].
    pub note: Option<Value>,
}

/// What [`Kind::deploy`] leaves behind.
pub struct Deployment<State> {
    /// Results for later components.
    pub outputs: Vec<Output>,
    /// Kept with the deployment record for the next deploy and for `remove`.
    pub state: Option<State>,
}

impl<State> Default for Deployment<State> {
    fn default() -> Self {
        Self {
            outputs: vec![],
            state: None,
        }
    }
}

impl<State> From<State> for Deployment<State> {
    fn from(state: State) -> Self {
        Self {
            outputs: vec![],
            state: Some(state),
        }
    }
}

/// A component kind: a key of a component, such as `files`, and its lifecycle.
#[allow(unused_variables)]
pub trait Kind {
    /// What is written under the key.
    type Config: DeserializeOwned;
    /// What a deploy remembers. Later versions of the plugin must still read it, with
    /// [`Kind::migrate_state`] if its form has changed.
    type State: Serialize + DeserializeOwned;

    /// Brings a stored state into the form of [`Kind::State`], before `plan`, `deploy`, `status` and `remove`
    /// receive it. `version` is that of the plugin which wrote it, if the record has one.
    fn migrate_state(state: Value, version: Option<&str>) -> Result<Value> {
        Ok(state)
    }

    /// Finds what the schema cannot. It has no capabilities.
    fn validate(block: Block<Self::Config>) -> Vec<Problem> {
        vec![]
    }

    /// Puts `folder` before each relative source path, for an import.
    fn rebase(block: Block<Value>, folder: &str) -> Result<Value> {
        Ok(block.value)
    }

    /// Combines an imported block with the importing component's. By default lists are joined, and
    /// anything else is replaced.
    fn merge(imported: Block<Value>, overlay: Value) -> Result<Value> {
        Ok(match (imported.value, overlay) {
            (Value::Array(first), Value::Array(second)) => {
                first.into_iter().chain(second).collect()
            }
            (_, overlay) => overlay,
        })
    }

    /// Adds the block's content to the package.
    fn create(block: Block<Self::Config>) -> Result<Creation> {
        Ok(Creation::default())
    }

    /// Adds shared content once every component is created.
    fn finish(notes: Vec<Value>) -> Result<()> {
        Ok(())
    }

    /// The container images that the block uses.
    fn images(block: Block<Self::Config>) -> Result<Vec<String>> {
        Ok(vec![])
    }

    /// Refuses a deploy or mirror that cannot work, before anything changes.
    fn preflight(block: Block<Self::Config>) -> Result<()> {
        Ok(())
    }

    /// Says what `deploy` would do. By default, that it cannot be told.
    fn plan(block: Block<Self::Config>, state: Option<Self::State>) -> Result<Vec<Change>> {
        Ok(vec![Change::new(block.key, Effect::Unknown)])
    }

    /// Compares what was deployed with what is there now. By default, that cannot be told.
    fn status(block: Block<Self::Config>, state: Option<Self::State>) -> Result<Vec<Observation>> {
        Ok(vec![Observation::new(block.key, Condition::Unknown)])
    }

    /// Deploys the block. `state` is from its last deploy.
    fn deploy(
        block: Block<Self::Config>,
        state: Option<Self::State>,
    ) -> Result<Deployment<Self::State>>;

    /// Sends the block's content to where the flags of `package mirror-resources` say, if the manifest's
    /// claim has `mirrors`.
    fn mirror(block: Block<Self::Config>) -> Result<()> {
        Ok(())
    }

    /// Undoes the deploy, without the package's content unless the manifest's claim has `keepsContent`.
    fn remove(block: Block<Self::Config>, state: Option<Self::State>) -> Result<()> {
        Ok(())
    }
}

fn decode_state<Plugin: Kind>(state: Option<String>) -> Result<Option<Plugin::State>> {
    let Some(text) = state else {
        return Ok(None);
    };
    let stored: Value = serde_json::from_str(&text)?;
    let version = context::state_version();
    let migrated = Plugin::migrate_state(stored.clone(), version.as_deref())?;
    // A `Value` may reorder keys and round numbers, so a state that needs no change is read from its text.
    let decoded = if migrated == stored {
        serde_json::from_str(&text)
    } else {
        serde_json::from_value(migrated)
    };
    let writer = version.map_or("an earlier deploy".into(), |it| {
        format!("version {it} of the plugin")
    });
    decoded
        .map(Some)
        .context(format!("cannot read the state that {writer} stored"))
}

impl<Plugin: Kind> wit::Guest for Exported<Plugin> {
    fn validate(block: RawBlock) -> Vec<Problem> {
        Block::validate(block, Plugin::validate)
    }

    fn rebase(block: RawBlock, folder: String) -> Result<String> {
        rewrite(block, |block| Plugin::rebase(block, &folder))
    }

    fn merge(imported: RawBlock, overlay: String) -> Result<String> {
        rewrite(imported, |block| {
            Plugin::merge(block, serde_json::from_str(&overlay)?)
        })
    }

    fn create(block: RawBlock) -> Result<wit::Creation> {
        let Creation { value, note } = Plugin::create(Block::decode(block)?)?;
        Ok(wit::Creation {
            value: value.as_ref().map(Value::to_string),
            note: note.as_ref().map(Value::to_string),
        })
    }

    fn finish(notes: Vec<String>) -> Result<()> {
        Plugin::finish(
            notes
                .iter()
                .map(|note| serde_json::from_str(note))
                .collect::<Result<_, _>>()?,
        )
    }

    fn mirror(block: RawBlock) -> Result<()> {
        Plugin::mirror(Block::decode(block)?)
    }

    fn images(block: RawBlock) -> Result<Vec<String>> {
        Plugin::images(Block::decode(block)?)
    }

    fn preflight(block: RawBlock) -> Result<()> {
        Plugin::preflight(Block::decode(block)?)
    }

    fn plan(block: RawBlock, state: Option<String>) -> Result<Vec<Change>> {
        Plugin::plan(Block::decode(block)?, decode_state::<Plugin>(state)?)
    }

    fn status(block: RawBlock, state: Option<String>) -> Result<Vec<Observation>> {
        Plugin::status(Block::decode(block)?, decode_state::<Plugin>(state)?)
    }

    fn deploy(block: RawBlock, state: Option<String>) -> Result<wit::Deployment> {
        let done = Plugin::deploy(Block::decode(block)?, decode_state::<Plugin>(state)?)?;
        let state = done.state.as_ref().map(serde_json::to_string).transpose()?;
        Ok(wit::Deployment {
            outputs: done.outputs,
            state,
        })
    }

    fn remove(block: RawBlock, state: Option<String>) -> Result<()> {
        Plugin::remove(Block::decode(block)?, decode_state::<Plugin>(state)?)
    }
}
