//! `bundle list`, `bundle status` and `bundle history`. The keys of the JSON and YAML are a promise to
//! scripts.

use anyhow::{Result, ensure};
use davit_bundle::{BundleReport, DeployedBundle, bundle_history, bundle_status, list_bundles};
use serde_json::json;

use super::site::BundleServices;
use crate::args::{BundleHistoryArgs, BundleStatusArgs, Format, ListArgs, ReportArgs};
use crate::commands::Differs;
use crate::commands::package::history::print_history;
use crate::services::ServiceBuilder;
use crate::ui::report::format_bundle_report;
use crate::ui::{Prompts, print, print_data, print_listing};

pub async fn list(args: ListArgs, builder: &ServiceBuilder<'_>) -> Result<()> {
    let bundles = list_bundles(&builder.records(&builder.runtime()?)).await?;
    let header = ["Bundle", "Version", "Package", "Its version"];
    print_listing(
        args.output_format,
        json!(bundles),
        &header,
        bundles.iter().flat_map(rows),
    )
}

/// Returns a row for each package.
fn rows(bundle: &DeployedBundle) -> impl Iterator<Item = Vec<String>> {
    bundle.packages.iter().map(|it| {
        let mut name = it.package.clone();
        if !it.namespace.is_empty() {
            name += &format!(" in {}", it.namespace);
        }
        let note = if it.finished {
            ""
        } else {
            " (last deploy unfinished)"
        };
        vec![
            bundle.bundle.clone(),
            bundle.version.clone(),
            name,
            format!("{}{note}", it.version),
        ]
    })
}

pub async fn status(args: BundleStatusArgs, mut builder: ServiceBuilder<'_>) -> Result<()> {
    builder.set_timeout(args.timeout);
    let services = BundleServices::new(builder, Prompts::Never)?;
    print_report(
        &bundle_status(services.site(), &args.name).await?,
        &args.report,
    )
}

pub async fn history(args: BundleHistoryArgs, builder: ServiceBuilder<'_>) -> Result<()> {
    let secrets = builder.ui().secrets();
    let services = BundleServices::new(builder, Prompts::Never)?;
    let history = bundle_history(services.site(), &args.name).await?;
    let format = args.list.output_format;
    print_history(&history, args.revision, format, |it| {
        it.masked_for_bundle(&secrets)
    })
}

/// Prints the report. With `--exit-code`, returns [`Differs`] if the report has a difference.
pub fn print_report(report: &BundleReport, args: &ReportArgs) -> Result<()> {
    match args.output_format {
        Format::Table => print(&format_bundle_report(report))?,
        format => print_data(format, &json!(report))?,
    }
    ensure!(!(args.exit_code && report.differs), Differs);
    Ok(())
}
