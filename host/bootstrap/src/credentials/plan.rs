//! The state that a cluster is to have after `update-creds`.

use anyhow::{Result, ensure};
use davit_base::hinted;
use davit_cluster::{Cluster, Place, items};
use davit_runtime::Runtime;
use davit_state::{
    AGENT_HOST, ArtifactServer, GitServer, NAMESPACE, Pki, Registry, State, Users, password,
};

use crate::cluster::{REGISTRY, load_state};
use crate::init::{try_git_logins, try_registry_logins};

/// A server whose credentials `update-creds` can change.
#[derive(Clone, Copy, PartialEq)]
pub enum Server {
    Registry,
    Git,
    Artifact,
    Agent,
}

/// The addresses and credentials that the flags of `update-creds` give. A field is empty if its
/// flag was not given.
#[derive(Default)]
pub struct CredentialOverrides {
    /// The one server to update. `None` updates every server that the cluster has.
    pub only: Option<Server>,
    pub registry: Registry,
    pub git: GitServer,
    pub artifact: ArtifactServer,
    pub agent_tls: Option<Pki>,
}

/// A planned change of the cluster's credentials.
pub struct Update {
    pub(super) old: State,
    pub(super) new: State,
    pub(super) servers: Vec<Server>,
}

impl Update {
    /// Works out the new credentials, and tries the logins of servers outside the cluster. Nothing
    /// is changed yet.
    pub async fn plan(runtime: &Runtime, mut overrides: CredentialOverrides) -> Result<Self> {
        let old = load_state(runtime).await?;
        if !overrides.registry.address.is_empty() {
            detect_registry_mode(runtime.cluster(), &mut overrides.registry).await?;
        }
        let update = Self::of(old, &overrides)?;
        update.new.hide(&runtime.services().secrets);
        if update.new.registry_info != update.old.registry_info {
            try_registry_logins(runtime, &update.new.registry_info).await?;
        }
        if update.new.git_server != update.old.git_server {
            try_git_logins(runtime, &update.new.git_server).await?;
        }
        Ok(update)
    }

    fn of(old: State, overrides: &CredentialOverrides) -> Result<Self> {
        let mut servers = vec![];
        for (server, name, exists, has_flags) in [
            (
                Server::Registry,
                "registry",
                !old.registry_info.address.is_empty(),
                overrides.registry != Registry::default(),
            ),
            (
                Server::Git,
                "git server",
                !old.git_server.address.is_empty(),
                overrides.git != GitServer::default(),
            ),
            (
                Server::Artifact,
                "artifact server",
                !old.artifact_server.address.is_empty(),
                overrides.artifact != ArtifactServer::default(),
            ),
            (
                Server::Agent,
                "agent",
                old.has_agent(),
                overrides.agent_tls.is_some(),
            ),
        ] {
            let is_meant = overrides.only.is_none_or(|only| only == server);
            ensure!(
                is_meant || !has_flags,
                "flags for the {name} were given, but another server was named"
            );
            let is_asked_for = has_flags || overrides.only == Some(server);
            ensure!(
                exists || !is_asked_for,
                hinted(
                    format!("the cluster has no {name}"),
                    "add one with `davit init`"
                )
            );
            servers.extend((exists && is_meant).then_some(server));
        }
        let mut new = old.clone();
        for server in &servers {
            match server {
                Server::Registry => change_registry(&mut new.registry_info, &overrides.registry)?,
                Server::Git => change_git(&mut new.git_server, &overrides.git)?,
                Server::Artifact => change_artifacts(&mut new.artifact_server, &overrides.artifact),
                Server::Agent => change_agent(&mut new, overrides.agent_tls.as_ref())?,
            }
        }
        Ok(Self { old, new, servers })
    }

