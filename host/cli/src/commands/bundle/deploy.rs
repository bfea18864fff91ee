//! `bundle deploy`, `plan`, `rollback`, `remove` and `dev deploy`.

use anyhow::{Result, ensure};
use davit_bundle::{
    BundleOptions, BundlePlan, BundleRollback, BundleSource, DevOptions, RemoveBundle,
    deploy_bundle, dev_deploy, plan_bundle, remove_bundle,
};
use davit_deploy::RemoveOptions;
use tracing::info;

use super::options::{add_ambient_variables, bundle_source, run_options, unverified_source};
use super::records::print_report;
use super::site::BundleServices;
use crate::args::parsers::pairs;
use crate::args::{
    BundleDeployArgs, BundleDevDeployArgs, BundlePlanArgs, BundleRemoveArgs, BundleRollbackArgs,
    BundleTargetArgs, Format, ReportArgs,
};
use crate::services::ServiceBuilder;
use crate::ui::report::format_bundle_report;
use crate::ui::{Prompts, Terminal};

pub async fn deploy(
    args: BundleDeployArgs,
    mut builder: ServiceBuilder<'_>,
    architecture: Option<&str>,
) -> Result<()> {
    let format = args.output.output_format;
    builder.reserve_stdout_for(format);
    let (source, mut options) = resolve_target(args.target, &mut builder, architecture)?;
    options.resume = args.resume;
    if !args.confirm {
        Terminal.require_terminal("Deploy the bundle")?;
    }
    // Whoever can write the history could name any bundle, so that needs the same signer.
    let mut earlier = source.clone();
    earlier.location.source = unverified_source(args.rollback_from.unwrap_or_default(), None)
        .location
        .source;
    earlier.location.shasum = None;
    let approve = async |plan: &BundlePlan| {
        let is_confirmed = args.confirm || Terminal.confirm_bundle(plan).await?;
        ensure!(is_confirmed, "cancelled; nothing was changed");
        Ok(())
    };
    let services = BundleServices::new(builder, Prompts::unless_confirmed(args.confirm))?;
    let way_back = args.atomic.then_some(&earlier);
    let outcome = deploy_bundle(services.site(), &source, &options, way_back, approve).await;
    services.print_new_revisions(format, outcome)
}

pub async fn plan(
    args: BundlePlanArgs,
    mut builder: ServiceBuilder<'_>,
    architecture: Option<&str>,
) -> Result<()> {
    let (source, options) = resolve_target(args.target, &mut builder, architecture)?;
    let services = BundleServices::new(builder, Prompts::Never)?;
    print_report(
        &plan_bundle(services.site(), &source, &options).await?,
        &args.report,
    )
}

/// Returns the bundle to deploy and the options to deploy it with, and passes to `builder` the flags that
/// plugins read.
fn resolve_target(
    args: BundleTargetArgs,
    builder: &mut ServiceBuilder,
    architecture: Option<&str>,
) -> Result<(BundleSource, BundleOptions)> {
    builder.expose_flag("take-ownership", args.take_ownership);
    let mut options = BundleOptions {
        packages: trimmed(args.packages),
        reuse_inputs: args.reuse_inputs,
        prune: args.prune,
        connected: args.connected,
        ..run_options(&args.run, builder)?
    };
    add_ambient_variables(&mut options.variables)?;
    let source = bundle_source(args.source, &args.verification, architecture, builder)?;
    Ok((source, options))
}

/// An empty name stays, and is refused. It may come from a script's unset variable, and must not mean all.
fn trimmed(names: Vec<String>) -> Vec<String> {
    names.iter().map(|it| it.trim().to_owned()).collect()
}

pub async fn dev(
    args: BundleDevDeployArgs,
    mut builder: ServiceBuilder<'_>,
    architecture: Option<&str>,
) -> Result<()> {
    let format = args.output.output_format;
    builder.reserve_stdout_for(format);
    let mut options = BundleOptions {
        packages: trimmed(args.packages),
        connected: true,
        ..run_options(&args.run, &mut builder)?
    };
    add_ambient_variables(&mut options.variables)?;
    let (named, mut plain): (Vec<_>, Vec<_>) =
        args.flavor.into_iter().partition(|it| it.contains('='));
    ensure!(
        plain.len() <= 1,
        "--flavor takes one flavor for all packages, or PACKAGE=FLAVOR"
    );
    let dev = DevOptions {
        architecture: architecture.map(String::from),
        flavor: plain.pop(),
        flavors: pairs("--flavor", &named)?,
        references: pairs("--ref", &args.references)?,
        force_create: args.force_create,
        skips_package_signatures: args.skip_signature_validation,
    };
    let services = BundleServices::new(builder, Prompts::Never)?;
    let outcome = dev_deploy(services.site(), &args.directory, &dev, &options).await;
    services.print_new_revisions(format, outcome)
}

pub async fn rollback(
    args: BundleRollbackArgs,
    mut builder: ServiceBuilder<'_>,
    architecture: Option<&str>,
) -> Result<()> {
    let format = args.output.output_format;
    builder.reserve_stdout_for(format);
    let options = run_options(&args.run, &mut builder)?;
    let from = args.from.unwrap_or_default();
    let source = bundle_source(from, &args.verification, architecture, &builder)?;
    let ui = builder.ui().clone();
    let services = BundleServices::new(
        builder,
        Prompts::unless_confirmed(args.confirm || args.dry_run),
    )?;
    let site = services.site();
    let find = async || {
        let found = BundleRollback::find(site, &args.name, args.to, &source, options).await?;
        let number = found.revision().number;
        info!("going back to revision {number} of {}", args.name);
        anyhow::Ok(found)
    };
    let report_args = ReportArgs {
        output_format: format,
        exit_code: false,
    };
    if args.dry_run {
        return print_report(&find().await?.preview(site).await?, &report_args);
    }
    let approve = async |plan: &BundlePlan| {
        let report = plan.report().await?;
        if format == Format::Table {
            print_report(&report, &report_args)?;
        } else {
            ui.show_report(&format_bundle_report(&report));
        }
        Terminal.require_confirmation(args.confirm, "Roll back")
    };
    let outcome = async { find().await?.run(site, approve).await }.await;
    services.print_new_revisions(format, outcome)
}

pub async fn remove(
    args: BundleRemoveArgs,
    mut builder: ServiceBuilder<'_>,
    architecture: Option<&str>,
) -> Result<()> {
    let format = args.output.output_format;
    builder.reserve_stdout_for(format);
    builder.set_timeout(args.timeout);
    let request = RemoveBundle {
        packages: trimmed(args.packages),
        options: RemoveOptions {
            purge: args.purge,
            force: args.force,
            skip_version_check: args.skip_version_check,
            ..RemoveOptions::default()
        },
    };
    let source = bundle_source(args.source, &args.verification, architecture, &builder)?;
    let approve = |name: &str, packages: &[String]| {
        let question = format!("Remove {} of the bundle {name}", packages.join(", "));
        Terminal.require_confirmation(args.confirm, &question)
    };
    let services = BundleServices::new(builder, Prompts::unless_confirmed(args.confirm))?;
    let outcome = remove_bundle(services.site(), &source, &request, approve).await;
    services.print_new_revisions(format, outcome)
}
