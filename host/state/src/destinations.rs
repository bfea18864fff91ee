//! The registry and git server to push to, as this machine reaches them.

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, Result, ensure};
use davit_base::{Secrets, hinted};
use davit_cluster::{Cluster, Place, Target, Tunnel};
use tokio::sync::OnceCell;

use crate::registry_tls::client_settings;
use crate::{NAMESPACE, REGISTRY_SERVICE, Registry, State, Users};

/// A server's address and login. One from the command line wins over the cluster's.
#[derive(Clone, Debug, Default)]
pub struct Given {
    pub address: String,
    pub username: String,
    pub password: String,
}

/// A server that this machine can reach, through a tunnel if it needs one.
pub struct Destination {
    /// `HOST[:PORT][/PATH]` of a registry, or the URL of a git server. It may be a
    /// tunnel's local address.
    pub address: String,
    /// The address that the operator knows the server by.
    pub name: String,
    pub username: String,
    /// Empty if there is no login.
    pub password: String,
    tunnel: Option<Tunnel>,
}

/// Looks up each destination when it is first needed, and keeps its tunnel open until dropped.
pub struct Destinations {
    cluster: Arc<Cluster>,
    network: Arc<davit_net::Client>,
    secrets: Secrets,
    given_registry: Option<Given>,
    given_git_server: Option<Given>,
    registry: OnceCell<Destination>,
    git_server: OnceCell<Destination>,
    may_lack_registry: AtomicBool,
}

fn with_push_login(address: &str, users: &Users) -> Given {
    Given {
        address: address.into(),
        username: users.push_username.clone(),
        password: users.push_password.clone(),
    }
}

impl Destinations {
    pub fn new(
        cluster: Arc<Cluster>,
        network: Arc<davit_net::Client>,
        secrets: Secrets,
        registry: Option<Given>,
        git_server: Option<Given>,
    ) -> Self {
        for given in registry.iter().chain(&git_server) {
            secrets.add(&given.password);
        }
        Self {
            cluster,
            network,
            secrets,
            given_registry: registry,
            given_git_server: git_server,
            registry: OnceCell::new(),
            git_server: OnceCell::new(),
            may_lack_registry: AtomicBool::new(false),
        }
    }

    /// Lets a command that is about to install the cluster's registry look it up beforehand.
    pub fn allow_missing_registry(&self) {
        self.may_lack_registry.store(true, Ordering::Relaxed);
    }

    pub async fn registry(&self) -> Result<&Destination> {
        let find = async || {
            if let Some(given) = &self.given_registry {
                return self.reach(given.clone(), None).await;
            }
            let registry = self.state().await?.registry_info;
            ensure!(
                !registry.address.is_empty(),
                "the cluster was initialised without a registry"
            );
            if registry.is_internal() && !self.may_lack_registry.load(Ordering::Relaxed) {
                self.check_registry_is_installed().await?;
            }
            self.reach_registry(&registry).await
        };
        self.registry.get_or_try_init(find).await
    }

    async fn check_registry_is_installed(&self) -> Result<()> {
        let services = Place::of("v1", "services").within(NAMESPACE);
        let service = self.cluster.get(services.named(REGISTRY_SERVICE)).await;
        // The tunnel reports any other failure.
        ensure!(
            !matches!(service, Ok(None)),
            hinted(
                "the cluster's registry is missing: `init` did not finish, or its package was removed",
                "run `davit init` again"
            )
        );
        Ok(())
    }

    /// Makes the registry of a cluster's state reachable, with its push login. If it uses mutual
    /// TLS, the HTTP client gets the certificates for it.
    pub async fn reach_registry(&self, registry: &Registry) -> Result<Destination> {
        let service = registry
            .is_internal()
            .then(|| Target::service(NAMESPACE, REGISTRY_SERVICE, None));
        let given = with_push_login(&registry.address, &registry.users);
        let destination = self.reach(given, service).await?;
        if let Some(tunnel) = destination.tunnel.as_ref().filter(|_| registry.uses_mtls()) {
            let tls = client_settings(&self.cluster).await?;
            (self.network).use_tls_for(&tunnel.addresses()[0].to_string(), &tls)?;
        }
        Ok(destination)
    }

    pub async fn git_server(&self) -> Result<&Destination> {
        let find = async || {
            if let Some(given) = &self.given_git_server {
                return self.reach(given.clone(), None).await;
            }
            let server = self.state().await?.git_server;
            let hint = "run `davit init` with --components=git-server, or with --git-url";
            ensure!(
                !server.address.is_empty(),
                hinted("the cluster was initialised without a git server", hint)
            );
            self.reach(with_push_login(&server.address, &server.users), None)
                .await
        };
        self.git_server.get_or_try_init(find).await
    }

    /// Resets the tunnels. Call this when the servers' pods may have been replaced.
    pub fn reconnect(&self) {
        let known = [&self.registry, &self.git_server]
            .into_iter()
            .filter_map(OnceCell::get);
        known
            .flat_map(|destination| &destination.tunnel)
            .for_each(Tunnel::reset);
    }

    async fn state(&self) -> Result<State> {
        let state = State::load(&self.cluster, &self.secrets).await?;
        state.warn_of_unfinished_update();
        Ok(state)
    }

    /// Makes a server reachable. Opens a tunnel if `service` is given, or if the address is the DNS
    /// name of a Service.
    pub async fn reach(
        &self,
        Given {
            address,
            username,
            password,
        }: Given,
        service: Option<Target>,
    ) -> Result<Destination> {
        let (scheme, rest) = address.split_at(address.find("://").map_or(0, |at| at + 3));
        let (host, path) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
        let name = address.clone();
        let Some(service) = service.or_else(|| service_named(host)) else {
            return Ok(Destination {
                address,
                name,
                username,
                password,
                tunnel: None,
            });
        };
        let tunnel = Tunnel::open(
            self.cluster.clone(),
            service,
            &[SocketAddr::from((Ipv4Addr::LOCALHOST, 0))],
        )
        .await;
        let tunnel = tunnel.with_context(|| format!("cannot open a tunnel to {host}"))?;
        let address = format!("{scheme}{}{path}", tunnel.addresses()[0]);
        Ok(Destination {
            address,
            name,
            username,
            password,
            tunnel: Some(tunnel),
        })
    }
}

fn service_named(host: &str) -> Option<Target> {
    let (name, port) = host
        .split_once(':')
        .map_or((host, None), |(name, port)| (name, port.parse().ok()));
    let (service, namespace) = name.strip_suffix(".svc.cluster.local")?.split_once('.')?;
    Some(Target::service(namespace, service, port))
}
