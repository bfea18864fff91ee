//! The arguments of the commands that deploy and remove a package.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use clap::builder::BoolishValueParser;

use super::format::Format;
use super::parsers;
use super::verification::VerifyArgs;

#[derive(Args)]
pub struct DeployArgs {
    /// Never prompt: take the default components and values
    #[arg(short, long)]
    pub confirm: bool,
    /// Only show the plan, as `package plan` does
    #[arg(long, conflicts_with_all = ["resume", "parallel", "atomic"])]
    pub dry_run: bool,
    /// Skip the components that were last deployed from the same content and inputs
    #[arg(long)]
    pub resume: bool,
    /// Deploy up to COUNT components at once, or 8 without a COUNT, as far as `requires` and outputs allow
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "8", value_name = "COUNT")]
    pub parallel: Option<std::num::NonZeroU8>,
    /// If the deploy fails, roll the package back, or remove it if it is new
    #[arg(long, conflicts_with = "take_ownership")]
    pub atomic: bool,
    /// Where --atomic finds the package that is deployed now [default: where that was deployed from]
    #[arg(long, requires = "atomic", value_name = "PACKAGE_SOURCE")]
    pub rollback_from: Option<String>,
    #[command(flatten)]
    pub output: OutcomeArgs,
    #[command(flatten)]
    pub target: DeployTargetArgs,
}

/// For the commands that add a revision to a package's history.
#[derive(Args)]
pub struct OutcomeArgs {
    /// With json or yaml, print the new revisions, and send the output of actions to standard error
    #[arg(
        short,
        long = "output",
        alias = "output-format",
        default_value = "table",
        value_name = "FORMAT"
    )]
    pub output_format: Format,
}

/// What `package deploy` and `package plan` share.
#[derive(Args)]
pub struct DeployTargetArgs {
    /// An archive, the .part000 file of a split one, an http(s) URL, or oci://HOST/PATH:TAG
    #[arg(value_name = "PACKAGE_SOURCE")]
    pub source: Option<String>,
    /// Also remove the components, releases and unchanged files that the package no longer has
    #[arg(long)]
    pub prune: bool,
    /// Values for the package's variables
    #[arg(long, visible_alias = "set", value_name = "NAME=VALUE,…")]
    pub set_variables: Vec<String>,
    /// Keep the variables and values of the last deploy, unless they are given again
    #[arg(long)]
    pub reuse_inputs: bool,
    /// Deploy the charts and manifests to this namespace, apart from other deployments of the package
    #[arg(short, long)]
    pub namespace: Option<String>,
    /// Push no images or git repositories: whatever uses them fetches them from their origin
    #[arg(long)]
    pub connected: bool,
    /// Deploy a package that asks for a later version of Zarf
    #[arg(long)]
    pub skip_version_check: bool,
    #[command(flatten)]
    pub common: CommonDeployArgs,
    #[command(flatten)]
    pub verification: VerifyArgs,
}

#[derive(Args)]
pub struct DevDeployArgs {
    /// The folder that holds zarf.yaml, or the definition itself
    #[arg(default_value = ".")]
    pub directory: PathBuf,
    /// Values for the definition's ###ZARF_PKG_TMPL_NAME### markers
    #[arg(long, value_name = "NAME=VALUE,…")]
    pub create_set: Vec<String>,
    /// Values for the package's variables
    #[arg(long, visible_alias = "deploy-set", value_name = "NAME=VALUE,…")]
    pub deploy_set_variables: Vec<String>,
    /// Take the components whose only.flavor is this
    #[arg(short, long)]
    pub flavor: Option<String>,
    /// Push no images or git repositories: whatever uses them fetches them from their origin
    #[arg(long, num_args = 0..=1, require_equals = true, default_value = "true", default_missing_value = "true")]
    #[arg(action = clap::ArgAction::Set, value_parser = BoolishValueParser::new(), hide_possible_values = true, value_name = "BOOL")]
    pub connected: bool,
    /// Pull images whose names start with SOURCE from OVERRIDE instead
    #[arg(long, value_name = "SOURCE=OVERRIDE,…")]
    pub registry_override: Vec<String>,
    /// The value of ###ZARF_REGISTRY###, if the cluster's state names no registry
    #[arg(long, value_name = "ADDRESS")]
    pub registry_url: Option<String>,
    /// Pin the plugins afresh in davit.lock
    #[arg(long)]
    pub update_plugins: bool,
    /// Import from skeletons that ask for a later version of Zarf
    #[arg(long)]
    pub skip_version_check: bool,
    #[arg(long, hide = true)]
    pub no_yolo: bool,
    #[command(flatten)]
    pub common: CommonDeployArgs,
}

