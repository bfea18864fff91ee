//! Permissions, written as `NAME` or `NAME:SCOPE`.

use std::fmt;
use std::str::FromStr;

use anyhow::{Error, Result, bail};
use serde::Deserialize;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Capability {
    Package,
    Sources,
    HostPaths,
    Network,
    Programs,
    Variables,
    Sensitive,
}

impl Capability {
    pub const ALL: [Self; 7] = [
        Self::Package,
        Self::Sources,
        Self::HostPaths,
        Self::Network,
        Self::Programs,
        Self::Variables,
        Self::Sensitive,
    ];

    pub fn name(self) -> &'static str {
        ["package", "sources", "host-paths", "network", "programs", "variables", "sensitive"][self as usize]
    }

    /// The WIT interface that it unlocks.
    pub fn interface(self) -> &'static str {
        if self == Self::Package { "package-content" } else { self.name() }
    }

    fn has_scope(self) -> bool {
        !matches!(self, Self::Package | Self::Variables)
    }
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub struct Grant {
    pub(crate) capability: Capability,
    /// A folder, an origin or a name; empty for a capability that has none.
    pub(crate) scope: String,
}

impl FromStr for Grant {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (name, scope) = text.split_once(':').unwrap_or((text, ""));
        let Some(capability) = Capability::ALL.into_iter().find(|capability| capability.name() == name)
        else {
            bail!(
                "there is no capability `{name}`; there are {}",
                Capability::ALL.map(Capability::name).join(", ")
            );
        };
        match (capability.has_scope(), scope.is_empty()) {
            (true, true) => bail!("`{name}` needs a scope, as in `{name}:SCOPE`"),
            (false, false) => bail!("`{name}` takes no scope"),
            _ => Ok(Self { capability, scope: scope.into() }),
        }
    }
}

impl TryFrom<String> for Grant {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

impl fmt::Display for Grant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let separator = if self.scope.is_empty() { "" } else { ":" };
        write!(f, "{}{separator}{}", self.capability.name(), self.scope)
    }
}
