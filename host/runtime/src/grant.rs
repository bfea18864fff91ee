//! Permissions, written as `NAME` or `NAME:SCOPE`.

use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use anyhow::{Error, Result, bail};
use serde::{Deserialize, Serialize};
use url::Url;

use crate::containment::{is_url_within, may_escape};

/// The suffix of a grant that also holds while its plugin is only checking, as in
/// `programs:ls@check`.
pub(crate) const CHECK_SUFFIX: &str = "@check";
/// Programs whose grant implies [`CHECK_SUFFIX`]. Plugins that were released before the suffix
/// existed run them in a plan.
const PLANNING_PROGRAMS: [&str; 2] = ["terraform", "tofu"];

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
    Tools,
    Values,
    Kubeconfig,
}

impl Capability {
    /// Every capability with its name, in the order of the variants.
    const ALL: [(Self, &str); 16] = [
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
        (Self::Tools, "tools"),
        (Self::Values, "values"),
        (Self::Kubeconfig, "kubeconfig"),
    ];

    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].1
    }

    fn named(name: &str) -> Option<Self> {
        Self::ALL
            .into_iter()
            .find(|(_, known)| *known == name)
            .map(|(capability, _)| capability)
    }

    /// Returns the capabilities of which a plugin must request one in order to import `interface`.
    pub fn unlocking(interface: &str) -> Vec<Self> {
        match interface {
            "package-content" | "scanning" => vec![Self::Package],
            "containers" => vec![Self::Cluster],
            "network" => vec![Self::Network, Self::Sockets],
            other => Vec::from_iter(Self::named(other)),
        }
    }

    /// Returns whether the host cannot tell if a use of the capability changes something.
    fn has_unknown_effects(self) -> bool {
        matches!(self, Self::Network | Self::Programs | Self::Sockets)
    }

    fn has_scope(self) -> bool {
        !matches!(
            self,
            Self::Package | Self::Variables | Self::Logins | Self::Values | Self::Kubeconfig
        )
    }
}

/// A permission to use one capability within one scope.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(try_from = "String", into = "String")]
pub struct Grant {
    pub(crate) capability: Capability,
    /// A folder, an origin or a name; empty for a capability that has none.
    pub(crate) scope: String,
}

impl Grant {
    /// Parses a grant whose scope may be left out. `programs` then means `programs:*`.
    pub fn parse_class(text: &str) -> Result<Self> {
        match Capability::named(text) {
            Some(capability) if capability.has_scope() => Ok(Self {
                capability,
                scope: "*".into(),
            }),
            _ => text.parse(),
        }
    }

