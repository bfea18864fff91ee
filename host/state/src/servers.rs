//! The cluster's registry and git server, which `init` installs unless external ones are given.

use anyhow::{Result, anyhow};
use serde::{Deserialize, Serialize};

const GIT_SERVICE: &str = "http://zarf-gitea-http.zarf.svc.cluster.local:3000";
const GIT_USER: &str = "zarf-git-user";
const NODE_PORT: u16 = 31999;
/// The default port in proxy mode. It lies outside the range of node ports, which Kubernetes hands
/// out without regard to host ports.
const PROXY_PORT: u16 = 5000;
const PASSWORD_LENGTH: usize = 24;

#[derive(Clone, Default, PartialEq, Deserialize, Serialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Users {
    pub push_username: String,
    pub push_password: String,
    pub pull_username: String,
    pub pull_password: String,
}

#[derive(Clone, Default, PartialEq, Deserialize, Serialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Registry {
    #[serde(flatten)]
    pub users: Users,
    /// The `HOST[:PORT][/PATH]` at which the nodes reach the registry.
    pub address: String,
    /// The older name of `port`.
    pub node_port: u16,
    pub port: u16,
    /// The key with which the registry signs the state of its uploads.
    pub secret: String,
    /// `nodeport`, `proxy` or `external`.
    pub registry_mode: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub mtls_strategy: String,
}

#[derive(Clone, Default, PartialEq, Deserialize, Serialize)]
#[serde(default)]
pub struct GitServer {
    #[serde(flatten)]
    pub users: Users,
    pub address: String,
}

/// Gitea's package registry.
#[derive(Clone, Default, PartialEq, Deserialize, Serialize)]
#[serde(default, rename_all = "camelCase")]
pub struct ArtifactServer {
    pub push_username: String,
    pub push_password: String,
    pub address: String,
}

/// Returns 24 random letters and digits.
pub fn password() -> Result<String> {
    let mut password = String::new();
    while password.len() < PASSWORD_LENGTH {
        let mut bytes = [0; 128];
        aws_lc_rs::rand::fill(&mut bytes)
            .map_err(|_| anyhow!("the system gives no random numbers"))?;
        password.extend(
            bytes
                .into_iter()
                .filter(u8::is_ascii_alphanumeric)
                .map(char::from),
        );
    }
    password.truncate(PASSWORD_LENGTH);
    Ok(password)
}

fn set_if_empty(field: &mut String, value: &str) {
    if field.is_empty() {
        *field = value.into();
    }
}

/// Returns the address at which each node finds a node port.
pub(crate) fn on_loopback(ip_family: &str, port: u16) -> String {
    format!(
        "{}:{port}",
        if ip_family == "ipv6" {
            "[::1]"
        } else {
            "127.0.0.1"
        }
    )
}

impl Users {
    /// Fills in what was not given. For a server of the cluster's own, `own` has the default names
    /// of the push and pull users. On an external server, the pull user defaults to the push user.
    fn complete(&mut self, own: Option<[&str; 2]>) -> Result<()> {
        if let Some([pusher, puller]) = own {
            set_if_empty(&mut self.push_username, pusher);
            set_if_empty(&mut self.pull_username, puller);
            set_if_empty(&mut self.push_password, &password()?);
            set_if_empty(&mut self.pull_password, &password()?);
        }
        set_if_empty(&mut self.pull_username, &self.push_username);
        set_if_empty(&mut self.pull_password, &self.push_password);
        Ok(())
    }
}

impl Registry {
    pub fn is_internal(&self) -> bool {
        match self.registry_mode.as_str() {
            "" => ["ipv4", "ipv6"]
                .iter()
                .any(|family| self.address == on_loopback(family, self.port)),
            mode => mode != "external",
        }
    }

    pub fn uses_mtls(&self) -> bool {
        !matches!(self.mtls_strategy.as_str(), "" | "none")
    }

    pub fn is_behind_proxy(&self) -> bool {
        self.registry_mode == "proxy"
    }

    /// Sets the mode, and with it whether the registry uses mutual TLS.
    pub fn set_mode(&mut self, mode: &str) {
        self.registry_mode = mode.into();
        let strategy = if self.is_behind_proxy() {
            "zarf-managed"
        } else {
            "none"
        };
        self.mtls_strategy = strategy.into();
    }

    pub fn set_port(&mut self, port: u16) {
        self.port = port;
        self.node_port = port;
    }

    /// Fills in what was not given. Without an address, the registry is the cluster's own.
    pub fn complete(&mut self, ip_family: &str) -> Result<()> {
        let is_external = !self.address.is_empty() && !self.is_internal();
        set_if_empty(
            &mut self.registry_mode,
            if is_external { "external" } else { "nodeport" },
        );
        if self.mtls_strategy.is_empty() {
            self.set_mode(&self.registry_mode.clone());
        }
        set_if_empty(&mut self.secret, &(password()? + &password()?));
        if !is_external {
            if self.port == 0 {
                self.set_port(if self.is_behind_proxy() {
                    PROXY_PORT
                } else {
                    NODE_PORT
                });
            }
            self.node_port = self.port;
            self.address = on_loopback(ip_family, self.port);
        }
        self.users
            .complete((!is_external).then_some(["zarf-push", "zarf-pull"]))
    }

    /// Returns the htpasswd lines of the push and pull users. The registry checks the hash at every
    /// request, so a password as long as a generated one gets bcrypt's lowest cost: it cannot be
    /// guessed even then.
    pub fn htpasswd(&self) -> Result<[String; 2]> {
        let line = |name: &str, password: &str| {
            let cost = if password.len() >= PASSWORD_LENGTH {
                4
            } else {
                10
            };
            anyhow::Ok(format!(
                "{name}:{}",
                bcrypt::hash_with_result(password, cost)?.format_for_version(bcrypt::Version::TwoA)
            ))
        };
        let Users {
            push_username,
            push_password,
            pull_username,
            pull_password,
        } = &self.users;
        Ok([
            line(push_username, push_password)?,
            line(pull_username, pull_password)?,
        ])
    }
}

impl GitServer {
    pub fn is_internal(&self) -> bool {
        self.address == GIT_SERVICE
    }

    /// Fills in what was not given. Without an address, the server is the cluster's own.
    pub fn complete(&mut self) -> Result<()> {
        set_if_empty(&mut self.address, GIT_SERVICE);
        self.users.complete(
            self.is_internal()
                .then_some([GIT_USER, "zarf-git-read-user"]),
        )
    }
}

impl ArtifactServer {
    pub fn is_internal(&self) -> bool {
        self.address.starts_with(GIT_SERVICE)
    }

    pub fn complete(&mut self) {
        set_if_empty(
            &mut self.address,
            &format!("{GIT_SERVICE}/api/packages/{GIT_USER}"),
        );
        set_if_empty(&mut self.push_username, GIT_USER);
    }
}
