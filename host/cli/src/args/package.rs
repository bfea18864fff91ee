//! The arguments of the commands that work on a package.

use std::path::PathBuf;

use clap::{Args, Subcommand};

use super::compare::{DeltaArgs, DiffArgs, PatchArgs, PlanArgs, StatusArgs};
use super::deploy::{DeployArgs, RemoveArgs};
use super::format::ListArgs;
use super::history::{HistoryArgs, RollbackArgs};
use super::transfer::{CacheArgs, MirrorArgs, PublishArgs, PullArgs, SignArgs, StripArgs};
use super::verification::{SigningArgs, VerifyArgs};
use super::views::{InspectSbomArgs, PackageViewArgs};

#[derive(Subcommand)]
pub enum PackageCommand {
    /// Build a package from its definition
    #[command(visible_alias = "c")]
    Create(CreateArgs),
    /// Write a small file from which `package patch` rebuilds a new package beside an old one
    Delta(DeltaArgs),
    /// Deploy a package to this host and the cluster of the current kubeconfig context
    #[command(visible_alias = "d")]
    Deploy(DeployArgs),
    /// Show how two packages differ
    Diff(DiffArgs),
    /// Show who has deployed, rolled back or removed a package, and with which inputs
    History(HistoryArgs),
    /// Look inside a package
    #[command(subcommand, visible_alias = "i")]
    Inspect(InspectCommand),
    /// List the packages that are deployed on this host and in the cluster
    #[command(visible_aliases = ["l", "ls"])]
    List(ListArgs),
    /// Push a package's images and repositories, under the names that Zarf gives them
    #[command(visible_alias = "mr")]
    MirrorResources(MirrorArgs),
    /// Rebuild a package from an older one and a delta
    Patch(PatchArgs),
    /// Show what a deploy would add, change and orphan, and change nothing
    Plan(PlanArgs),
    /// Put a package in a registry, or a definition as a skeleton for others to import
    #[command(visible_alias = "push")]
    Publish(PublishArgs),
    /// Fetch a package as an archive
    Pull(PullArgs),
    /// Remove a deployed package, by its name or its archive
    #[command(visible_aliases = ["u", "rm"])]
    Remove(RemoveArgs),
    /// Bring back an earlier revision of a deployed package, with its inputs
    Rollback(RollbackArgs),
    /// Sign a package that is built already
    #[command(visible_alias = "s")]
    Sign(SignArgs),
    /// Show whether a deployed package is healthy, and what has changed since its deploy
    Status(StatusArgs),
    /// Make a smaller package from a built one, without some of its components
    Strip(StripArgs),
    /// Check a package's signature and all its checksums
    #[command(visible_alias = "v")]
    Verify {
        /// An archive, an http(s) URL, or oci://HOST/PATH:TAG
        #[arg(value_name = "PACKAGE_SOURCE")]
        source: String,
        #[command(flatten)]
        verification: VerifyArgs,
    },
}

#[derive(Args)]
#[command(mut_arg("signing_key", |key| key.alias("key").short_alias('k')))]
pub struct CreateArgs {
    /// The folder that holds zarf.yaml, or the definition itself
    #[arg(default_value = ".")]
    pub directory: PathBuf,
    /// Never prompt; a template without a value is then an error
    #[arg(short, long)]
    pub confirm: bool,
    /// A folder for the package, or a registry such as oci://HOST/PATH [default: the working folder]
    #[arg(short, long, alias = "output-directory", value_name = "PLACE")]
    pub output: Option<PathBuf>,
    #[command(flatten)]
    pub build: BuildArgs,
}

// `package create` and `tools download-init` share these.
#[derive(Args)]
pub struct BuildArgs {
    /// Values for the definition's ###ZARF_PKG_TMPL_NAME### markers
    #[arg(long, value_name = "NAME=VALUE,…")]
    pub set: Vec<String>,
    /// Take the components whose only.flavor is this
    #[arg(short, long)]
    pub flavor: Option<String>,
    /// Split a larger package into parts of this many megabytes; 0 never splits
    #[arg(short, long, default_value_t = 0, value_name = "MB")]
    pub max_package_size: u32,
    /// Pull images whose names start with SOURCE from OVERRIDE instead
    #[arg(long, value_name = "SOURCE=OVERRIDE,…")]
    pub registry_override: Vec<String>,
    /// Write no SBOMs
    #[arg(long)]
    pub skip_sbom: bool,
    /// Also put the SBOMs in FOLDER, in a folder of the package's name
    #[arg(long, value_name = "FOLDER")]
    pub sbom_out: Option<PathBuf>,
    /// The same as --sbom-out=sboms
    #[arg(short, long)]
    pub sbom: bool,
    /// Also build these add-ons, as names or globs
    #[arg(long, allow_hyphen_values = true, value_name = "NAME,…")]
    pub include: Vec<String>,
    /// Build all add-ons
    #[arg(long, conflicts_with = "include")]
    pub include_all: bool,
    /// Import from skeletons that ask for a later version of Zarf
    #[arg(long)]
    pub skip_version_check: bool,
    /// Record this machine's name and the user's in the package
    #[arg(long)]
    pub with_build_machine_info: bool,
    /// Carry the images' signatures and attestations too
    #[arg(long)]
    pub with_signatures: bool,
    /// Leave out the images, and the git tags and commits, that this earlier version holds unchanged
    #[arg(long, value_name = "PACKAGE_SOURCE")]
    pub differential: Option<String>,
    /// Pin the plugins afresh in davit.lock
    #[arg(long)]
    pub update_plugins: bool,
    #[command(flatten)]
    pub signing: SigningArgs,
    #[command(flatten)]
    pub cache: CacheArgs,
}

#[derive(Subcommand)]
pub enum InspectCommand {
    /// Print a package's zarf.yaml
    Definition(InspectArgs),
    /// Print the digest that a package has, or would have, in a registry
    Digest(InspectArgs),
    /// Extract a package's documentation to NAME-documentation
    #[command(visible_alias = "attachments")]
    Documentation(DocumentationArgs),
    /// List a package's images
    Images(InspectArgs),
    /// Print the objects of a package's charts and manifests
    Manifests(PackageViewArgs),
    /// Extract a package's SBOMs to a folder of its name
    Sbom(InspectSbomArgs),
    /// Print the values that a package gives its charts
    ValuesFiles(PackageViewArgs),
}

#[derive(Args)]
pub struct InspectArgs {
    /// An archive, an http(s) URL, oci://HOST/PATH:TAG, or the name of a deployed package
    #[arg(value_name = "PACKAGE_SOURCE")]
    pub source: Option<String>,
    /// The --namespace that the package was deployed with
    #[arg(short, long, default_value = "", hide_default_value = true)]
    pub namespace: String,
    #[command(flatten)]
    pub verification: VerifyArgs,
}

#[derive(Args)]
pub struct DocumentationArgs {
    /// An archive, an http(s) URL, or oci://HOST/PATH:TAG
    #[arg(value_name = "PACKAGE_SOURCE")]
    pub source: Option<String>,
    /// Extract only these keys of the definition's `documentation`
    #[arg(long, value_delimiter = ',', value_name = "KEY,…")]
    pub keys: Vec<String>,
    /// Where to make the folder that they go in [default: the working folder]
    #[arg(long, value_name = "FOLDER")]
    pub output: Option<PathBuf>,
    #[command(flatten)]
    pub verification: VerifyArgs,
}
