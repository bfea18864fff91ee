//! The arguments of `plugin new`, `plugin build` and `plugin wit`.

use std::path::PathBuf;

use clap::{Args, Subcommand, ValueEnum};

#[derive(Subcommand)]
pub enum ProjectCommand {
    /// Start a plugin's project, which builds and passes its own cases
    New {
        /// The name of the plugin and its new folder, and the key, command or scheme that it claims
        name: String,
        /// What the plugin adds to davit
        #[arg(long, value_enum, default_value_t = PluginWorld::ComponentKind)]
        world: PluginWorld,
        /// The language that it is written in
        #[arg(long, value_enum, default_value_t = PluginLanguage::Rust)]
        lang: PluginLanguage,
    },
    /// Build a plugin's project to FOLDER/NAME.wasm, and print that path
    Build(PluginBuildArgs),
    /// Write or publish the plugin interface, for any WebAssembly toolchain
    Wit(PluginWitArgs),
}

#[derive(Args)]
#[group(required = true, multiple = true)]
pub struct PluginWitArgs {
    /// Write the .wit files to this folder
    #[arg(short, long, value_name = "FOLDER")]
    pub output: Option<PathBuf>,
    /// Write the WIT package in its binary form to this file
    #[arg(long, value_name = "FILE")]
    pub package: Option<PathBuf>,
    /// Push that package for wkg and oras to fetch, as to oci://HOST/davit/plugin; the default tag is its version
    #[arg(long, value_name = "REFERENCE")]
    pub publish: Option<String>,
}

#[derive(Args)]
pub struct PluginBuildArgs {
    /// The folder that holds plugin.json
    #[arg(default_value = ".")]
    pub folder: PathBuf,
    /// Only write the SDK and the bindings, for an editor or a type checker, and print their folder
    #[arg(long)]
    pub sdk_only: bool,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum PluginWorld {
    #[value(alias = "kind")]
    ComponentKind,
    Action,
    Extension,
    #[value(alias = "backend")]
    RegistryBackend,
    #[value(alias = "cli-command")]
    Command,
    Policy,
    Signer,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum PluginLanguage {
    Rust,
    Go,
    Python,
    Js,
}
