//! The arguments of the commands that move, install and trust plugins.

use std::path::PathBuf;

use clap::{ArgGroup, Args, Subcommand};
use davit_runtime::Grant;

use crate::args::format::{Format, ListArgs};
use crate::args::verification::SigningArgs;

#[derive(Subcommand)]
pub enum ManageCommand {
    /// Show what a plugin, or each plugin of a package, claims and asks for, without running it
    Inspect(PluginInspectArgs),
    /// Put a plugin in a registry, and print its reference with the digest
    Publish(PluginPublishArgs),
    /// Copy a plugin from a registry to a file
    Pull(PluginPullArgs),
    /// Keep a plugin on this machine for every command
    Install(PluginInstallArgs),
    /// Remove an installed plugin
    Uninstall {
        /// The plugin's name
        name: String,
    },
    /// List the plugins with their origins, worlds, claims and capabilities
    #[command(visible_aliases = ["l", "ls"])]
    List(ListArgs),
    /// Grant a plugin its capabilities by its digest, until that is revoked
    Trust(PluginTrustArgs),
}

#[derive(Args)]
pub struct SignerArgs {
    /// Require a signature by this public key: a file, env://NAME, or a signer plugin's URI
    #[arg(short, long, value_name = "KEY")]
    pub key: Option<String>,
}

#[derive(Args)]
pub struct PluginInspectArgs {
    /// A .wasm file, a reference, the name of an installed or built-in plugin, or a package
    pub source: String,
    #[command(flatten)]
    pub signer: SignerArgs,
    /// How to print it; JSON and YAML hold the whole manifest
    #[arg(
        short,
        long,
        alias = "output",
        default_value = "table",
        value_name = "FORMAT"
    )]
    pub output_format: Format,
}

#[derive(Args)]
pub struct PluginPublishArgs {
    /// A .wasm file, a reference, or the name of an installed or built-in plugin
    pub source: String,
    /// Its repository, such as oci://registry.example/plugins/motd; the default tag is its version
    pub reference: String,
    /// Never prompt for a password
    #[arg(short, long)]
    pub confirm: bool,
    #[command(flatten)]
    pub signing: SigningArgs,
    #[command(flatten)]
    pub signer: SignerArgs,
}

#[derive(Args)]
pub struct PluginPullArgs {
    /// Such as oci://registry.example/plugins/motd:1.0.0
    pub reference: String,
    /// The file to write [default: NAME.wasm]
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    #[command(flatten)]
    pub signer: SignerArgs,
}

#[derive(Args)]
pub struct PluginInstallArgs {
    /// A .wasm file or a reference
    pub source: String,
    /// Also trust it with all that it requests
    #[arg(long)]
    pub trust: bool,
    #[command(flatten)]
    pub signer: SignerArgs,
}

#[derive(Args)]
#[command(group(ArgGroup::new("what").required(true).args(["source", "list", "revoke"])))]
pub struct PluginTrustArgs {
    /// A .wasm file, a reference, the name of an installed plugin, or a package that carries it
    pub source: Option<String>,
    /// Which one, if the package carries several
    #[arg(long, conflicts_with_all = ["list", "revoke"], value_name = "NAME")]
    pub plugin: Option<String>,
    /// Grant these instead of all that it requests
    #[arg(long, value_delimiter = ',', conflicts_with_all = ["list", "revoke"], value_name = "CAPABILITY,…")]
    pub capabilities: Vec<Grant>,
    #[command(flatten)]
    pub signer: SignerArgs,
    /// Take back the trust in this digest, or in every digest of this name
    #[arg(long, conflicts_with = "key", value_name = "NAME|DIGEST")]
    pub revoke: Option<String>,
    /// Show what is trusted
    #[arg(long, conflicts_with = "key")]
    pub list: bool,
    /// How to print that list [default: table]
    #[arg(short, long, alias = "output", conflicts_with_all = ["source", "revoke"], value_name = "FORMAT")]
    pub output_format: Option<Format>,
}