    /// Returns one line for each thing that changes, without its value if that is a secret.
    pub fn changes(&self) -> Vec<String> {
        let old = &self.old;
        let new = &self.new;
        let mut lines = vec![];
        let mut compare =
            |what: String, old: &String, new: &String| match what.ends_with("password") {
                _ if old == new => {}
                true => lines.push(format!("{what} changes")),
                false => lines.push(format!("{what} changes from {old} to {new}")),
            };
        let parts = |it: &State| {
            let ArtifactServer {
                address,
                push_username,
                push_password,
            } = it.artifact_server.clone();
            [
                (
                    "registry",
                    it.registry_info.address.clone(),
                    it.registry_info.users.clone(),
                ),
                (
                    "git server",
                    it.git_server.address.clone(),
                    it.git_server.users.clone(),
                ),
                (
                    "artifact server",
                    address,
                    Users {
                        push_username,
                        push_password,
                        ..Users::default()
                    },
                ),
            ]
        };
        for ((name, old_address, old), (_, new_address, new)) in parts(old).iter().zip(&parts(new))
        {
            compare(format!("the {name}'s address"), old_address, new_address);
            compare(
                format!("the {name}'s push user"),
                &old.push_username,
                &new.push_username,
            );
            compare(
                format!("the {name}'s push password"),
                &old.push_password,
                &new.push_password,
            );
            compare(
                format!("the {name}'s pull user"),
                &old.pull_username,
                &new.pull_username,
            );
            compare(
                format!("the {name}'s pull password"),
                &old.pull_password,
                &new.pull_password,
            );
        }
        lines.extend(
            (old.agent_tls != new.agent_tls).then(|| "the agent's certificate changes".into()),
        );
        if self.servers.contains(&Server::Registry) && new.registry_info.uses_mtls() {
            lines.push("the registry's certificates change".into());
        }
        lines
    }
}

/// Sets the mode and port of a `given` registry. It is the cluster's own registry if its address is
/// the node port of that registry's Service, or the port of its proxies.
async fn detect_registry_mode(cluster: &Cluster, given: &mut Registry) -> Result<()> {
    let find = async |api_version, plural, name| {
        let place = Place::of(api_version, plural).within(NAMESPACE).named(name);
        cluster.get(place).await.map(Option::unwrap_or_default)
    };
    let service = find("v1", "services", REGISTRY).await?;
    let proxies = find("apps/v1", "daemonsets", "zarf-registry-proxy").await?;
    let proxy_ports = &proxies["spec"]["template"]["spec"]["containers"][0]["ports"];
    let port: Option<u16> = ["127.0.0.1:", "localhost:", "[::1]:"]
        .iter()
        .find_map(|host| given.address.strip_prefix(host)?.parse().ok());
    let (mode, port) = match port {
        Some(port) if items(&service["spec"]["ports"]).any(|it| it["nodePort"] == port) => {
            ("nodeport", port)
        }
        Some(port) if items(proxy_ports).any(|it| it["containerPort"] == port) => ("proxy", port),
        _ => ("external", 0),
    };
    given.set_port(port);
    given.registry_mode = mode.into();
    Ok(())
}

fn replace(known: &mut String, given: &str) {
    if !given.is_empty() {
        *known = given.into();
    }
}

/// Whether a server is the cluster's own, before the update and after it.
struct ServerLocation {
    was_own: bool,
    is_own: bool,
}

/// Applies the `given` logins to `users`. The cluster's own server gets new passwords where none
/// are given. When the cluster leaves its own server, that server's passwords are never sent to the
/// next.
fn change_users(
    users: &mut Users,
    given: &Users,
    server: &str,
    location: ServerLocation,
) -> Result<()> {
    let ServerLocation { was_own, is_own } = location;
    let is_leaving = was_own && !is_own;
    let has_pusher = !given.push_username.is_empty() && !given.push_password.is_empty();
    ensure!(
        has_pusher || !is_leaving,
        "a server outside the cluster needs --{server}-push-username and --{server}-push-password"
    );
    let is_half = given.pull_username.is_empty() != given.pull_password.is_empty();
    ensure!(
        !is_half || !is_leaving,
        "--{server}-pull-username and --{server}-pull-password go together"
    );

    let was_one_user =
        users.pull_username == users.push_username && users.pull_password == users.push_password;
    if is_own {
        users.push_password = password()?;
        users.pull_password = password()?;
    }
    replace(&mut users.push_username, &given.push_username);
    replace(&mut users.push_password, &given.push_password);
    if is_leaving || was_one_user {
        users.pull_username = users.push_username.clone();
        users.pull_password = users.push_password.clone();
    }
    replace(&mut users.pull_username, &given.pull_username);
    replace(&mut users.pull_password, &given.pull_password);
    let has_two_passwords =
        users.pull_username == users.push_username && users.pull_password != users.push_password;
    ensure!(
        !is_own || !has_two_passwords,
        "the user {} cannot have two passwords",
        users.push_username
    );
    let is_usable = |name: &&String| !name.contains([':', '\n']);
    ensure!(
        [&users.push_username, &users.pull_username]
            .iter()
            .all(is_usable),
        "a user's name cannot hold a colon or a line break"
    );
    Ok(())
}

fn change_registry(registry: &mut Registry, given: &Registry) -> Result<()> {
    let was_own = registry.is_internal();
    if !given.address.is_empty() {
        registry.address = given.address.clone();
        registry.set_mode(&given.registry_mode);
        registry.set_port(given.port);
    }
    let is_own = registry.is_internal();
    change_users(
        &mut registry.users,
        &given.users,
        "registry",
        ServerLocation { was_own, is_own },
    )
}

