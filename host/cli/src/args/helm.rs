//! The arguments of `davit tools helm`.

use std::ffi::OsString;

use clap::{Args, Subcommand};

#[derive(Subcommand)]
pub enum HelmCommand {
    /// Render a chart as Helm 4 does, with davit's own engine
    Template(Box<HelmTemplateArgs>),
}

#[derive(Args)]
#[command(
    args_conflicts_with_subcommands = true,
    arg_required_else_help = true,
    disable_help_subcommand = true
)]
pub struct HelmArgs {
    #[command(subcommand)]
    pub command: Option<HelmCommand>,
    /// Any other verb and its arguments, for the helm on PATH. Without one, davit has list, status, history, get, rollback and uninstall
    pub arguments: Vec<OsString>,
}

#[derive(Args)]
pub struct HelmTemplateArgs {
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
    #[arg(
        short,
        long,
        env = "HELM_NAMESPACE",
        hide_env_values = true,
        default_value = "default"
    )]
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
    /// Write a file for each template into this folder, instead of printing
    #[arg(long, conflicts_with = "show_only", value_name = "FOLDER")]
    pub output_dir: Option<String>,
    /// Put those files in a folder of the release's name
    #[arg(long)]
    pub release_name: bool,
    /// A Go template that gives the release's name
    #[arg(long, value_name = "TEMPLATE")]
    pub name_template: Option<String>,
    /// As in Helm, the name stays `release-name`.
    #[arg(short, long, hide = true)]
    pub generate_name: bool,
    /// Without --version, take prereleases too
    #[arg(long)]
    pub devel: bool,
    /// Fetch the dependencies that a local chart lacks; its folder stays as it is
    #[arg(long)]
    pub dependency_update: bool,
    /// The user to fetch the chart as
    #[arg(long, requires = "password", value_name = "NAME")]
    pub username: Option<String>,
    /// That user's password
    #[arg(long, requires = "username")]
    pub password: Option<String>,
    /// Also send that login to another server that the repository's index names
    #[arg(long)]
    pub pass_credentials: bool,
    /// Helm's list of repositories [default: where `helm repo add` keeps it]
    #[arg(long, value_name = "FILE")]
    pub repository_config: Option<String>,
    /// Log in detail, and show a template's output that is not valid YAML
    #[arg(long)]
    pub debug: bool,
}

/// Flags of `helm template` for what only Helm itself does.
const FLAGS_FOR_HELM: [&str; 17] = [
    "--dry-run=server",
    "--enable-dns",
    "--keyring",
    "--kube-apiserver",
    "--kube-as-group",
    "--kube-as-user",
    "--kube-ca-file",
    "--kube-context",
    "--kube-insecure-skip-tls-verify",
    "--kube-tls-server-name",
    "--kube-token",
    "--kubeconfig",
    "--post-renderer",
    "--post-renderer-args",
    "--registry-config",
    "--validate",
    "--verify",
];

/// Returns the first flag of `template` that needs the `helm` on PATH, without its value.
pub fn flag_for_helm(arguments: &[OsString]) -> Option<&'static str> {
    let mut words = arguments.iter().filter_map(|word| word.to_str());
    words.find_map(|word| {
        FLAGS_FOR_HELM
            .into_iter()
            .find(|flag| word == *flag || word.split('=').next() == Some(flag))
    })
}
