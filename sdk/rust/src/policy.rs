//! The world `policy`.

use crate::Result;
use crate::bindings::Exported;
use crate::bindings::policy::exports::davit::plugin::reviewer as wit;

pub use wit::{Finding, Severity};

impl Finding {
    /// The operator is warned, and the deploy goes on.
    pub fn warn(message: impl Into<String>) -> Self {
        Self {
            severity: Severity::Warn,
            message: message.into(),
        }
    }

    /// The deploy or plan fails.
    pub fn refuse(message: impl Into<String>) -> Self {
        Self {
            severity: Severity::Refuse,
            message: message.into(),
        }
    }
}

/// Judges every deploy and plan on the machine where the plugin is installed.
pub trait Policy {
    /// Reads the deploy from [`proposal`](crate::proposal). A failure or a panic refuses it.
    fn review() -> Result<Vec<Finding>>;
}

impl<Plugin: Policy> wit::Guest for Exported<Plugin> {
    fn review() -> Result<Vec<Finding>> {
        Plugin::review()
    }
}
