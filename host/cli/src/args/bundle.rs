//! The arguments of `davit bundle`.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Subcommand};

use super::compare::ReportArgs;
use super::deploy::{OutcomeArgs, SecretArgs};
use super::format::{Format, ListArgs};
use super::parsers;

#[derive(Subcommand)]
pub enum BundleCommand {
    /// Build a bundle from uds-bundle.yaml and the packages that it names
    #[command(visible_alias = "c")]
    Create(BundleCreateArgs),
    /// Write what a new bundle has and an old one lacks
    Delta(BundleDeltaArgs),
    /// Deploy a bundle's packages in order
    #[command(visible_alias = "d")]
    Deploy(BundleDeployArgs),
    /// Try out a bundle's definition
    #[command(subcommand)]
    Dev(BundleDevCommand),
    /// Show how two bundles differ
    Diff(BundleDiffArgs),
    /// List a bundle's deploys, rollbacks and removals
    History(BundleHistoryArgs),
    /// Show a bundle's definition, images or variables, or write its SBOMs
    #[command(visible_alias = "i")]
    Inspect(BundleInspectArgs),
    /// List the deployed bundles
    #[command(visible_aliases = ["l", "ls"])]
    List(ListArgs),
    /// Rebuild a bundle from an old one and a delta
    Patch(BundlePatchArgs),
    /// Show what a deploy would change
    Plan(BundlePlanArgs),
    /// Push a bundle to a registry
    Publish(BundlePublishArgs),
    /// Save a bundle from a registry as an archive
    Pull(BundlePullArgs),
    /// Remove a bundle's packages in reverse order
    #[command(visible_alias = "r")]
    Remove(BundleRemoveArgs),
    /// Bring back an earlier revision of a bundle, with its inputs
    Rollback(BundleRollbackArgs),
    /// Check a deployed bundle against its records and its history
    Status(BundleStatusArgs),
}

#[derive(Subcommand)]
pub enum BundleDevCommand {
    /// Build the local packages that have no archive yet, and deploy all as connected
    Deploy(BundleDevDeployArgs),
}

#[derive(Args)]
#[command(next_help_heading = "Verification")]
pub struct BundleVerifyArgs {
    /// Require the bundle to be signed by this public key: a file, env://NAME, or a signer plugin's URI
    #[arg(short, long, value_name = "KEY")]
    pub key: Option<String>,
    /// Require this SHA-256 of the archive, or this digest in a registry; an http(s) URL needs it
    #[arg(long, value_name = "SHA256")]
    pub shasum: Option<String>,
    /// Do not check the packages against the keys that the bundle names for them
    #[arg(long)]
    pub skip_signature_validation: bool,
}

/// For the commands that write a bundle's archive.
#[derive(Args)]
pub struct BundleOutputArgs {
    /// Split the archive into parts of this many megabytes
    #[arg(
        short,
        long,
        visible_alias = "max-package-size",
        default_value_t = 0,
        hide_default_value = true,
        value_name = "MB"
    )]
    pub max_bundle_size: u32,
    /// Where to write. Given as json or yaml, it prints the result in that format; it can be given as both
    #[arg(short, long, value_name = "PLACE")]
    pub output: Vec<PathBuf>,
}

#[derive(Args)]
pub struct BundleCreateArgs {
    /// The folder that holds uds-bundle.yaml, or that file. The archive goes beside it, unless --output
    /// names a folder or oci://HOST/PATH
    #[arg(default_value = ".")]
    pub directory: PathBuf,
    /// Never prompt for the key's password
    #[arg(short, long)]
    pub confirm: bool,
    /// The bundle's name, in place of the definition's
    #[arg(short, long)]
    pub name: Option<String>,
    /// The bundle's version, in place of the definition's
    #[arg(short, long)]
    pub version: Option<String>,
    #[command(flatten)]
    pub output: BundleOutputArgs,
    /// Sign with this key: a file of cosign's, env://NAME, or a signer plugin's URI
    #[arg(short = 'k', long, value_name = "KEY")]
    pub signing_key: Option<String>,
    /// The password of --signing-key; without one, davit asks on a terminal
    #[arg(
        short = 'p',
        long,
        alias = "signing-key-pass",
        env = "COSIGN_PASSWORD",
        hide_env_values = true,
        value_name = "PASSWORD"
    )]
    pub signing_key_password: Option<String>,
    /// Do not check the packages against the keys that the bundle names for them
    #[arg(long)]
    pub skip_signature_validation: bool,
}