/// What `package deploy` and `dev deploy` share.
#[derive(Args)]
pub struct CommonDeployArgs {
    /// Optional components to deploy, as names or globs; a leading - leaves one out
    #[arg(long, allow_hyphen_values = true, value_name = "NAME,…")]
    pub components: Option<String>,
    /// How long each chart, or each other step of a component, may take, not counting transfers of data
    #[arg(long, default_value = "15m", value_parser = parsers::duration, value_name = "DURATION")]
    pub timeout: Duration,
    /// Take over objects and namespaces that exist already
    #[arg(long, alias = "adopt-existing-resources")]
    pub take_ownership: bool,
    /// Take over fields that another manager has set
    #[arg(long)]
    pub force_conflicts: bool,
    #[command(flatten)]
    pub secrets: SecretArgs,
    #[command(flatten)]
    pub values: ValuesArgs,
    /// Take values that do not fit the package's schema
    #[arg(long)]
    pub skip_values_schema_validation: bool,
}

#[derive(Args)]
pub struct RemoveArgs {
    /// The name of a deployed package, its archive, or its oci://HOST/PATH:TAG
    #[arg(value_name = "PACKAGE")]
    pub source: Option<String>,
    /// Never prompt
    #[arg(short, long)]
    pub confirm: bool,
    /// Remove only these components, as names or globs; a leading - leaves one out
    #[arg(long, allow_hyphen_values = true, value_name = "NAME,…")]
    pub components: Option<String>,
    /// The --namespace that the package was deployed with
    #[arg(short, long)]
    pub namespace: Option<String>,
    /// How long each release, or each other step of a component, may take
    #[arg(long, default_value = "15m", value_parser = parsers::duration, value_name = "DURATION")]
    pub timeout: Duration,
    #[command(flatten)]
    pub values: ValuesArgs,
    /// Also delete placed files that are unchanged, and images that nothing else uses
    #[arg(long)]
    pub purge: bool,
    /// Go on after a failed step or a damaged record, and leave behind what cannot be removed
    #[arg(long)]
    pub force: bool,
    /// Remove a package that asks for a later version of Zarf
    #[arg(long)]
    pub skip_version_check: bool,
    #[command(flatten)]
    pub output: OutcomeArgs,
    #[command(flatten)]
    pub verification: VerifyArgs,
}

/// Variables whose values stay off the command line.
#[derive(Args)]
pub struct SecretArgs {
    /// Give a variable the text of a file, without its last line break, and mask it
    #[arg(long, value_name = "NAME=FILE")]
    pub set_from_file: Vec<String>,
    /// Give a variable the value of an environment variable, by default of the same name, and mask it
    #[arg(long, value_name = "NAME[=VARIABLE]")]
    pub set_from_env: Vec<String>,
}

/// Package values from the operator.
#[derive(Args)]
pub struct ValuesArgs {
    /// Files of package values; later ones win
    #[arg(short, long, value_delimiter = ',', value_name = "FILE,…")]
    pub values: Vec<PathBuf>,
    /// Package values, which win over the files; in single quotes, a number or boolean stays text
    #[arg(long, value_name = "PATH=VALUE,…")]
    pub set_values: Vec<String>,
}
