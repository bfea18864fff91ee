//! The top-level commands.

use clap::{CommandFactory, Parser, Subcommand};

use super::artifact::{ArtifactCommand, CollectionCommand};
use super::bundle::BundleCommand;
use super::catalog::CatalogCommand;
use super::cluster::ClusterCommand;
use super::dev::DevCommand;
use super::format::Format;
use super::global::GlobalArgs;
use super::init::InitArgs;
use super::package::PackageCommand;
use super::plugin::PluginCommand;
use super::tools::ToolsCommand;
use super::transfer::ComponentCommand;
use super::unavailable;

/// A package manager for Kubernetes clusters and hosts that have no network
#[derive(Parser)]
#[command(
    name = "davit",
    version,
    args_override_self = true,
    max_term_width = 110
)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub global: GlobalArgs,
}

impl Cli {
    /// Returns the parser, with the hidden flags that davit takes only because Zarf has them.
    pub fn with_hidden_flags() -> clap::Command {
        unavailable::add_to(Self::command())
    }
}

#[derive(Subcommand)]
pub enum Command {
    /// Give a cluster a registry, an agent and, if asked, a git server
    #[command(visible_alias = "i")]
    Init(Box<InitArgs>),
    #[command(flatten)]
    Cluster(ClusterCommand),
    /// Create, move, sign, deploy and remove packages
    #[command(subcommand, visible_alias = "p")]
    Package(PackageCommand),
    /// Create, move, deploy and remove UDS bundles, which hold several packages
    #[command(subcommand, visible_alias = "b")]
    Bundle(Box<BundleCommand>),
    /// Write, check and try out a package's definition
    #[command(subcommand, visible_aliases = ["prepare", "prep"])]
    Dev(DevCommand),
    /// Publish, sign and verify v1beta1 component configs for other packages to import
    #[command(subcommand)]
    Component(ComponentCommand),
    /// Write, publish, install and trust plugins
    #[command(subcommand)]
    Plugin(PluginCommand),
    /// Push, pull and copy files as OCI artifacts, as ORAS does
    #[command(subcommand)]
    Artifact(ArtifactCommand),
    /// Build, push and pull files with typed attributes, as Emporous does
    #[command(subcommand)]
    Collection(CollectionCommand),
    /// Arrange packages, plugins and artifacts in collections that live in a registry
    #[command(subcommand, visible_alias = "catalogue")]
    Catalog(CatalogCommand),
    /// Work with keys, archives, the cache, registries, charts and clusters
    #[command(subcommand, visible_alias = "t")]
    Tools(ToolsCommand),
    /// Print a script that completes davit's commands in a shell
    Completion {
        /// The shell to write the script for
        shell: clap_complete::Shell,
    },
    /// Print davit's version
    #[command(visible_alias = "v")]
    Version {
        /// Print the details too, in this format
        #[arg(short, long, alias = "output", value_name = "FORMAT")]
        output_format: Option<Format>,
    },
}
