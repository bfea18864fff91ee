//! The flags that every command takes.

use std::path::PathBuf;
use std::time::Duration;

use clap::builder::FalseyValueParser;
use clap::{Args, ValueEnum};

use super::parsers;

/// The environment variable that stands for `--builtin-tools`.
pub const BUILTIN_TOOLS_VARIABLE: &str = "DAVIT_BUILTIN_TOOLS";

#[derive(Args)]
#[command(next_help_heading = "Global options")]
pub struct GlobalArgs {
    /// The architecture to build or fetch for, such as amd64 or arm64
    #[arg(short, long, global = true, value_name = "ARCH")]
    pub architecture: Option<String>,
    /// The cache folder [default: ~/.zarf-cache]
    #[arg(long, global = true, alias = "zarf-cache", value_name = "FOLDER")]
    pub cache: Option<PathBuf>,
    /// The folder for scratch files [default: the system's]
    #[arg(long, global = true, value_name = "FOLDER")]
    pub tmpdir: Option<PathBuf>,
    /// Where deployments on this host and installed plugins are kept [default: ~/.local/state/davit]
    #[arg(
        long,
        global = true,
        env = "DAVIT_STATE_DIR",
        hide_env_values = true,
        value_name = "FOLDER"
    )]
    pub state_dir: Option<PathBuf>,
    /// How much to log
    #[arg(
        short,
        long,
        global = true,
        default_value = "info",
        ignore_case = true,
        value_name = "LEVEL"
    )]
    pub log_level: LogLevel,
    /// How to log; `dev` adds the time and origin of each line
    #[arg(
        long,
        global = true,
        default_value = "console",
        ignore_case = true,
        value_name = "FORMAT"
    )]
    pub log_format: LogFormat,
    /// Use no colour
    #[arg(long, global = true)]
    pub no_color: bool,
    /// Report progress in plain lines, even on a terminal
    #[arg(long, global = true)]
    pub no_progress: bool,
    /// Allow registries without TLS; loopback never needs this, and a private address only for a login
    #[arg(long, global = true)]
    pub plain_http: bool,
    /// Accept any TLS certificate
    #[arg(long, global = true)]
    pub insecure_skip_tls_verify: bool,
    /// Also trust the CAs in this PEM file
    #[arg(long, global = true, value_name = "FILE")]
    pub ca_file: Vec<PathBuf>,
    /// A client certificate for TLS, in PEM
    #[arg(long, global = true, requires = "key_file", value_name = "FILE")]
    pub cert_file: Option<PathBuf>,
    /// The private key of --cert-file, in PEM
    #[arg(long, global = true, requires = "cert_file", value_name = "FILE")]
    pub key_file: Option<PathBuf>,
    /// The kubeconfig to use, in actions too [default: $KUBECONFIG, or ~/.kube/config]
    #[arg(long, global = true, value_name = "FILE")]
    pub kubeconfig: Option<PathBuf>,
    /// The kubeconfig's context to use, in actions too [default: its current one]
    #[arg(long, global = true, value_name = "NAME")]
    pub kube_context: Option<String>,
    /// Use davit's own kubectl, yq, kustomize and Helm, even where PATH has another
    #[arg(
        long,
        global = true,
        env = BUILTIN_TOOLS_VARIABLE,
        hide_env_values = true,
        value_parser = FalseyValueParser::new()
    )]
    pub builtin_tools: bool,
    /// How many blobs move at once
    #[arg(long, global = true, default_value_t = 6, value_name = "COUNT")]
    pub oci_concurrency: u16,
    /// How many times in all to try a transfer that gets no further
    #[arg(long, global = true, default_value_t = 3, value_name = "COUNT")]
    pub retries: u32,
    /// Give up on a connection that moves no bytes for this long
    #[arg(long, global = true, default_value = "60s", value_parser = parsers::duration, value_name = "DURATION")]
    pub stall_timeout: Duration,
    /// Give a plugin that is not built in all that it requests, or only these capabilities
    #[arg(long, global = true, value_name = "PLUGIN[=CAPABILITY,…]")]
    pub grant: Vec<davit_plugin_store::Allowance>,
    /// A file that allows and denies plugins, besides /etc/davit/policy.yaml and ~/.config/davit/policy.yaml
    #[arg(
        long,
        global = true,
        env = "DAVIT_POLICY",
        hide_env_values = true,
        value_name = "FILE"
    )]
    pub policy: Vec<PathBuf>,
    /// Let a package's plugin, or one that is being installed, take the place of these built-ins
    #[arg(long, global = true, value_delimiter = ',', value_name = "PLUGIN,…")]
    pub replace_builtin: Vec<String>,
    /// Set an option that a plugin declares; `plugin inspect` lists them
    #[arg(long, global = true, value_name = "PLUGIN.NAME=VALUE")]
    pub plugin_option: Vec<davit_plugin_store::PluginOption>,
    /// The memory that each plugin may use
    #[arg(long, global = true, default_value_t = 512, value_name = "MIB")]
    pub plugin_memory: u16,
    /// How long a plugin's own code may run in one call, except in a command of `tools`
    #[arg(long, global = true, default_value = "60s", value_parser = parsers::duration, value_name = "DURATION")]
    pub plugin_time: Duration,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum LogLevel {
    Error,
    Warn,
    Info,
    Debug,
    Trace,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum LogFormat {
    Console,
    Json,
    Dev,
}
