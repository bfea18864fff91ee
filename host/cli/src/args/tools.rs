//! The arguments of `davit tools`.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Subcommand};

use super::cluster::ClusterToolCommand;
use super::download_init::DownloadInitArgs;
use super::global::LogLevel;
use super::helm::{HelmArgs, HelmCommand};
use super::parsers;
use super::rbac::RbacArgs;
use super::registry::RegistryArgs;
use super::sbom::SbomToolArgs;
use super::trusted_root::TrustedRootCommand;

/// The name of [`ToolsCommand::FromPlugin`].
pub const PLUGIN_COMMAND: &str = "plugin-command";

#[derive(Subcommand)]
pub enum ToolsCommand {
    /// Pack and unpack archives
    #[command(subcommand, visible_alias = "a")]
    Archiver(ArchiverCommand),
    /// Delete what is cached, or only the blobs beyond an age or a size
    #[command(visible_alias = "c")]
    ClearCache {
        /// Delete the blobs that have not been used for this long, such as 720h
        #[arg(long, value_parser = parsers::duration, value_name = "DURATION")]
        older_than: Option<Duration>,
        /// Delete the least recently used blobs until the rest fit, such as 20GB
        #[arg(long, value_parser = parsers::size, value_name = "SIZE")]
        max_size: Option<u64>,
    },
    /// Make the init package from this binary and the registry's image, or fetch Zarf's
    DownloadInit(Box<DownloadInitArgs>),
    /// Write a new key pair to cosign.key and cosign.pub; the password is COSIGN_PASSWORD, or is asked for
    #[command(visible_alias = "key")]
    GenKey,
    #[command(flatten)]
    Cluster(ClusterToolCommand),
    /// Render charts and manage releases, or run the helm on PATH
    #[command(visible_alias = "h")]
    Helm(HelmArgs),
    /// Run the kubectl on PATH, or else davit's own
    #[command(visible_alias = "k")]
    Kubectl {
        /// The arguments for kubectl
        arguments: Vec<OsString>,
    },
    /// Run kustomize: the one on PATH, or else the built-in one
    Kustomize {
        /// The arguments for kustomize
        arguments: Vec<OsString>,
    },
    /// Run a plugin's command. davit rewrites `tools NAME` to this, since the names are not known in advance
    #[command(name = PLUGIN_COMMAND, hide = true)]
    FromPlugin {
        /// The command's name
        name: String,
        /// The arguments for the plugin
        arguments: Vec<String>,
    },
    /// Print the Kubernetes roles that deploying, upgrading and removing a package needs
    Rbac(Box<RbacArgs>),
    /// Work with any registry or backend, the cluster's own included
    #[command(visible_aliases = ["r", "crane"])]
    Registry(RegistryArgs),
    /// List the software in an image, a folder or a file
    #[command(visible_aliases = ["s", "syft"])]
    Sbom(Box<SbomToolArgs>),
    /// Make the trusted root that keyless signatures are verified against
    #[command(subcommand)]
    TrustedRoot(TrustedRootCommand),
    /// Wait for an object of the cluster, or for a network endpoint
    #[command(visible_aliases = ["w", "wait"])]
    WaitFor(WaitForArgs),
    /// Run Mike Farah's yq: the one on PATH, or else the built-in one
    Yq {
        /// The arguments for yq
        arguments: Vec<OsString>,
    },
}

impl ToolsCommand {
    /// The level that a tool's own flag asks for, in the spelling of the program that it stands for.
    pub fn log_level(&self) -> Option<LogLevel> {
        match self {
            Self::Registry(registry) if registry.verbose => Some(LogLevel::Debug),
            Self::Helm(HelmArgs {
                command: Some(HelmCommand::Template(it)),
                ..
            }) if it.debug => Some(LogLevel::Debug),
            Self::Sbom(tool) if tool.is_quiet() => Some(LogLevel::Error),
            _ => None,
        }
    }
}

#[derive(Subcommand)]
pub enum ArchiverCommand {
    /// Pack files and folders as zip, or as tar that is plain or compressed with gzip, zstd, bzip2, xz or lz4
    #[command(visible_alias = "c")]
    Compress {
        /// The files and folders, each of which is stored under its own name
        #[arg(required = true)]
        sources: Vec<PathBuf>,
        /// The archive to write; the end of its name decides the format
        archive: PathBuf,
    },
    /// Unpack an archive, such as a package. Nothing is written outside the folder
    #[command(visible_alias = "d")]
    Decompress {
        /// The archive to read; its content decides the format
        archive: PathBuf,
        /// The folder to unpack to
        destination: PathBuf,
        /// Also unpack the tar archives in it
        #[arg(long, alias = "decompress-all")]
        unarchive_all: bool,
    },
    /// Print davit's version
    Version,
}

#[derive(Args)]
pub struct WaitForArgs {
    /// `resource KIND [NAME|SELECTOR] [CONDITION]`, which waits for readiness by default, or
    /// `network PROTOCOL ADDRESS [CODE]`. Leaving out the first word is deprecated, and then the default is
    /// to wait until the object exists
    #[arg(required = true, value_name = "WORD")]
    pub words: Vec<String>,
    /// The object's namespace [default: the kubeconfig's]
    #[arg(short, long, default_value = "", hide_default_value = true)]
    pub namespace: String,
    /// How long to wait
    #[arg(long, default_value = "5m", value_parser = parsers::duration, value_name = "DURATION")]
    pub timeout: Duration,
}
