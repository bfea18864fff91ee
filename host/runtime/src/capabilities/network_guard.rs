//! Decides which URLs and sockets a plugin's HTTP request may reach.

use std::fs;
use std::sync::Arc;

use anyhow::Result;
use url::Url;

use crate::containment::is_url_within;
use crate::grant::{Capability, Grant};
use crate::plugin::Plugin;

/// Whether a request only reads, by what HTTP promises of its method.
fn only_reads(request: &davit_net::Request) -> bool {
    let overrides = [
        "x-http-method-override",
        "x-http-method",
        "x-method-override",
    ];
    matches!(request.method.as_str(), "GET" | "HEAD" | "OPTIONS")
        && !overrides.iter().any(|it| request.headers.contains_key(*it))
}

fn covers_url(grant: &Grant, url: &Url) -> bool {
    grant.target() == "*"
        || Url::parse(grant.target()).is_ok_and(|scope| is_url_within(url, &scope))
}

/// A link beneath the folder of a scope such as `/run/app/*` must not lead out of it.
fn covers_socket(grant: &Grant, path: &str) -> bool {
    let Some((folder, _)) = grant
        .target()
        .strip_suffix('*')
        .and_then(|start| start.rsplit_once('/'))
    else {
        return grant.names(path);
    };
    let stays_inside = match (
        fs::canonicalize(path),
        fs::canonicalize(format!("{folder}/")),
    ) {
        (Ok(socket), Ok(folder)) => socket.starts_with(folder),
        // Connecting will say what is missing.
        _ => true,
    };
    grant.names(path) && stays_inside
}

/// Decides which URLs one request may reach. The HTTP client asks it about each redirect too.
pub struct Guard {
    plugin: Arc<Plugin>,
    socket: Option<String>,
    /// The request's method, if it may write and the plugin is only checking.
    write_in_check: Option<String>,
}

impl Guard {
    /// Returns the guard for `request`. `is_only_checking` describes the plugin's call.
    pub fn of(plugin: &Arc<Plugin>, request: &davit_net::Request, is_only_checking: bool) -> Self {
        let is_write_in_check = is_only_checking && !only_reads(request);
        Self {
            plugin: plugin.clone(),
            socket: (request.socket.as_ref()).map(|path| path.to_string_lossy().into()),
            write_in_check: is_write_in_check.then(|| request.method.to_string()),
        }
    }

    pub fn check(&self, url: &Url) -> Result<()> {
        let capability = if self.socket.is_some() {
            Capability::Sockets
        } else {
            Capability::Network
        };
        let covers = |grant: &&Grant| match &self.socket {
            Some(path) => covers_socket(grant, path),
            None => covers_url(grant, url),
        };
        let grants: Vec<_> = self.plugin.grants_of(capability).filter(covers).collect();
        if grants.is_empty() {
            return Err(self.plugin.not_granted(capability, &self.scope_for(url)));
        }
        match &self.write_in_check {
            Some(method) if !grants.iter().any(|grant| grant.holds_in_checks()) => {
                let action = format!("send a {method} request that may write");
                Err(self
                    .plugin
                    .not_allowed_in_check(&action, capability, &self.scope_for(url)))
            }
            _ => Ok(()),
        }
    }

    /// Returns the scope to name in an error. It includes the path only if the operator has limited
    /// that origin to certain paths.
    fn scope_for(&self, url: &Url) -> String {
        let limits_origin = |scope: &str| {
            Url::parse(scope)
                .is_ok_and(|scope| scope.origin() == url.origin() && scope.path() != "/")
        };
        match &self.socket {
            Some(path) => path.clone(),
            None if self.plugin.scopes(Capability::Network).any(limits_origin) => {
                davit_net::shown(url)
            }
            None => url.origin().ascii_serialization(),
        }
    }
}