fn change_git(server: &mut GitServer, given: &GitServer) -> Result<()> {
    let was_own = server.is_internal();
    let owner = server.users.push_username.clone();
    replace(&mut server.address, &given.address);
    let is_own = server.is_internal();
    change_users(
        &mut server.users,
        &given.users,
        "git",
        ServerLocation { was_own, is_own },
    )?;
    let is_renamed = was_own && is_own && server.users.push_username != owner;
    ensure!(
        !is_renamed,
        "the repositories in the cluster's Gitea belong to {owner}, so the push user cannot change"
    );
    let has_login = !given.users.push_username.is_empty() && !given.users.push_password.is_empty();
    ensure!(
        was_own || !is_own || has_login,
        "give Gitea's present login with --git-push-username and --git-push-password"
    );
    Ok(())
}

/// Applies the `given` settings to the artifact server. A token that is left empty is one that
/// Gitea is yet to make.
fn change_artifacts(server: &mut ArtifactServer, given: &ArtifactServer) {
    if server.is_internal() {
        server.push_password.clear();
    }
    replace(&mut server.address, &given.address);
    replace(&mut server.push_username, &given.push_username);
    replace(&mut server.push_password, &given.push_password);
}

fn change_agent(state: &mut State, given: Option<&Pki>) -> Result<()> {
    let hint = "pass --agent-tls-ca, --agent-tls-cert and --agent-tls-key, or name another server";
    ensure!(
        given.is_some() || !state.agent_tls_user_provided,
        hinted("the agent's certificate was given, not generated", hint)
    );
    state.agent_tls = given
        .cloned()
        .map_or_else(|| Pki::generate(AGENT_HOST, &[], Pki::LIFETIME), Ok)?;
    state.agent_tls_user_provided = given.is_some();
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn users([push_username, push_password, pull_username, pull_password]: [&str; 4]) -> Users {
        let [push_username, push_password, pull_username, pull_password] =
            [push_username, push_password, pull_username, pull_password].map(String::from);
        Users {
            push_username,
            push_password,
            pull_username,
            pull_password,
        }
    }

    fn git(old: &State, address: &str, given: [&str; 4]) -> Result<Update> {
        let git = GitServer {
            address: address.into(),
            users: users(given),
        };
        Update::of(
            old.clone(),
            &CredentialOverrides {
                only: Some(Server::Git),
                git,
                ..CredentialOverrides::default()
            },
        )
    }

    #[test]
    fn own_servers_get_new_passwords_that_are_not_shown() {
        let update =
            Update::of(State::typical().unwrap(), &CredentialOverrides::default()).unwrap();
        let expected = [
            "registry's push",
            "registry's pull",
            "git server's push",
            "git server's pull",
        ];
        assert_eq!(
            update.changes(),
            expected.map(|it| format!("the {it} password changes"))
        );
    }

    #[test]
    fn an_outside_server_has_one_user_unless_two_are_given() {
        let moved = git(
            &State::typical().unwrap(),
            "http://git.test",
            ["me", "one", "", ""],
        )
        .unwrap()
        .new;
        assert!(moved.git_server.users == users(["me", "one", "me", "one"]));
        assert!(
            git(&moved, "", ["", "two", "", ""])
                .unwrap()
                .new
                .git_server
                .users
                == users(["me", "two", "me", "two"])
        );
        let parted = git(&moved, "", ["", "", "you", "three"]).unwrap().new;
        assert!(
            git(&parted, "", ["", "two", "", ""])
                .unwrap()
                .new
                .git_server
                .users
                == users(["me", "two", "you", "three"])
        );
        assert!(git(&parted, "", [""; 4]).unwrap().changes().is_empty());
    }

    #[test]
    fn what_would_lock_someone_out_is_refused() {
        for (address, given, message) in [
            (
                "http://git.test",
                ["me", "", "", ""],
                "needs --git-push-username and --git-push-password",
            ),
            ("http://git.test", ["me", "one", "you", ""], "go together"),
            ("", ["other", "", "", ""], "the push user cannot change"),
            (
                "",
                ["", "", "zarf-git-user", ""],
                "cannot have two passwords",
            ),
            ("", ["", "", "a:b", ""], "cannot hold a colon"),
        ] {
            let error = git(&State::typical().unwrap(), address, given)
                .err()
                .unwrap()
                .to_string();
            assert!(error.contains(message), "{error}");
        }
    }
}
