//! The plugins that a command calls, and the operator who decides what they may do.

use anyhow::Result;
use davit_definition::{Chooser, Package, Variable};
use davit_plugin_store::Plugins;
use davit_runtime::{GrantPhase, Requests, Runtime};

use crate::claims::{Purpose, requests_for, used_blocks};
use crate::proposal::Proposal;

/// What a command needs in order to load a package's plugins, grant them capabilities and call
/// them.
pub struct Host {
    pub runtime: Runtime,
    /// The built-in and installed plugins, from which the runtime's catalog is made.
    pub plugins: Plugins,
    /// The person to ask. There is none with `--confirm`, for example.
    pub operator: Option<Box<dyn Operator>>,
}

/// The person at the terminal.
pub trait Operator: Chooser + Sync {
    /// Fails if the operator could not be asked whether to `verb` a package.
    fn check_present(&self, verb: &str) -> Result<()>;
    /// Shows `proposal`, and asks whether to deploy it.
    fn confirm_deploy(&self, proposal: &Proposal) -> Result<bool>;
    /// Shows `package`, whose sensitive defaults are masked, and the `plugins` it uses that are not
    /// built in, and asks whether to `verb` it.
    fn confirm(&self, verb: &str, package: &Package, plugins: &[Requests]) -> Result<bool>;
    /// Asks whether a plugin may also have the capabilities that it is missing.
    fn grant(&self, requests: &Requests) -> Result<bool>;
    /// Asks for the value of a variable.
    fn variable(&self, variable: &Variable) -> Result<String>;
    /// Asks for the value of `###ZARF_PKG_TMPL_NAME###`. Returns `None` if there is no way to ask.
    fn template(&self, name: &str) -> Result<Option<String>>;
}

/// Shows the package to the operator, if there is one, and fails unless the operator agrees to
/// `verb` it.
pub fn confirm(host: &Host, verb: &str, package: &Package) -> Result<()> {
    let Some(operator) = &host.operator else {
        return Ok(());
    };
    let components: Vec<_> = package.components.iter().collect();
    let blocks = used_blocks(host.runtime.catalog(), &components, Purpose::Deploy);
    let plugins = requests_for(&blocks, GrantPhase::Deploy);
    anyhow::ensure!(
        operator.confirm(verb, &package.masked(), &plugins)?,
        "cancelled; nothing was changed"
    );
    Ok(())
}
