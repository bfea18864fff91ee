//! One call into a plugin: who is called, what it may see and do, and for how long.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, ensure};
use serde_json::Value;

use crate::grant::Capability;
use crate::limits::CallTimer;
use crate::manifest::GrantPhase;
use crate::plugin::Plugin;
use crate::review::Review;
use crate::scope::{Content, Scope};

/// How much of its grants a plugin can use in a call.
#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    /// The plugin can use no grant, as in `validate`.
    None,
    /// The plugin cannot change files, registries or the cluster, as in `plan`.
    Read,
    Full,
}

/// How long a call may take by the clock.
#[derive(Clone, Copy)]
pub enum TimeLimit {
    /// `Limits::call` applies. The host's transfers of bulk data do not count towards it.
    Standard,
    /// The given limit applies, and transfers count too.
    Exactly(Duration),
    Unlimited,
}

/// The call that an instance is serving. Every capability checks the plugin's grants through it.
pub struct Call {
    pub plugin: Arc<Plugin>,
    pub scope: Scope,
    pub access: Access,
    pub time_limit: TimeLimit,
    pub timer: CallTimer,
    /// The block that the call concerns, if it concerns one.
    pub block: Option<CalledBlock>,
    /// Whether the plugin has davit's standard streams, as a command of `davit tools` does.
    pub has_stdio: bool,
}

/// What the host knows of a call's block.
pub struct CalledBlock {
    pub key: String,
    /// The value of an action or an extension, as JSON. A kind's block is known by its key alone.
    pub value: Option<String>,
}

pub fn is_authoring(scope: &Scope) -> bool {
    matches!(scope.content, Content::Sources | Content::Building(_))
}

/// Returns the phase of a call in `scope`, unless that call is a command of `davit tools`.
fn phase_of(scope: &Scope) -> GrantPhase {
    if is_authoring(scope) {
        GrantPhase::Create
    } else if scope.component.is_some() {
        GrantPhase::Deploy
    } else {
        GrantPhase::Other
    }
}

impl Call {
    /// Returns a call with the standard time limit.
    pub fn new(plugin: &Arc<Plugin>, scope: &Scope, access: Access) -> Self {
        Self::with_grants_of(plugin.for_call(phase_of(scope), None), scope, access)
    }

    /// Like [`Call::new`], for a call in which grants take their scopes from `block`.
    pub fn on_block(plugin: &Arc<Plugin>, scope: &Scope, access: Access, block: &Value) -> Self {
        Self::with_grants_of(plugin.for_call(phase_of(scope), Some(block)), scope, access)
    }

    /// Returns a call in which all of the plugin's grants hold, whatever their phase.
    pub fn with_grants_of(plugin: Arc<Plugin>, scope: &Scope, access: Access) -> Self {
        Self {
            plugin,
            scope: scope.clone(),
            access,
            time_limit: TimeLimit::Standard,
            timer: CallTimer::default(),
            block: None,
            has_stdio: false,
        }
    }

    /// Returns the key of the call's block, if that is a kind's.
    pub fn kind_key(&self) -> Option<&str> {
        let block = self.block.as_ref()?;
        block.value.is_none().then_some(&block.key)
    }

    /// Returns the placeholder for an instance between calls, which can see and do nothing.
    pub fn idle(plugin: &Arc<Plugin>) -> Self {
        Self::with_grants_of(plugin.clone(), &Scope::default(), Access::None)
    }

    pub fn with_time_limit(self, time_limit: TimeLimit) -> Self {
        Self { time_limit, ..self }
    }

    /// What an instance has through WASI is fixed when it starts. One that has more than other
    /// instances therefore serves only one call.
    pub fn can_share_instance(&self) -> bool {
        !self.has_stdio && !self.plugin.manifest.wasi_access
    }

    pub fn has_time_limit(&self) -> bool {
        !matches!(self.time_limit, TimeLimit::Unlimited)
    }

    /// Returns whether the call only checks a package or a deployment.
    ///
    /// A call on an author's own definition does not count. That definition is code anyway, and
    /// showing it may take a program such as kustomize.
    pub fn is_only_checking(&self) -> bool {
        self.access != Access::Full && !is_authoring(&self.scope)
    }

    pub fn check_access(&self, needed: Access) -> Result<()> {
        let is_enough = self.access == Access::Full || self.access == needed;
        ensure!(
            is_enough,
            "the plugin {} cannot do that while it is only checking",
            self.plugin.name()
        );
        Ok(())
    }

    /// Fails unless the call is a command of `davit tools`. `what` completes "only such a command".
    pub fn check_is_command(&self, what: &str) -> Result<()> {
        ensure!(self.has_stdio, "only a command of `davit tools` {what}");
        Ok(())
    }

    /// Checks the grant of a capability whose scope is a name. For one without a scope, pass `""`.
    pub fn require(&self, capability: Capability, scope: &str) -> Result<()> {
        self.check_access(Access::Read)?;
        if !self.plugin.is_granted(capability, scope) {
            return Err(self.plugin.not_granted(capability, scope));
        }
        Ok(())
    }
}

/// A call of a plugin's `tool.run`.
pub struct ToolCall<'a> {
    pub plugin: &'a Arc<Plugin>,
    pub scope: &'a Scope,
    pub access: Access,
    pub command: &'a str,
    /// The command's arguments, as JSON.
    pub arguments: String,
}

/// A call of the plugin that runs Go templates.
pub struct TemplateCall<'a> {
    /// The name that errors give the template.
    pub name: &'a str,
    pub text: &'a str,
    /// Whether the template's actions stand between `[[` and `]]`.
    pub brackets: bool,
    /// What to render the template with. Without this, it is only parsed.
    pub input: Option<TemplateInput>,
}

pub struct TemplateInput {
    /// The top-level fields, such as `Values`.
    pub data: Value,
    /// The definition, which the template sees as `.Pkg`.
    pub definition: Option<Value>,
}

/// Lets a capability call another plugin, without knowing how plugins are run. Each call runs on the
/// current thread, with the standard time limit.
pub trait NestedCalls: Send + Sync {
    /// Returns the tool's output.
    fn run_tool(&self, call: ToolCall<'_>) -> Result<Vec<u8>>;

    /// Returns the rendered template, or nothing if it was only parsed.
    fn run_template(&self, call: TemplateCall<'_>) -> Result<Vec<u8>>;

    /// Fails if a policy refuses what `review` holds now.
    fn run_policies(&self, review: &Review) -> Result<()>;
}
