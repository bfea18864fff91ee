//! The arguments of `davit tools download-init`.

use std::path::PathBuf;

use clap::Args;

use super::package::BuildArgs;

#[derive(Args)]
pub struct DownloadInitArgs {
    /// The folder to write the package to [default: the working folder]
    #[arg(short, long, value_name = "FOLDER")]
    pub output_directory: Option<PathBuf>,
    /// The optional components to add, of k3s, git-server and logging; or all
    #[arg(long, value_delimiter = ',', value_name = "NAME,…")]
    pub components: Vec<String>,
    /// The static davit of another architecture, to make the package for that [default: this davit]
    #[arg(long, value_name = "FILE")]
    pub binary: Option<PathBuf>,
    /// A Distribution program to make the registry's image from, instead of pulling one
    #[arg(long, value_name = "FILE")]
    pub registry_program: Option<PathBuf>,
    /// A changed copy of davit's examples/init to build, instead of the embedded one
    #[arg(long, value_name = "FOLDER")]
    pub definition: Option<PathBuf>,
    /// Fetch Zarf's own init package of this version instead, such as v0.84.0
    #[arg(short, long, value_name = "VERSION", conflicts_with_all = [
        "components", "binary", "registry_program", "definition", "set", "flavor", "max_package_size",
        "skip_sbom", "sbom_out", "sbom", "include", "include_all", "skip_version_check",
        "with_build_machine_info", "with_signatures", "differential", "update_plugins", "signing_key",
    ])]
    pub version: Option<String>,
    /// Never prompt for the password of --signing-key
    #[arg(short, long)]
    pub confirm: bool,
    #[command(flatten)]
    pub build: BuildArgs,
}