/// What all commands that deploy a bundle share.
#[derive(Args)]
pub struct BundleRunArgs {
    /// Values for variables, of all packages or of one
    #[arg(long, value_name = "[PACKAGE.]NAME=VALUE,…")]
    pub set: Vec<String>,
    #[command(flatten)]
    pub secrets: SecretArgs,
    /// How long each chart, or each other step of a component, may take, unless the package has a `timeout`
    #[arg(long, default_value = "15m", value_parser = parsers::duration, value_name = "DURATION")]
    pub timeout: Duration,
    /// Take over fields that another manager has set
    #[arg(long)]
    pub force_conflicts: bool,
    /// Deploy packages that ask for a later version of Zarf
    #[arg(long)]
    pub skip_version_check: bool,
}

/// What `bundle deploy` and `bundle plan` share.
#[derive(Args)]
pub struct BundleTargetArgs {
    /// An archive, the .part000 file of a split one, an http(s) URL, or oci://HOST/PATH:TAG
    #[arg(value_name = "BUNDLE_SOURCE")]
    pub source: String,
    /// Only these packages
    #[arg(short, long, value_delimiter = ',', value_name = "NAME,…")]
    pub packages: Vec<String>,
    /// Also remove the packages, components, releases and unchanged files that the bundle no longer has
    #[arg(long)]
    pub prune: bool,
    /// Keep the variables of each package's last deploy, unless they are given again
    #[arg(long)]
    pub reuse_inputs: bool,
    /// Push no images or git repositories, and skip an init package
    #[arg(long)]
    pub connected: bool,
    /// Take over objects and namespaces that exist already
    #[arg(long)]
    pub take_ownership: bool,
    #[command(flatten)]
    pub run: BundleRunArgs,
    #[command(flatten)]
    pub verification: BundleVerifyArgs,
}

#[derive(Args)]
pub struct BundleDeployArgs {
    /// Never prompt
    #[arg(short, long)]
    pub confirm: bool,
    /// Skip the packages and components that were last deployed from the same content and inputs
    #[arg(short, long)]
    pub resume: bool,
    /// If a package fails, roll the bundle back, or remove it if it is new
    #[arg(long, conflicts_with = "take_ownership")]
    pub atomic: bool,
    /// Where --atomic finds the bundle that is deployed now [default: where that was deployed from]
    #[arg(long, requires = "atomic", value_name = "BUNDLE_SOURCE")]
    pub rollback_from: Option<String>,
    #[command(flatten)]
    pub output: OutcomeArgs,
    #[command(flatten)]
    pub target: BundleTargetArgs,
}

#[derive(Args)]
pub struct BundlePlanArgs {
    #[command(flatten)]
    pub report: ReportArgs,
    #[command(flatten)]
    pub target: BundleTargetArgs,
}

#[derive(Args)]
pub struct BundleDevDeployArgs {
    /// The folder that holds uds-bundle.yaml, or that file
    #[arg(default_value = ".")]
    pub directory: PathBuf,
    /// The flavor of all local packages, or of one package
    #[arg(short, long, value_delimiter = ',', value_name = "[PACKAGE=]FLAVOR,…")]
    pub flavor: Vec<String>,
    /// Build the local packages even if their archives exist
    #[arg(long)]
    pub force_create: bool,
    /// Only these packages
    #[arg(short, long, value_delimiter = ',', value_name = "NAME,…")]
    pub packages: Vec<String>,
    /// Another version of a package in a registry
    #[arg(short, long = "ref", value_name = "PACKAGE=REF,…")]
    pub references: Vec<String>,
    /// Do not check the packages against the keys that the bundle names for them
    #[arg(long)]
    pub skip_signature_validation: bool,
    #[command(flatten)]
    pub output: OutcomeArgs,
    #[command(flatten)]
    pub run: BundleRunArgs,
}

#[derive(Args)]
pub struct BundleRollbackArgs {
    /// The name of a deployed bundle
    pub name: String,
    /// The revision to bring back [default: the last good one before the present state]
    #[arg(long, value_name = "NUMBER")]
    pub to: Option<u64>,
    /// Where that revision's bundle is now [default: where it was deployed from]
    #[arg(long, value_name = "BUNDLE_SOURCE")]
    pub from: Option<String>,
    /// Never prompt
    #[arg(short, long)]
    pub confirm: bool,
    /// Only show the plan
    #[arg(long)]
    pub dry_run: bool,
    #[command(flatten)]
    pub output: OutcomeArgs,
    #[command(flatten)]
    pub run: BundleRunArgs,
    #[command(flatten)]
    pub verification: BundleVerifyArgs,
}

