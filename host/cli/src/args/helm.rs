//! The arguments of `davit tools helm`. Those of `template` go to the plugin under these names.

use std::ffi::OsString;

use clap::{Args, Subcommand};
use serde::Serialize;

#[derive(Subcommand)]
pub enum HelmCommand {
    /// Render a chart as Helm 4 does, with davit's own engine
    Template(Box<Template>),
}

#[derive(Args)]
#[command(
    args_conflicts_with_subcommands = true,
    arg_required_else_help = true,
    disable_help_subcommand = true
)]
pub struct Helm {
    #[command(subcommand)]
    pub command: Option<HelmCommand>,
    /// Any other verb and its arguments, for the helm on PATH
    pub arguments: Vec<OsString>,
}

#[derive(Args, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Template {
    /// The release's name, which may be left out, and the chart: a folder, an archive, a URL or oci://…
    #[arg(required = true, num_args = 1..=2, action = clap::ArgAction::Append, value_name = "[NAME] CHART")]
    pub words: Vec<String>,
    /// Values files or URLs; later ones win, and - is standard input
    #[arg(short = 'f', long, value_delimiter = ',', value_name = "FILE")]
    pub values: Vec<String>,
    /// Set values
    #[arg(long, value_name = "PATH=VALUE,…")]
    pub set: Vec<String>,
    /// Set values as text
    #[arg(long, value_name = "PATH=VALUE,…")]
    pub set_string: Vec<String>,
    /// Set values from JSON
    #[arg(long, value_name = "PATH=JSON,…")]
    pub set_json: Vec<String>,
    /// Set values to the contents of files
    #[arg(long, value_name = "PATH=FILE,…")]
    pub set_file: Vec<String>,
    /// Set one value to text, with no escapes
    #[arg(long, value_name = "PATH=TEXT")]
    pub set_literal: Vec<String>,
    /// The release's namespace
    #[arg(short, long, env = "HELM_NAMESPACE", hide_env_values = true, default_value = "default")]
    pub namespace: String,
    /// The Kubernetes version in .Capabilities
    #[arg(long, value_name = "VERSION")]
    pub kube_version: Option<String>,
    /// More API versions for .Capabilities; also -a
    #[arg(long, value_delimiter = ',', value_name = "GROUP/VERSION,…")]
    pub api_versions: Vec<String>,
    /// Print only what these templates give
    #[arg(short, long, value_name = "TEMPLATE")]
    pub show_only: Vec<String>,
    /// The repository that holds the chart
    #[arg(long, value_name = "URL")]
    pub repo: Option<String>,
    /// The chart's version, or a range
    #[arg(long)]
    pub version: Option<String>,
    /// Print the files of crds/ too
    #[arg(long)]
    pub include_crds: bool,
    /// Render for an upgrade
    #[arg(long)]
    pub is_upgrade: bool,
    /// Leave out hooks
    #[arg(long)]
    pub no_hooks: bool,
    /// Leave out test hooks
    #[arg(long)]
    pub skip_tests: bool,
    /// Do not check the values against values.schema.json
    #[arg(long)]
    pub skip_schema_validation: bool,
}
