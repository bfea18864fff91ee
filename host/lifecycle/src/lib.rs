//! The package lifecycle, one module per verb. It owns order, retries, time limits, variables and
//! records; what a component or an action does is left to the plugin that claims it.

mod actions;
mod check;
mod create;
mod deploy;
mod dev;
mod inspect;
mod open;
mod records;
mod remove;

use anyhow::Result;
use davit_base::Services;
use davit_definition::{Chooser, Component, Package, Variable};
use davit_runtime::{Block, Runtime};

pub use create::CreateOptions;
pub use deploy::DeployOptions;
pub use open::{Location, Verification};
pub use records::{Record, RecordedComponent, Records, Status};
pub use remove::RemoveOptions;

pub const VERSION: &str = env!("CARGO_PKG_VERSION");

/// What the verbs work with.
pub struct Session {
    pub runtime: Runtime,
    pub records: Records,
    /// Absent when nobody is to be asked, as with `--confirm`.
    pub operator: Option<Box<dyn Operator>>,
}

/// The person at the terminal.
pub trait Operator: Chooser {
    /// Shows `package`, whose sensitive defaults are masked, and asks whether to `verb` it.
    fn confirm(&self, verb: &str, package: &Package) -> Result<bool>;
    fn variable(&self, variable: &Variable) -> Result<String>;
    /// The value of `###ZARF_PKG_TMPL_NAME###`, if there is a way to ask.
    fn template(&self, name: &str) -> Result<Option<String>>;
}

impl Session {
    fn services(&self) -> &Services {
        self.runtime.services()
    }

    fn confirm(&self, verb: &str, package: &Package) -> Result<()> {
        let Some(operator) = &self.operator else { return Ok(()) };
        anyhow::ensure!(operator.confirm(verb, &package.masked())?, "cancelled; nothing was changed");
        Ok(())
    }

    /// The component's blocks in the order of their kinds. [`Session::check`] has refused any others.
    fn blocks<'a>(&'a self, component: &'a Component) -> Vec<Block<'a>> {
        let kinds = self.runtime.catalog().kinds().into_iter();
        kinds
            .filter_map(|owner| Some(Block { owner, value: component.blocks.get(&owner.claim.key)? }))
            .collect()
    }
}
