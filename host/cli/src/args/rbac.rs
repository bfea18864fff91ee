//! The arguments of `tools rbac`.

use clap::Args;

use super::deploy::ValuesArgs;
use super::format::Format;
use super::verification::VerifyArgs;

#[derive(Args)]
pub struct RbacArgs {
    /// An archive, the .part000 file of a split one, an http(s) URL, or oci://HOST/PATH:TAG
    #[arg(value_name = "PACKAGE_SOURCE")]
    pub source: String,
    /// The source is a bundle. --set then takes [PACKAGE.]NAME, and uds-config.yaml applies
    #[arg(long, conflicts_with_all = ["components", "values", "set_values", "namespace"])]
    pub bundle: bool,
    /// Also bind the roles to this service account
    #[arg(long, value_name = "NAMESPACE/NAME")]
    pub service_account: Vec<String>,
    /// Also bind the roles to this user
    #[arg(long, value_name = "NAME")]
    pub user: Vec<String>,
    /// Also bind the roles to this group
    #[arg(long, value_name = "NAME")]
    pub group: Vec<String>,
    /// The name of the roles and their bindings [default: davit- and the name of the package or bundle]
    #[arg(long)]
    pub name: Option<String>,
    /// The optional components that will be deployed, as names or globs; a leading - leaves one out
    #[arg(long, allow_hyphen_values = true, value_name = "NAME,…")]
    pub components: Option<String>,
    /// The values that the package's variables will have
    #[arg(long, visible_alias = "set", value_name = "NAME=VALUE,…")]
    pub set_variables: Vec<String>,
    #[command(flatten)]
    pub values: ValuesArgs,
    /// The --namespace that the package will be deployed with
    #[arg(short, long)]
    pub namespace: Option<String>,
    /// For a deploy with --connected, which needs neither the cluster's state nor its servers
    #[arg(long)]
    pub connected: bool,
    /// How to print the objects
    #[arg(
        short,
        long = "output",
        alias = "output-format",
        default_value = "yaml",
        value_name = "FORMAT"
    )]
    pub output_format: Format,
    #[command(flatten)]
    pub verification: VerifyArgs,
}