    /// Describes what the grant's capability allows, for an operator.
    pub fn meaning(&self) -> &'static str {
        match self.capability {
            Capability::Package => "add to the package, and read it",
            Capability::Sources => "read files on this host, but never during a deploy",
            Capability::HostPaths => "read, write and delete files on this host",
            Capability::Network if self.holds_in_checks() => {
                "connect over the network, and send any request even in a plan, preflight or status"
            }
            Capability::Network => "connect over the network",
            Capability::Programs if self.holds_in_checks() => {
                "run programs with your rights, outside the sandbox, even in a plan, preflight or status"
            }
            Capability::Programs => "run programs with your rights, outside the sandbox",
            Capability::Variables => "read the package's variables",
            Capability::Sensitive => "read sensitive variables",
            Capability::Sockets if self.holds_in_checks() => {
                "connect to Unix sockets, and send any request even in a plan, preflight or status"
            }
            Capability::Sockets => "connect to Unix sockets",
            Capability::Environment => "read your environment",
            Capability::Registries => "read and write in registries with your logins",
            Capability::Logins => "read your registry passwords",
            Capability::Cluster => "read and change objects in the cluster",
            Capability::Git => "fetch and push repositories with your logins",
            Capability::Values => "read the package's values, which may hold secrets",
            Capability::Kubeconfig => {
                "read your kubeconfig with its logins, and use another, which can run any program"
            }
            Capability::Tools => "call a command of another plugin",
        }
    }

    /// Returns whether both grants are of the same capability.
    pub fn is_like(&self, other: &Self) -> bool {
        self.capability == other.capability
    }

    /// Returns whether the grant is of use outside `create`.
    pub fn outlasts_create(&self) -> bool {
        self.capability != Capability::Sources
    }

    /// The scope without [`CHECK_SUFFIX`].
    pub(crate) fn target(&self) -> &str {
        match self.scope.strip_suffix(CHECK_SUFFIX) {
            Some(target) if self.capability.has_unknown_effects() => target,
            _ => &self.scope,
        }
    }

    /// Returns whether the grant lets a plugin that is only checking run a program, or send a
    /// request that may write.
    pub(crate) fn holds_in_checks(&self) -> bool {
        let is_implied =
            self.capability == Capability::Programs && PLANNING_PROGRAMS.contains(&self.target());
        is_implied || self.target() != self.scope
    }

    /// Returns the path in the grant's scope, if it is absolute or starts at the working folder or
    /// at `~`.
    pub fn path(&self) -> Option<&str> {
        let target = self.target();
        let is_path = match self.capability {
            Capability::HostPaths => true,
            Capability::Sockets => target != "*",
            Capability::Programs => target.contains('/'),
            Capability::Sources => target.starts_with('/'),
            _ => false,
        };
        (is_path && !self.is_from_block()).then_some(target)
    }

    /// Returns the grant with a relative path of `host-paths` joined to `folder`.
    pub fn starting_at(&self, folder: &Path) -> Self {
        if self.capability != Capability::HostPaths
            || Path::new(&self.scope).starts_with("~")
            || self.is_from_block()
        {
            return self.clone();
        }
        let path: PathBuf = folder.join(&self.scope).components().collect();
        Self {
            capability: self.capability,
            scope: path.display().to_string(),
        }
    }

    /// Returns whether the grant's target is `name`, or a prefix of `name` followed by `*`.
    pub(crate) fn names(&self, name: &str) -> bool {
        let Some(start) = self.target().strip_suffix('*') else {
            return self.target() == name;
        };
        let Some(rest) = name.strip_prefix(start) else {
            return false;
        };
        // A program's name is looked up on PATH. With a slash, it could be any file beneath the
        // working folder.
        let becomes_path =
            self.capability == Capability::Programs && !start.contains('/') && rest.contains('/');
        start.is_empty() || !(becomes_path || may_escape(rest))
    }

    /// Returns whether this grant allows all that `other` does, judging by their text alone.
    pub fn covers(&self, other: &Self) -> bool {
        let asks_for_checks = other.target() != other.scope;
        self.covers_target(other) && (self.holds_in_checks() || !asks_for_checks)
    }

    /// Returns whether both grants allow some one thing, judging by their text alone.
    pub fn overlaps(&self, other: &Self) -> bool {
        self.covers_target(other) || other.covers_target(self)
    }

    fn covers_target(&self, other: &Self) -> bool {
        if !self.is_like(other) {
            return false;
        }
        let wide = self.target();
        let narrow = other.target();
        if self.names(narrow) {
            return true;
        }
        let rest = narrow.strip_prefix(wide.trim_end_matches('/'));
        match self.capability {
            Capability::Network => match (Url::parse(wide), Url::parse(narrow)) {
                (Ok(wide), Ok(narrow)) => is_url_within(&narrow, &wide),
                _ => false,
            },
            Capability::Programs => false,
            Capability::Cluster => rest.is_some_and(|rest| rest.starts_with(['/', '@'])),
            _ => wide == "/" || rest.is_some_and(|rest| rest.starts_with('/') && !may_escape(rest)),
        }
    }
}

impl From<Grant> for String {
    fn from(grant: Grant) -> Self {
        grant.to_string()
    }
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
            _ if scope.contains(|c: char| c.is_control() || c == ',') => {
                bail!("the scope {scope:?} holds a comma or a control character")
            }
            _ => Ok(Self {
                capability,
                scope: scope.into(),
            }),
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

#[cfg(test)]
mod tests {
    use super::Grant;

    #[test]
    fn a_grant_covers_what_lies_within_it() {
        let covers = |wide: &str, narrow: &str| {
            Grant::parse_class(wide)
                .unwrap()
                .covers(&Grant::parse_class(narrow).unwrap())
        };
        for (wide, narrow) in [
            ("programs", "programs:sh"),
            ("sources:/", "sources:."),
            ("host-paths:/etc/", "host-paths:/etc/ssl"),
            ("environment:AWS_*", "environment:AWS_REGION"),
            ("cluster:secrets", "cluster:secrets@zarf"),
            ("logins", "logins"),
            (
                "network:https://host/simple/",
                "network:https://HOST:443/simple/a",
            ),
            ("programs:ls@check", "programs:ls"),
        ] {
            assert!(covers(wide, narrow), "{wide} {narrow}");
        }
        for (wide, narrow) in [
            ("programs:sh", "programs:*"),
            ("programs:sh", "programs:shred"),
            ("programs:bin", "programs:bin/sh"),
            ("host-paths:/etc", "host-paths:/etcetera"),
            ("host-paths:/etc", "host-paths:/etc/../root"),
            ("network", "git:*"),
            ("network:https://host", "network:https://host@other"),
            (
                "network:https://host/simple",
                "network:https://host/simple/..%2fa",
            ),
            ("programs:*", "programs:ls@check"),
            ("programs:kube*", "programs:kube/sh"),
            ("sockets:/run/app/*", "sockets:/run/app/../other.sock"),
        ] {
            assert!(!covers(wide, narrow), "{wide} {narrow}");
        }
    }
}
