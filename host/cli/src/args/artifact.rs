//! The arguments of `artifact` and `collection`.

use std::path::PathBuf;

use clap::{Args, Subcommand, ValueEnum};
use davit_oci::links::BUDGET;

use super::format::ListArgs;
use super::verification::SigningArgs;

#[derive(Subcommand)]
pub enum ArtifactCommand {
    /// Push files and folders as one artifact, and print its reference with the digest
    Push {
        /// Such as registry.example/models/sentiment:1.0,latest; without a tag it has only its digest
        reference: String,
        #[command(flatten)]
        content: ArtifactContentArgs,
        /// The artifact's config, with an optional media type; /dev/null gives an empty one
        #[arg(long, value_name = "FILE[:TYPE]")]
        config: Option<String>,
    },
    /// Write an artifact's files into a folder
    Pull {
        #[command(flatten)]
        subject: ManifestArgs,
        /// Also write its config, under this name in the folder
        #[arg(long, value_name = "NAME")]
        config: Option<String>,
        #[command(flatten)]
        pull: ArtifactPullArgs,
    },
    /// Give an artifact more tags
    Tag {
        /// The artifact, with a tag or digest
        reference: String,
        /// The new tags
        #[arg(required = true, value_name = "TAG")]
        tags: Vec<String>,
    },
    /// List the tags of a repository
    Tags {
        /// The repository, without a tag or digest
        repository: String,
        /// Leave out those that start with sha256-, which hold signatures and lists of referrers
        #[arg(long)]
        exclude_digest_tags: bool,
        /// How to print them
        #[arg(long, default_value = "text", value_name = "FORMAT")]
        format: TextOrJson,
    },
    /// Print an artifact's manifest, byte for byte
    Manifest {
        #[command(flatten)]
        subject: ManifestArgs,
        /// Print its media type, digest and size instead
        #[arg(long)]
        descriptor: bool,
        /// Indent it
        #[arg(long)]
        pretty: bool,
    },
    /// Copy an artifact between any two backends, with its digest unchanged
    #[command(visible_alias = "cp")]
    Copy {
        #[command(flatten)]
        subject: ManifestArgs,
        /// The repository to copy to, with any tags, such as registry.example/models/sentiment:1.0,latest
        destination: String,
        /// Also copy what refers to it, such as signatures and SBOMs
        #[arg(short, long)]
        recursive: bool,
        /// Also copy the collections that it links to and their schemas, into the same repository
        #[arg(long)]
        links: bool,
        /// How many manifests the links may lead to
        #[arg(long, default_value_t = BUDGET, requires = "links", value_name = "COUNT")]
        budget: usize,
    },
    /// Push files or annotations that refer to an artifact
    #[command(mut_arg("artifact_type", |arg| arg.required(true)))]
    Attach {
        #[command(flatten)]
        subject: ManifestArgs,
        #[command(flatten)]
        content: ArtifactContentArgs,
    },
    /// Show what refers to an artifact, and what refers to that
    Discover {
        #[command(flatten)]
        subject: ManifestArgs,
        /// Show only the direct referrers of this type, with theirs
        #[arg(long, value_name = "TYPE")]
        artifact_type: Option<String>,
        /// How to print them
        #[arg(short = 'o', long, aliases = ["output", "output-format"], default_value = "text", value_name = "FORMAT")]
        format: TextOrJson,
    },
}

#[derive(Subcommand)]
pub enum CollectionCommand {
    /// Make a collection of a folder or a schema of a SchemaConfiguration, and keep it in the cache
    #[command(mut_arg("signing_key", |arg| arg.requires("push")))]
    Build {
        /// The folder, or the SchemaConfiguration
        source: PathBuf,
        /// Its name, such as registry.example/data/zoo:1.0
        reference: String,
        /// A DataSetConfiguration with the files' attributes, the schema and links
        #[arg(short, long, value_name = "FILE")]
        dsconfig: Option<PathBuf>,
        /// Push it at once instead, with no copy in the cache
        #[arg(long)]
        push: bool,
        #[command(flatten)]
        signing: SigningArgs,
    },
    /// Push a collection or schema that has been built, and print its reference with the digest
    Push {
        /// The name that it was built with
        reference: String,
        #[command(flatten)]
        signing: SigningArgs,
    },
    /// Write a collection's files into a folder, and download no others
    Pull {
        #[command(flatten)]
        selection: SelectionArgs,
        /// Also write the files of its schema's algorithm, into this folder
        #[arg(long, value_name = "FOLDER")]
        algorithm: Option<PathBuf>,
        #[command(flatten)]
        pull: ArtifactPullArgs,
    },
    /// Show a collection's files with their attributes, its links and its schema
    Inspect {
        #[command(flatten)]
        selection: SelectionArgs,
        /// Show the one that was built on this machine, not the registry's
        #[arg(long)]
        built: bool,
        #[command(flatten)]
        listing: ListArgs,
    },
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum TextOrJson {
    #[value(alias = "tree")]
    Text,
    Json,
}

#[derive(Args)]
pub struct ManifestArgs {
    /// The artifact, with a tag or digest
    pub reference: String,
    /// Of an index, take only the manifest for this platform
    #[arg(long, value_name = "OS/ARCH[/VARIANT]")]
    pub platform: Option<String>,
}

#[derive(Args)]
pub struct ArtifactContentArgs {
    /// Files and folders by relative paths, each with an optional media type
    #[arg(value_name = "FILE[:TYPE]")]
    pub files: Vec<String>,
    /// What kind of artifact it is, as a media type
    #[arg(long, value_name = "TYPE")]
    pub artifact_type: Option<String>,
    /// An annotation of the manifest; -a is short for it here
    #[arg(long, value_name = "KEY=VALUE")]
    pub annotation: Vec<String>,
    /// JSON with the annotations of $manifest, $config and each file
    #[arg(long, value_name = "FILE")]
    pub annotation_file: Option<PathBuf>,
    /// Also write the manifest to this file
    #[arg(long, value_name = "FILE")]
    pub export_manifest: Option<PathBuf>,
    /// How to print what was pushed
    #[arg(long, default_value = "text", value_name = "FORMAT")]
    pub format: TextOrJson,
    #[command(flatten)]
    pub signing: SigningArgs,
}

#[derive(Args)]
pub struct ArtifactPullArgs {
    /// The folder to write to
    #[arg(short, long, default_value = ".", value_name = "FOLDER")]
    pub output: PathBuf,
    /// Take only the file with this name or digest
    #[arg(long, value_name = "NAME|DIGEST")]
    pub file: Vec<String>,
    /// Replace files that have other content
    #[arg(long)]
    pub overwrite: bool,
    /// Require a signature by this public key: a file, env://NAME, or a signer plugin's URI
    #[arg(long, value_name = "KEY")]
    pub key: Option<String>,
    /// Neither look for signatures nor warn that they are not checked
    #[arg(long, conflicts_with = "key")]
    pub no_verify: bool,
}

#[derive(Args)]
pub struct SelectionArgs {
    /// The collection, with a tag or digest
    pub reference: String,
    /// Take only the files that match this AttributeQuery
    #[arg(long, value_name = "FILE")]
    pub attributes: Option<PathBuf>,
    /// Take only the files that its schema declares as the default content
    #[arg(long)]
    pub default_content: bool,
    /// Include the collections that it links to, and theirs
    #[arg(long, visible_alias = "pull-all")]
    pub links: bool,
    /// How many manifests the links may lead to
    #[arg(long, default_value_t = BUDGET, requires = "links", value_name = "COUNT")]
    pub budget: usize,
}
