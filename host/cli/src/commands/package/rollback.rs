//! `package rollback`.

use anyhow::Result;
use davit_deploy::{DeployOptions, EarlierSource, Rollback};
use davit_lifecycle::{GivenValues, Report};
use tracing::info;

use super::history::print_new_revisions;
use super::report::print_report;
use crate::args::{Format, ReportArgs, RollbackArgs};
use crate::options::location::package_location;
use crate::options::values::{read_secret_variables, read_values, uppercase_pairs};
use crate::services::ServiceBuilder;
use crate::ui::report::format_report;
use crate::ui::{Prompts, Terminal};

pub async fn run(
    args: RollbackArgs,
    mut builder: ServiceBuilder<'_>,
    architecture: Option<&str>,
) -> Result<()> {
    let format = args.output.output_format;
    builder.expose_flag_if_set("namespace", args.namespace.as_deref());
    builder.expose_flag("force-conflicts", args.force_conflicts);
    builder.set_timeout(args.timeout);
    builder.reserve_stdout_for(format);
    let options = DeployOptions {
        variables: uppercase_pairs("--set-variables", &args.set_variables)?,
        secret_variables: read_secret_variables(&args.secrets)?,
        values: GivenValues {
            tree: read_values(&args.values)?,
            ..GivenValues::default()
        },
        namespace: args.namespace.unwrap_or_default(),
        skip_version_check: args.skip_version_check,
        ..DeployOptions::default()
    };
    let from = Some(args.from.unwrap_or_default());
    let source = EarlierSource {
        location: package_location(from, args.verification, architecture, &builder)?,
        flag: "--from",
    };
    let host = builder.host(Prompts::unless_confirmed(args.confirm || args.dry_run))?;
    let records = builder.records(&host.runtime);
    let find = async || {
        let found = Rollback::find(&host, &records, &args.name, args.to, &source, options).await?;
        let number = found.revision().number;
        info!("going back to revision {number} of {}", args.name);
        anyhow::Ok(found)
    };
    let report_args = ReportArgs {
        output_format: format,
        exit_code: false,
    };
    if args.dry_run {
        return print_report(&find().await?.preview(&host, &records).await?, &report_args);
    }
    let approve = |report: &Report| {
        if format == Format::Table {
            print_report(report, &report_args)?;
        } else {
            builder.ui().show_report(&format_report(report));
        }
        Terminal.require_confirmation(args.confirm, "Roll back")
    };
    let outcome = async { find().await?.run(&host, &records, approve).await }.await;
    print_new_revisions(format, &records, &host.runtime.services().secrets, outcome)
}
