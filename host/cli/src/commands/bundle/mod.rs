//! `davit bundle`.

mod compare;
mod deploy;
mod inspect;
mod options;
mod records;
mod site;
mod transfer;

use anyhow::Result;

use crate::args::{BundleCommand, BundleDevCommand};
use crate::services::ServiceBuilder;
pub use options::{add_ambient_variables, flag_variables};
pub use site::BundleServices;

pub async fn run(
    command: BundleCommand,
    builder: ServiceBuilder<'_>,
    architecture: Option<&str>,
) -> Result<()> {
    match command {
        BundleCommand::Create(args) => transfer::create(args, &builder, architecture).await,
        BundleCommand::Delta(args) => compare::delta(args, &builder, architecture).await,
        BundleCommand::Deploy(args) => deploy::deploy(args, builder, architecture).await,
        BundleCommand::Dev(BundleDevCommand::Deploy(args)) => {
            deploy::dev(args, builder, architecture).await
        }
        BundleCommand::Diff(args) => compare::diff(args, &builder, architecture).await,
        BundleCommand::History(args) => records::history(args, builder).await,
        BundleCommand::Inspect(args) => inspect::run(args, &builder, architecture).await,
        BundleCommand::List(args) => records::list(args, &builder).await,
        BundleCommand::Patch(args) => compare::patch(args, &builder, architecture).await,
        BundleCommand::Plan(args) => deploy::plan(args, builder, architecture).await,
        BundleCommand::Publish(args) => transfer::publish(args, &builder, architecture).await,
        BundleCommand::Pull(args) => transfer::pull(args, &builder, architecture).await,
        BundleCommand::Remove(args) => deploy::remove(args, builder, architecture).await,
        BundleCommand::Rollback(args) => deploy::rollback(args, builder, architecture).await,
        BundleCommand::Status(args) => records::status(args, builder).await,
    }
}
