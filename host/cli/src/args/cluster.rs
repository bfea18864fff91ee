//! The arguments of the commands that operate an initialised cluster.

use std::net::{IpAddr, Ipv4Addr};
use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Subcommand, ValueEnum};

use super::format::Format;
use super::init::{AgentTlsArgs, ArtifactServerArgs, GitServerArgs, RegistryServerArgs};
use super::parsers;

#[derive(Subcommand)]
pub enum ClusterCommand {
    /// Forward a local port to a Service of the cluster, until Ctrl-C
    #[command(visible_alias = "c")]
    Connect(Box<ConnectArgs>),
    /// Remove what `init` installed, and the cluster too if the init package brought it
    #[command(visible_alias = "d")]
    Destroy(DestroyArgs),
    /// For the init package's own use
    #[command(subcommand, hide = true)]
    Internal(InternalCommand),
}

#[derive(Args)]
pub struct DestroyArgs {
    /// Required, since this command never prompts
    #[arg(short, long, required = true)]
    pub confirm: bool,
    /// Also uninstall the charts and manifests of all packages
    #[arg(long)]
    pub remove_components: bool,
    /// How long each release, and the namespace, may take to go
    #[arg(long, default_value = "15m", value_parser = parsers::duration, value_name = "DURATION")]
    pub timeout: Duration,
}

#[derive(Args)]
#[command(subcommand_negates_reqs = true)]
pub struct ConnectArgs {
    #[command(subcommand)]
    pub command: Option<ConnectCommand>,
    /// `registry`, `git`, or the label zarf.dev/connect-name of a Service
    #[arg(value_name = "NAME", required_unless_present = "name", conflicts_with_all = ["name", "namespace", "kind", "remote_port"])]
    pub target: Option<String>,
    /// These four are Zarf's older form of `connect resource`.
    #[arg(long, hide = true)]
    pub name: Option<String>,
    #[arg(long, hide = true)]
    pub namespace: Option<String>,
    #[arg(long = "type", hide = true)]
    pub kind: Option<ResourceType>,
    #[arg(long, hide = true)]
    pub remote_port: Option<u16>,
    #[command(flatten)]
    pub listen: ListenArgs,
}

#[derive(Args, Default, PartialEq)]
pub struct ListenArgs {
    /// The addresses to listen on [default: 127.0.0.1]
    #[arg(long, value_delimiter = ',', value_parser = local_address, value_name = "IP,…")]
    pub address: Vec<IpAddr>,
    /// The port to listen on [default: any]
    #[arg(long, value_name = "PORT")]
    pub local_port: Option<u16>,
    /// Open the URL in the browser
    #[arg(long)]
    pub open: bool,
}

#[derive(Subcommand)]
pub enum ConnectCommand {
    /// List the names that `connect` takes
    #[command(visible_aliases = ["l", "ls"])]
    List,
    /// Connect to any Service or pod
    Resource {
        /// The name of the Service or pod
        #[arg(long)]
        name: String,
        /// Its namespace
        #[arg(long)]
        namespace: String,
        /// Whether it is a Service or a pod
        #[arg(long = "type", default_value = "svc", value_name = "TYPE")]
        kind: ResourceType,
        /// A port of the Service or of the pod [default: its first]
        #[arg(long, value_name = "PORT")]
        remote_port: Option<u16>,
        #[command(flatten)]
        listen: ListenArgs,
    },
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum ResourceType {
    Svc,
    Pod,
}

fn local_address(text: &str) -> Result<IpAddr, &'static str> {
    if text == "localhost" {
        Ok(Ipv4Addr::LOCALHOST.into())
    } else {
        text.parse().map_err(|_| "write an IP address")
    }
}

#[derive(Subcommand)]
pub enum InternalCommand {
    /// Run the agent
    Agent,
    /// Compile the built-in plugins for the release archive
    CompilePlugins {
        /// The folder lib/davit of the archive
        folder: PathBuf,
    },
    /// Print the checksum that Zarf puts into the names of images and repositories
    #[command(visible_alias = "c")]
    Crc32 {
        /// The text to take the checksum of
        text: String,
    },
    /// Make a token for Gitea's package registry, and keep it in the state
    CreateArtifactRegistryToken,
    /// Make the user who reads Gitea's repositories
    CreateReadOnlyGiteaUser,
    /// Write a man page for each command
    GenMan {
        /// The folder for them
        folder: std::path::PathBuf,
    },
    /// Fail unless this host's name can be a node's
    IsValidHostname,
    /// Give the claim ZARF_VAR_GIT_SERVER_EXISTING_PVC to Gitea's release, and print `true` if there is none
    UpdateGiteaPvc {
        /// Take the claim back from the release
        #[arg(short, long)]
        rollback: bool,
    },
}

#[derive(Subcommand)]
pub enum ClusterToolCommand {
    /// Write a certificate, its key and its CA to tls.crt, tls.key and tls.ca
    #[command(visible_alias = "pki")]
    GenPki {
        /// The name or IP address that it is for, such as agent-hook.zarf.svc
        host: String,
        /// A further name or IP address
        #[arg(long, value_name = "NAME")]
        sub_alt_name: Vec<String>,
        /// How long the certificate is valid
        #[arg(long, default_value = "9000h", value_parser = parsers::duration, value_name = "DURATION")]
        duration: Duration,
    },
    /// Print the logins of the cluster's registry and git server
    #[command(visible_alias = "gc")]
    GetCreds {
        /// Print only this password: registry, registry-readonly, git, git-readonly or artifact
        key: Option<String>,
        /// How to print all of them
        #[arg(
            short,
            long,
            default_value = "table",
            conflicts_with = "key",
            value_name = "FORMAT"
        )]
        output_format: Format,
    },
    /// Change the credentials of the registry, the git server or the agent; what is not given is generated
    #[command(visible_alias = "uc")]
    UpdateCreds(Box<UpdateCredsArgs>),
}

#[derive(Args)]
pub struct UpdateCredsArgs {
    /// Whose credentials to change [default: all that the cluster has]
    #[arg(ignore_case = true)]
    pub server: Option<ServerName>,
    /// Never prompt
    #[arg(short, long)]
    pub confirm: bool,
    /// Take over fields of the registry's and the agent's objects that someone else has set
    #[arg(long)]
    pub force_conflicts: bool,
    /// How long the registry, and the agent, may take to restart
    #[arg(long, default_value = "15m", value_parser = parsers::duration, value_name = "DURATION")]
    pub timeout: Duration,
    #[command(flatten)]
    pub registry: RegistryServerArgs,
    #[command(flatten)]
    pub git: GitServerArgs,
    #[command(flatten)]
    pub agent_tls: AgentTlsArgs,
    #[command(flatten)]
    pub artifact: ArtifactServerArgs,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum ServerName {
    Registry,
    Git,
    Artifact,
    Agent,
}
