//! `package deploy`, `package plan`, `package status` and `package remove`.

use anyhow::Result;
use davit_bootstrap::{InitHooks, remove_and_purge};
use davit_deploy::{Atomic, DeployOptions, EarlierSource, RemoveOptions};
use davit_packaging::Location;

use super::history::print_new_revisions;
use super::report::print_report;
use crate::args::{DeployArgs, DeployTargetArgs, PlanArgs, RemoveArgs, ReportArgs, StatusArgs};
use crate::options::deploy::{common_deploy_options, parse_components};
use crate::options::location::package_location;
use crate::options::values::{read_values, uppercase_pairs};
use crate::services::ServiceBuilder;
use crate::ui::{Prompts, Terminal};

pub async fn deploy(
    args: DeployArgs,
    mut builder: ServiceBuilder<'_>,
    architecture: Option<&str>,
) -> Result<()> {
    let format = args.output.output_format;
    builder.reserve_stdout_for(format);
    let (location, options) = resolve_target(args.target, &mut builder, architecture)?;
    if args.dry_run {
        let prompts = if Terminal.is_interactive() {
            Prompts::unless_confirmed(args.confirm)
        } else {
            Prompts::Never
        };
        let host = builder.host(prompts)?;
        let records = builder.records(&host.runtime);
        let report = davit_deploy::preview(&host, &records, &location, &options).await?;
        return print_report(
            &report,
            &ReportArgs {
                output_format: format,
                exit_code: false,
            },
        );
    }
    let options = DeployOptions {
        resume: args.resume,
        parallel: args.parallel.map(|count| count.get().into()),
        ..options
    };
    let new_host = || builder.host(Prompts::unless_confirmed(args.confirm));
    let host = new_host()?;
    let records = builder.records(&host.runtime);
    let outcome = if args.atomic {
        // Whoever can write the history could name any package, so that needs the same signer.
        let earlier = Location {
            source: args.rollback_from.unwrap_or_default(),
            shasum: None,
            ..location.clone()
        };
        let atomic = Atomic {
            new_host: &new_host,
            source: EarlierSource {
                location: earlier,
                flag: "--rollback-from",
            },
        };
        atomic.deploy(&host, &records, &location, &options).await
    } else {
        let hooks = InitHooks::for_any_package(&host.runtime, &records);
        davit_deploy::deploy(&host, &records, &hooks, &location, &options).await
    };
    print_new_revisions(format, &records, &host.runtime.services().secrets, outcome)
}

pub async fn plan(
    args: PlanArgs,
    mut builder: ServiceBuilder<'_>,
    architecture: Option<&str>,
) -> Result<()> {
    let (location, options) = resolve_target(args.target, &mut builder, architecture)?;
    let host = builder.host(Prompts::Never)?;
    let records = builder.records(&host.runtime);
    let report = davit_deploy::preview(&host, &records, &location, &options).await?;
    print_report(&report, &args.report)
}

/// Returns the package to deploy and the options to deploy it with, and passes to `builder` the
/// flags that plugins read.
fn resolve_target(
    args: DeployTargetArgs,
    builder: &mut ServiceBuilder,
    architecture: Option<&str>,
) -> Result<(Location, DeployOptions)> {
    builder.expose_flag_if_set("namespace", args.namespace.as_deref());
    let options = DeployOptions {
        variables: uppercase_pairs("--set-variables", &args.set_variables)?,
        namespace: args.namespace.unwrap_or_default(),
        skip_version_check: args.skip_version_check,
        prune: args.prune,
        reuse_inputs: args.reuse_inputs,
        connected: args.connected,
        ..common_deploy_options(&args.common, builder)?
    };
    let location = package_location(args.source, args.verification, architecture, builder)?;
    Ok((location, options))
}

pub async fn status(args: StatusArgs, mut builder: ServiceBuilder<'_>) -> Result<()> {
    builder.expose_flag_if_set("namespace", args.namespace.as_deref());
    builder.set_timeout(args.timeout);
    let host = builder.host(Prompts::Never)?;
    let records = builder.records(&host.runtime);
    let hooks = InitHooks::for_any_package(&host.runtime, &records);
    let report = davit_deploy::package_status(
        &host,
        &records,
        &hooks,
        &args.name,
        &args.namespace.unwrap_or_default(),
    )
    .await?;
    print_report(&report, &args.report)
}

pub async fn remove(
    args: RemoveArgs,
    mut builder: ServiceBuilder<'_>,
    architecture: Option<&str>,
) -> Result<()> {
    builder.expose_flag_if_set("namespace", args.namespace.as_deref());
    builder.set_timeout(args.timeout);
    let options = RemoveOptions {
        components: parse_components(args.components.as_deref())?,
        values: read_values(&args.values)?,
        namespace: args.namespace.unwrap_or_default(),
        skip_version_check: args.skip_version_check,
        purge: args.purge,
        force: args.force,
        is_confirmed: false,
    };
    let format = args.output.output_format;
    builder.reserve_stdout_for(format);
    let host = builder.host(Prompts::unless_confirmed(args.confirm))?;
    let records = builder.records(&host.runtime);
    let location = package_location(args.source, args.verification, architecture, &builder)?;
    let outcome = if args.purge {
        remove_and_purge(&host, &records, &location, &options).await
    } else {
        davit_deploy::remove(&host, &records, &location, &options)
            .await
            .map(drop)
    };
    print_new_revisions(format, &records, &host.runtime.services().secrets, outcome)
}