#[derive(Args)]
pub struct BundleRemoveArgs {
    /// The name of a deployed bundle, its archive, or its oci://HOST/PATH:TAG
    #[arg(value_name = "BUNDLE")]
    pub source: String,
    /// Never prompt
    #[arg(short, long)]
    pub confirm: bool,
    /// Only these packages
    #[arg(short, long, value_delimiter = ',', value_name = "NAME,…")]
    pub packages: Vec<String>,
    /// How long each release, or each other step of a component, may take
    #[arg(long, default_value = "15m", value_parser = parsers::duration, value_name = "DURATION")]
    pub timeout: Duration,
    /// Also delete placed files that are unchanged, and images that nothing else uses
    #[arg(long)]
    pub purge: bool,
    /// Go on after a failed step, and leave behind what cannot be removed
    #[arg(long)]
    pub force: bool,
    /// Remove packages that ask for a later version of Zarf
    #[arg(long)]
    pub skip_version_check: bool,
    #[command(flatten)]
    pub output: OutcomeArgs,
    #[command(flatten)]
    pub verification: BundleVerifyArgs,
}

#[derive(Args)]
pub struct BundleStatusArgs {
    /// The name of a deployed bundle
    pub name: String,
    /// How long each check of a component may take
    #[arg(long, default_value = "15m", value_parser = parsers::duration, value_name = "DURATION")]
    pub timeout: Duration,
    #[command(flatten)]
    pub report: ReportArgs,
}

#[derive(Args)]
pub struct BundleHistoryArgs {
    /// The name of a bundle that is or was deployed
    pub name: String,
    /// Show all that is known of this revision
    #[arg(long, value_name = "NUMBER")]
    pub revision: Option<u64>,
    #[command(flatten)]
    pub list: ListArgs,
}

#[derive(Args)]
pub struct BundleInspectArgs {
    /// An archive, an http(s) URL, or oci://HOST/PATH:TAG. A uds-bundle.yaml is checked and printed
    #[arg(value_name = "BUNDLE_SOURCE")]
    pub source: String,
    /// Write the packages' SBOMs to NAME-sboms.tar
    #[arg(short, long, group = "subject")]
    pub sbom: bool,
    /// Write the folder NAME-sboms instead
    #[arg(short, long, requires = "sbom")]
    pub extract: bool,
    /// List the images of each package
    #[arg(short = 'i', long, group = "subject")]
    pub list_images: bool,
    /// List the variables of each package and of its overrides
    #[arg(short = 'v', long, group = "subject")]
    pub list_variables: bool,
    /// How to print
    #[arg(
        short,
        long = "output",
        alias = "output-format",
        default_value = "yaml",
        value_name = "FORMAT"
    )]
    pub output_format: Format,
    #[command(flatten)]
    pub verification: BundleVerifyArgs,
}

#[derive(Args)]
pub struct BundlePublishArgs {
    /// An archive, or a bundle in another registry
    #[arg(value_name = "BUNDLE_SOURCE")]
    pub source: String,
    /// Where the bundle becomes NAME:VERSION, as oci://HOST/PATH
    pub place: String,
    /// With json or yaml, print the result
    #[arg(
        short,
        long = "output",
        alias = "output-format",
        default_value = "table",
        value_name = "FORMAT"
    )]
    pub output_format: Format,
    #[command(flatten)]
    pub verification: BundleVerifyArgs,
}

#[derive(Args)]
pub struct BundlePullArgs {
    /// oci://HOST/PATH:TAG, or an http(s) URL. The archive goes to the working folder, or to --output
    pub reference: String,
    #[command(flatten)]
    pub output: BundleOutputArgs,
    #[command(flatten)]
    pub verification: BundleVerifyArgs,
}

#[derive(Args)]
pub struct BundleDiffArgs {
    /// The earlier bundle: an archive, or oci://HOST/PATH:TAG
    pub old: String,
    /// The later bundle, in either form
    pub new: String,
    #[command(flatten)]
    pub report: ReportArgs,
}

#[derive(Args)]
pub struct BundleDeltaArgs {
    /// The bundle that the far side has: an archive, or oci://HOST/PATH:TAG
    pub old: String,
    /// The bundle that it should get
    pub new: String,
    /// The file to write. Given again as json or yaml, it prints the result in that format
    #[arg(short, long, required = true, value_name = "FILE")]
    pub output: Vec<PathBuf>,
}

#[derive(Args)]
pub struct BundlePatchArgs {
    /// The bundle that the delta was made against. --shasum is of this one, and --key checks the new one
    pub old: String,
    /// The file that `bundle delta` wrote. The new bundle goes to the working folder, or to --output,
    /// which is a file if its name holds .tar
    pub delta: PathBuf,
    #[command(flatten)]
    pub output: BundleOutputArgs,
    #[command(flatten)]
    pub verification: BundleVerifyArgs,
}
