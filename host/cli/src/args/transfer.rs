//! The arguments of the commands that move or sign a built package.

use std::path::PathBuf;

use clap::{Args, Subcommand};

use super::verification::{SigningArgs, VerifyArgs};

#[derive(Args)]
pub struct PublishArgs {
    /// An archive, an http(s) URL, oci://HOST/PATH:TAG, or a definition or its folder
    #[arg(value_name = "PACKAGE_SOURCE")]
    pub source: String,
    #[command(flatten)]
    pub common: CommonPublishArgs,
    #[command(flatten)]
    pub verification: VerifyArgs,
}

#[derive(Subcommand)]
pub enum ComponentCommand {
    /// Put a ZarfComponentConfig in a registry, with its local files, for others to import
    Publish {
        /// The component config
        file: PathBuf,
        #[command(flatten)]
        common: CommonPublishArgs,
    },
    /// Sign a published component; the signature becomes a referrer of its manifest
    Sign {
        /// The component, such as oci://registry.example/team/web:1.0.0
        #[arg(value_name = "COMPONENT_SOURCE")]
        source: String,
        /// Never prompt for a password
        #[arg(long)]
        confirm: bool,
        #[command(flatten)]
        signing: SigningArgs,
    },
    /// Check the signature of a published component
    Verify {
        /// The component, such as oci://registry.example/team/web:1.0.0
        #[arg(value_name = "COMPONENT_SOURCE")]
        source: String,
        /// The public key that must have signed it: a file, env://NAME, or a signer plugin's URI
        #[arg(short, long, value_name = "KEY")]
        key: Option<String>,
    },
}

#[derive(Args)]
pub struct CommonPublishArgs {
    /// Where it goes, such as oci://registry.example/team; davit adds its name and tag
    pub repository: String,
    /// Never prompt for a password
    #[arg(short, long)]
    pub confirm: bool,
    /// The tag [default: the version, and the flavor]
    #[arg(short, long)]
    pub tag: Option<String>,
    /// Of a definition: take the components whose only.flavor is this
    #[arg(short, long)]
    pub flavor: Option<String>,
    /// Of a definition: record this machine's name and the user's
    #[arg(long)]
    pub with_build_machine_info: bool,
    /// Of a definition: import from skeletons that ask for a later version of Zarf
    #[arg(long)]
    pub skip_version_check: bool,
    #[command(flatten)]
    pub signing: SigningArgs,
}

#[derive(Args)]
pub struct StripArgs {
    /// An archive, an http(s) URL, or oci://HOST/PATH:TAG
    #[arg(value_name = "PACKAGE_SOURCE")]
    pub source: String,
    /// The components to drop, as names or globs [default: all that are not required]
    #[arg(long, allow_hyphen_values = true, value_name = "NAME,…")]
    pub exclude: Vec<String>,
    /// A folder for the new package, or its file if the name holds .tar [default: the working folder]
    #[arg(short, long, value_name = "PLACE")]
    pub output: Option<PathBuf>,
    /// Never prompt for a password
    #[arg(short, long)]
    pub confirm: bool,
    #[command(flatten)]
    pub signing: SigningArgs,
    #[command(flatten)]
    pub verification: VerifyArgs,
}

#[derive(Args)]
pub struct PullArgs {
    /// A package in a registry, such as oci://registry.example/team/app:1.0, or a URL
    #[arg(value_name = "PACKAGE_SOURCE")]
    pub source: String,
    /// The folder to write the archive to [default: the working folder]
    #[arg(short, long, value_name = "FOLDER")]
    pub output_directory: Option<PathBuf>,
    #[command(flatten)]
    pub cache: CacheArgs,
    #[command(flatten)]
    pub verification: VerifyArgs,
}

#[derive(Args, Clone, Copy, Default)]
pub struct CacheArgs {
    /// Delete the cached blobs first
    #[arg(long)]
    pub clean_cache: bool,
    /// Neither read nor write cached blobs; they are then fetched one at a time
    #[arg(long)]
    pub no_cache: bool,
}

#[derive(Args)]
pub struct MirrorArgs {
    /// An archive, an http(s) URL, or oci://HOST/PATH:TAG
    #[arg(value_name = "PACKAGE_SOURCE")]
    pub source: Option<String>,
    /// Never prompt
    #[arg(short, long)]
    pub confirm: bool,
    /// Mirror only these components, as names or globs; a leading - leaves one out
    #[arg(long, allow_hyphen_values = true, value_name = "NAME,…")]
    pub components: Option<String>,
    /// Mirror the images, and leave any git repositories
    #[arg(long)]
    pub images: bool,
    /// Mirror the git repositories, and leave any images
    #[arg(long)]
    pub repos: bool,
    /// The registry, with an optional path, or a URL of any other backend [default: the cluster's]
    #[arg(long, value_name = "URL")]
    pub registry_url: Option<String>,
    /// The user to push to --registry-url as
    #[arg(long, default_value = "zarf-push", value_name = "NAME")]
    pub registry_push_username: String,
    /// That user's password [default: Docker's login for the registry]
    #[arg(long, value_name = "PASSWORD")]
    pub registry_push_password: Option<String>,
    /// Push only the plain tag, not also TAG-zarf-CHECKSUM
    #[arg(long)]
    pub no_img_checksum: bool,
    /// The git server [default: the cluster's]
    #[arg(long, value_name = "URL")]
    pub git_url: Option<String>,
    /// The user to push to --git-url as, beneath whose name the repositories go
    #[arg(long, default_value = "zarf-git-user", value_name = "NAME")]
    pub git_push_username: String,
    /// That user's password
    #[arg(
        long,
        env = "ZARF_INIT_GIT_PUSH_PASSWORD",
        hide_env_values = true,
        value_name = "PASSWORD"
    )]
    pub git_push_password: Option<String>,
    #[command(flatten)]
    pub verification: VerifyArgs,
}

#[derive(Args)]
pub struct SignArgs {
    /// An archive, an http(s) URL, or oci://HOST/PATH:TAG
    #[arg(value_name = "PACKAGE_SOURCE")]
    pub source: String,
    /// Never prompt for a password
    #[arg(long)]
    pub confirm: bool,
    /// A folder for the signed package, or a registry such as oci://HOST/PATH [default: where it is]
    #[arg(short, long, value_name = "PLACE")]
    pub output: Option<PathBuf>,
    /// Replace the signature of a package that is signed already
    #[arg(long)]
    pub overwrite: bool,
    #[command(flatten)]
    pub signing: SigningArgs,
    #[command(flatten)]
    pub verification: VerifyArgs,
}
