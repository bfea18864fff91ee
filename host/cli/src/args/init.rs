//! The arguments of `davit init`. `tools update-creds` shares those that name servers and users.

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Args;
use davit_state::{AGENT_HOST, ArtifactServer, GitServer, Pki, Registry, Users};

use super::deploy::CommonDeployArgs;
use super::verification::VerifyArgs;

#[derive(Args)]
pub struct InitArgs {
    /// An init package [default: zarf-init-ARCH-*.tar.zst in the working folder, beside davit or in the cache]
    #[arg(value_name = "PACKAGE_SOURCE")]
    pub source: Option<String>,
    /// Never prompt: take the default components and values
    #[arg(short, long)]
    pub confirm: bool,
    /// Values for the package's variables
    #[arg(long, visible_alias = "set", value_name = "NAME=VALUE,…")]
    pub set_variables: Vec<String>,
    /// Use a package that asks for a later version of Zarf
    #[arg(long)]
    pub skip_version_check: bool,
    /// For the registry's and the git server's volumes [default: the cluster's]
    #[arg(long, value_name = "NAME")]
    pub storage_class: Option<String>,
    /// What the agent rewrites: all that is not labelled to be ignored, or only what is labelled
    #[arg(long, value_parser = ["all", "labeled"], value_name = "POLICY")]
    pub agent_mutation_policy: Option<String>,
    /// An image that every node has, for the injector to run in [default: one of a running pod]
    #[arg(long, value_name = "IMAGE")]
    pub injector_image: Option<String>,
    /// The injector's port on the nodes [default: any, or 5001 in proxy mode]
    #[arg(long, value_name = "PORT")]
    pub injector_port: Option<u16>,
    /// How nodes reach the registry: by a node port, by a proxy on each node, or at --registry-url
    #[arg(long, value_parser = ["nodeport", "proxy", "external"], value_name = "MODE")]
    pub registry_mode: Option<String>,
    /// The port of the cluster's own registry on the nodes [default: 31999, or 5000 in proxy mode]
    #[arg(
        long,
        alias = "nodeport",
        conflicts_with = "registry_url",
        value_name = "PORT"
    )]
    pub registry_port: Option<u16>,
    /// What the cluster's own registry signs uploads with [default: random]
    #[arg(long, conflicts_with = "registry_url", value_name = "SECRET")]
    pub registry_secret: Option<String>,
    #[command(flatten)]
    pub registry: RegistryServerArgs,
    #[command(flatten)]
    pub git: GitServerArgs,
    #[command(flatten)]
    pub artifact: ArtifactServerArgs,
    #[command(flatten)]
    pub agent_tls: AgentTlsArgs,
    #[command(flatten)]
    pub common: CommonDeployArgs,
    #[command(flatten)]
    pub verification: VerifyArgs,
}

#[derive(Args)]
pub struct RegistryServerArgs {
    /// A registry outside the cluster, as HOST[:PORT][/PATH]
    #[arg(long, value_name = "ADDRESS")]
    pub registry_url: Option<String>,
    /// Who pushes images
    #[arg(long, value_name = "NAME")]
    pub registry_push_username: Option<String>,
    /// That user's password
    #[arg(
        long,
        env = "ZARF_INIT_REGISTRY_PUSH_PASSWORD",
        hide_env_values = true,
        value_name = "PASSWORD"
    )]
    pub registry_push_password: Option<String>,
    /// Who pulls images
    #[arg(long, value_name = "NAME")]
    pub registry_pull_username: Option<String>,
    /// That user's password
    #[arg(
        long,
        env = "ZARF_INIT_REGISTRY_PULL_PASSWORD",
        hide_env_values = true,
        value_name = "PASSWORD"
    )]
    pub registry_pull_password: Option<String>,
}

