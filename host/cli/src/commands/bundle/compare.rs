//! `bundle diff`, `bundle delta` and `bundle patch`.

use anyhow::{Context, Result};
use davit_base::check_inputs_survive;
use davit_bundle::{create_delta, diff_bundles, patch_bundle};
use serde_json::json;

use super::options::{Output, bundle_source, unverified_source};
use super::records::print_report;
use crate::args::{BundleDeltaArgs, BundleDiffArgs, BundlePatchArgs};
use crate::services::ServiceBuilder;
use crate::ui::Prompts;

pub async fn diff(
    args: BundleDiffArgs,
    builder: &ServiceBuilder<'_>,
    architecture: Option<&str>,
) -> Result<()> {
    let old = unverified_source(args.old, architecture);
    let new = unverified_source(args.new, architecture);
    let report = diff_bundles(&builder.host(Prompts::Never)?, &old, &new).await?;
    print_report(&report, &args.report)
}

pub async fn delta(
    args: BundleDeltaArgs,
    builder: &ServiceBuilder<'_>,
    architecture: Option<&str>,
) -> Result<()> {
    let output = Output::parse(&args.output)?;
    let file = (output.place.as_deref()).context("name the file to write with --output")?;
    let old = unverified_source(args.old, architecture);
    let new = unverified_source(args.new, architecture);
    let bytes = create_delta(&builder.runtime()?, &old, &new, file).await?;
    output.print(&json!({"delta": file.to_string_lossy(), "bytes": bytes}))
}

pub async fn patch(
    args: BundlePatchArgs,
    builder: &ServiceBuilder<'_>,
    architecture: Option<&str>,
) -> Result<()> {
    let output = Output::of(&args.output)?;
    check_inputs_survive(&output.place, &args.verification.key)?;
    let source = bundle_source(args.old, &args.verification, architecture, builder)?;
    let place = output.place.clone().unwrap_or_default();
    let runtime = builder.runtime()?;
    let stored = patch_bundle(
        &runtime,
        &source,
        &args.delta,
        &place,
        output.max_part_bytes,
    )
    .await?;
    output.print(&json!(stored))
}
