//! The arguments of `plugin test`.

use std::path::PathBuf;

use clap::Args;

use crate::args::format::Format;

#[derive(Args)]
pub struct PluginTestArgs {
    /// A project's folder, which is built first, or a built .wasm file
    #[arg(default_value = ".", value_name = "FOLDER|FILE.wasm")]
    pub plugin: PathBuf,
    /// Run only these cases
    #[arg(long, value_delimiter = ',', value_name = "NAME,…")]
    pub case: Vec<String>,
    /// The folder of the cases [default: tests in the project, or in the working folder for a .wasm file]
    #[arg(long, value_name = "FOLDER")]
    pub cases: Option<PathBuf>,
    /// Instead of cases, take a backend on its round trip through this real repository, with your logins
    #[arg(long, conflicts_with_all = ["case", "cases", "output_format"], value_name = "URL")]
    pub repository: Option<String>,
    /// Instead of cases, have a policy judge this package with all of its components, without a cluster
    #[arg(long, conflicts_with_all = ["case", "cases", "output_format", "repository"], value_name = "PACKAGE")]
    pub review: Option<String>,
    /// The values of that package's variables
    #[arg(long, requires = "review", value_name = "NAME=VALUE,…")]
    pub set: Vec<String>,
    /// How to print the results
    #[arg(
        short,
        long,
        alias = "output",
        default_value = "table",
        value_name = "FORMAT"
    )]
    pub output_format: Format,
}