#[derive(Args)]
pub struct GitServerArgs {
    /// A git server outside the cluster, where a push makes a repository
    #[arg(long, value_name = "URL")]
    pub git_url: Option<String>,
    /// Who pushes repositories
    #[arg(long, value_name = "NAME")]
    pub git_push_username: Option<String>,
    /// That user's password
    #[arg(
        long,
        env = "ZARF_INIT_GIT_PUSH_PASSWORD",
        hide_env_values = true,
        value_name = "PASSWORD"
    )]
    pub git_push_password: Option<String>,
    /// Who reads repositories
    #[arg(long, value_name = "NAME")]
    pub git_pull_username: Option<String>,
    /// That user's password
    #[arg(
        long,
        env = "ZARF_INIT_GIT_PULL_PASSWORD",
        hide_env_values = true,
        value_name = "PASSWORD"
    )]
    pub git_pull_password: Option<String>,
}

#[derive(Args)]
pub struct AgentTlsArgs {
    /// A certificate for agent-hook.zarf.svc, in PEM [default: a generated one]
    #[arg(long, requires_all = ["agent_tls_key", "agent_tls_ca"], value_name = "FILE")]
    pub agent_tls_cert: Option<PathBuf>,
    /// That certificate's key
    #[arg(long, requires = "agent_tls_cert", value_name = "FILE")]
    pub agent_tls_key: Option<PathBuf>,
    /// The CA that signed it
    #[arg(long, requires = "agent_tls_cert", value_name = "FILE")]
    pub agent_tls_ca: Option<PathBuf>,
}

// Zarf has deprecated these.
#[derive(Args)]
pub struct ArtifactServerArgs {
    #[arg(long, hide = true)]
    artifact_url: Option<String>,
    #[arg(long, hide = true)]
    artifact_push_username: Option<String>,
    #[arg(long, hide = true)]
    artifact_push_token: Option<String>,
}

impl ArtifactServerArgs {
    /// What was not given is empty.
    pub fn resolve(self) -> ArtifactServer {
        let [address, push_username, push_password] = [
            self.artifact_url,
            self.artifact_push_username,
            self.artifact_push_token,
        ]
        .map(Option::unwrap_or_default);
        ArtifactServer {
            address,
            push_username,
            push_password,
        }
    }
}

fn users(given: [Option<String>; 4]) -> Users {
    let [push_username, push_password, pull_username, pull_password] =
        given.map(Option::unwrap_or_default);
    Users {
        push_username,
        push_password,
        pull_username,
        pull_password,
    }
}

impl RegistryServerArgs {
    /// What was not given is empty.
    pub fn resolve(self) -> Result<Registry> {
        let address = self
            .registry_url
            .unwrap_or_default()
            .trim_end_matches('/')
            .to_owned();
        if !address.is_empty() {
            anyhow::ensure!(
                !address.contains("://"),
                "--registry-url takes HOST[:PORT][/PATH], without a scheme"
            );
            davit_oci::Reference::parse_place(&address).context("--registry-url")?;
        }
        let users = users([
            self.registry_push_username,
            self.registry_push_password,
            self.registry_pull_username,
            self.registry_pull_password,
        ]);
        Ok(Registry {
            address,
            users,
            ..Registry::default()
        })
    }
}

impl GitServerArgs {
    /// What was not given is empty.
    pub fn resolve(self) -> Result<GitServer> {
        let address = self
            .git_url
            .unwrap_or_default()
            .trim_end_matches('/')
            .to_owned();
        let is_url = ["http://", "https://"]
            .iter()
            .any(|scheme| address.starts_with(scheme))
            && !address.contains('@');
        anyhow::ensure!(
            address.is_empty() || is_url,
            "--git-url takes an http or https URL without a login"
        );
        let users = users([
            self.git_push_username,
            self.git_push_password,
            self.git_pull_username,
            self.git_pull_password,
        ]);
        Ok(GitServer { address, users })
    }
}

impl AgentTlsArgs {
    pub fn resolve(self) -> Result<Option<Pki>> {
        let (Some(ca), Some(cert), Some(key)) =
            (self.agent_tls_ca, self.agent_tls_cert, self.agent_tls_key)
        else {
            return Ok(None);
        };
        let read = |path: PathBuf| {
            davit_base::read_text_file(&path)
                .map(Vec::from)
                .with_context(|| format!("cannot read {}", path.display()))
        };
        let pki = Pki {
            ca: read(ca)?,
            cert: read(cert)?,
            key: read(key)?,
        };
        pki.check(AGENT_HOST).context("--agent-tls-cert")?;
        Ok(Some(pki))
    }
}
