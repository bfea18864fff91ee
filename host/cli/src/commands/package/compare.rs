//! `package diff`, `package delta` and `package patch`.

use std::mem;

use anyhow::Result;
use davit_base::check_inputs_survive;
use davit_lifecycle::Host;
use davit_packaging::{Verification, apply_delta, create_delta, diff_packages};
use davit_runtime::Runtime;

use super::report::print_report;
use crate::args::{DeltaArgs, DiffArgs, PatchArgs};
use crate::options::location::{package_location, unverified_location};
use crate::services::ServiceBuilder;

pub async fn diff(args: DiffArgs, host: &Host, architecture: Option<&str>) -> Result<()> {
    let old = unverified_location(args.old, architecture);
    let new = unverified_location(args.new, architecture);
    let report = diff_packages(host, &old, &new).await?;
    print_report(&report, &args.report)
}

pub async fn delta(args: DeltaArgs, runtime: &Runtime, architecture: Option<&str>) -> Result<()> {
    let old = unverified_location(args.old, architecture);
    let new = unverified_location(args.new, architecture);
    create_delta(runtime, &old, &new, &args.output).await
}

pub async fn patch(
    args: PatchArgs,
    builder: &ServiceBuilder<'_>,
    architecture: Option<&str>,
) -> Result<()> {
    check_inputs_survive(&args.output, &args.verification.key)?;
    let mut old = package_location(Some(args.old), args.verification, architecture, builder)?;
    // The signature flags apply to the patched package, and not to the old one.
    let verification = mem::replace(&mut old.verification, Verification::Never);
    let runtime = builder.runtime()?;
    apply_delta(
        &runtime,
        &old,
        &args.delta,
        &verification,
        &args.output.unwrap_or_default(),
    )
    .await
}
