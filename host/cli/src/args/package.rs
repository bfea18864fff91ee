//! The arguments of the commands that work on a package.

use std::path::PathBuf;
use std::time::Duration;

use clap::builder::BoolishValueParser;
use clap::{Args, Subcommand, ValueEnum};

use super::{Listing, values};

#[derive(Subcommand)]
pub enum PackageCommand {
    /// Build a package from its definition
    #[command(visible_alias = "c")]
    Create(Create),
    /// Deploy a package
    #[command(visible_alias = "d")]
    Deploy(Deploy),
    /// Look inside a package
    #[command(subcommand, visible_alias = "i")]
    Inspect(Inspect),
    /// List the packages that are deployed on this host
    #[command(visible_aliases = ["l", "ls"])]
    List(Listing),
    /// Remove a deployed package, by its name or its archive
    #[command(visible_aliases = ["u", "rm"])]
    Remove(Remove),
}

#[derive(Args)]
pub struct Create {
    /// The folder that holds zarf.yaml, or the definition itself
    #[arg(default_value = ".")]
    pub directory: PathBuf,
    /// Never prompt; a template without a value is then an error
    #[arg(short, long)]
    pub confirm: bool,
    /// The folder to write the package to [default: the working folder]
    #[arg(short, long, alias = "output-directory", value_name = "FOLDER")]
    pub output: Option<PathBuf>,
    /// Values for ###ZARF_PKG_TMPL_NAME###
    #[arg(long, value_name = "NAME=VALUE,…")]
    pub set: Vec<String>,
    /// Take the components whose only.flavor is this
    #[arg(short, long)]
    pub flavor: Option<String>,
    /// Split a larger package into parts of this many megabytes; 0 never splits
    #[arg(short, long, default_value_t = 0, value_name = "MB")]
    pub max_package_size: u32,
    /// Record that images from SOURCE come from OVERRIDE
    #[arg(long, value_name = "SOURCE=OVERRIDE,…")]
    pub registry_override: Vec<String>,
    /// Do not warn that the package has no SBOM
    #[arg(long)]
    pub skip_sbom: bool,
    /// Record this machine's name and the user's in the package
    #[arg(long)]
    pub with_build_machine_info: bool,
}

#[derive(Args)]
pub struct Deploy {
    /// An archive, the .part000 file of a split one, or an http(s) URL
    #[arg(value_name = "PACKAGE_SOURCE")]
    pub source: Option<String>,
    /// Never prompt: take the default components and values
    #[arg(short, long)]
    pub confirm: bool,
    /// Values for the package's variables
    #[arg(long, visible_alias = "set", value_name = "NAME=VALUE,…")]
    pub set_variables: Vec<String>,
    /// Keep this deployment apart from others of the same package
    #[arg(short, long)]
    pub namespace: Option<String>,
    /// Record the deployment as connected rather than air-gapped
    #[arg(long)]
    pub connected: bool,
    /// Deploy a package that asks for a later version of Zarf
    #[arg(long)]
    pub skip_version_check: bool,
    #[command(flatten)]
    pub deploying: Deploying,
    #[command(flatten)]
    pub proof: Proof,
}

#[derive(Args)]
pub struct DevDeploy {
    /// The folder that holds zarf.yaml, or the definition itself
    #[arg(default_value = ".")]
    pub directory: PathBuf,
    /// Values for ###ZARF_PKG_TMPL_NAME###
    #[arg(long, value_name = "NAME=VALUE,…")]
    pub create_set: Vec<String>,
    /// Values for the package's variables
    #[arg(long, visible_alias = "deploy-set", value_name = "NAME=VALUE,…")]
    pub deploy_set_variables: Vec<String>,
    /// Take the components whose only.flavor is this
    #[arg(short, long)]
    pub flavor: Option<String>,
    /// Record the deployment as connected rather than air-gapped
    #[arg(long, num_args = 0..=1, require_equals = true, default_value = "true", default_missing_value = "true")]
    #[arg(action = clap::ArgAction::Set, value_parser = BoolishValueParser::new(), hide_possible_values = true, value_name = "BOOL")]
    pub connected: bool,
    #[arg(long, hide = true)]
    pub no_yolo: bool,
    #[command(flatten)]
    pub deploying: Deploying,
}

/// What `package deploy` and `dev deploy` share.
#[derive(Args)]
pub struct Deploying {
    /// Optional components to deploy, as names or globs; a leading - leaves one out
    #[arg(long, allow_hyphen_values = true, value_name = "NAME,…")]
    pub components: Option<String>,
    /// How long each kind may take for one component, not counting transfers of data
    #[arg(long, default_value = "15m", value_parser = values::duration, value_name = "DURATION")]
    pub timeout: Duration,
    /// How often to try a download that gets no further
    #[arg(long, default_value_t = 3, value_name = "COUNT")]
    pub retries: u32,
}

#[derive(Args)]
pub struct Remove {
    /// The name of a deployed package, or its archive
    #[arg(value_name = "PACKAGE")]
    pub source: Option<String>,
    /// Never prompt
    #[arg(short, long)]
    pub confirm: bool,
    /// Remove only these components, as names or globs; a leading - leaves one out
    #[arg(long, allow_hyphen_values = true, value_name = "NAME,…")]
    pub components: Option<String>,
    /// The --namespace that it was deployed with
    #[arg(short, long)]
    pub namespace: Option<String>,
    /// Remove a package that asks for a later version of Zarf
    #[arg(long)]
    pub skip_version_check: bool,
    #[command(flatten)]
    pub proof: Proof,
}

#[derive(Subcommand)]
pub enum Inspect {
    /// Print a package's zarf.yaml
    Definition {
        /// An archive, a URL, or the name of a deployed package
        #[arg(value_name = "PACKAGE_SOURCE")]
        source: Option<String>,
        /// The --namespace that it was deployed with
        #[arg(short, long)]
        namespace: Option<String>,
        #[command(flatten)]
        proof: Proof,
    },
    /// Extract a package's documentation to NAME-documentation
    Documentation {
        /// An archive or a URL
        #[arg(value_name = "PACKAGE_SOURCE")]
        source: Option<String>,
        /// Extract only these
        #[arg(long, value_delimiter = ',', value_name = "KEY,…")]
        keys: Vec<String>,
        /// Where to make that folder [default: the working folder]
        #[arg(long, value_name = "FOLDER")]
        output: Option<PathBuf>,
        #[command(flatten)]
        proof: Proof,
    },
}

/// What a package must prove before it is used.
#[derive(Args)]
#[command(next_help_heading = "Verification")]
pub struct Proof {
    /// The SHA-256 that the archive must have; a URL needs it
    #[arg(long, value_name = "SHA256")]
    pub shasum: Option<String>,
    /// Require a signature by this key. This version cannot check one, so it refuses the package
    #[arg(short, long, value_name = "FILE")]
    pub key: Option<String>,
    /// When a signature is required
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "always", value_name = "WHEN")]
    pub verify: Option<Verify>,
    #[arg(long, hide = true)]
    pub skip_signature_validation: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Verify {
    #[value(alias = "true")]
    Always,
    #[value(alias = "false")]
    IfPossible,
    Never,
}
