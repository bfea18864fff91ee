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
    Sockets,
    Environment,
    Registries,
    Logins,
    Cluster,
    Git,
}

impl Capability {
    /// Each with its name, in the order above.
    const ALL: [(Self, &str); 13] = [
        (Self::Package, "package"),
        (Self::Sources, "sources"),
        (Self::HostPaths, "host-paths"),
        (Self::Network, "network"),
        (Self::Programs, "programs"),
        (Self::Variables, "variables"),
        (Self::Sensitive, "sensitive"),
        (Self::Sockets, "sockets"),
        (Self::Environment, "environment"),
        (Self::Registries, "registries"),
        (Self::Logins, "logins"),
        (Self::Cluster, "cluster"),
        (Self::Git, "git"),
    ];

    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].1
    }

    fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|(_, known)| *known == name).map(|(capability, _)| capability)
    }

    /// Those of which a plugin must request one to import a WIT interface.
    pub fn unlocking(interface: &str) -> Vec<Self> {
        match interface {
            "package-content" => vec![Self::Package],
            "containers" => vec![Self::Cluster],
            "network" => vec![Self::Network, Self::Sockets],
            other => Vec::from_iter(Self::named(other)),
        }
    }

    fn has_scope(self) -> bool {
        !matches!(self, Self::Package | Self::Variables | Self::Logins)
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
        let Some(capability) = Capability::named(name) else {
            bail!(
                "there is no capability `{name}`; there are {}",
                Capability::ALL.map(|(_, name)| name).join(", ")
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
