//! The arguments of `package history` and `package rollback`.

use std::time::Duration;

use clap::Args;

use super::deploy::{OutcomeArgs, SecretArgs, ValuesArgs};
use super::format::ListArgs;
use super::parsers;
use super::verification::VerifyArgs;

#[derive(Args)]
pub struct HistoryArgs {
    /// The name of a package that is or was deployed
    pub name: String,
    /// The --namespace that the package was deployed with
    #[arg(short, long)]
    pub namespace: Option<String>,
    /// Show all that is known of this revision
    #[arg(long, value_name = "NUMBER")]
    pub revision: Option<u64>,
    #[command(flatten)]
    pub list: ListArgs,
}

#[derive(Args)]
pub struct RollbackArgs {
    /// The name of a deployed package
    pub name: String,
    /// The revision to bring back [default: the last good one before the present state]
    #[arg(long, value_name = "NUMBER")]
    pub to: Option<u64>,
    /// Where that revision's package is now [default: where it was deployed from]
    #[arg(long, value_name = "PACKAGE_SOURCE")]
    pub from: Option<String>,
    /// Never prompt
    #[arg(short, long)]
    pub confirm: bool,
    /// Only show the plan
    #[arg(long)]
    pub dry_run: bool,
    /// The --namespace that the package was deployed with
    #[arg(short, long)]
    pub namespace: Option<String>,
    /// How long each chart, or each other step of a component, may take, not counting transfers of data
    #[arg(long, default_value = "15m", value_parser = parsers::duration, value_name = "DURATION")]
    pub timeout: Duration,
    /// Take over fields that another manager has set
    #[arg(long)]
    pub force_conflicts: bool,
    /// Values for the package's variables, which win over those of the revision
    #[arg(long, visible_alias = "set", value_name = "NAME=VALUE,…")]
    pub set_variables: Vec<String>,
    #[command(flatten)]
    pub secrets: SecretArgs,
    #[command(flatten)]
    pub values: ValuesArgs,
    /// Deploy a package that asks for a later version of Zarf
    #[arg(long)]
    pub skip_version_check: bool,
    #[command(flatten)]
    pub output: OutcomeArgs,
    #[command(flatten)]
    pub verification: VerifyArgs,
}
