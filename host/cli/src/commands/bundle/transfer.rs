//! `bundle create`, `bundle publish` and `bundle pull`.

use anyhow::Result;
use davit_bundle::{CreateBundle, create_bundle, publish_bundle, pull_bundle};
use davit_oci::Reference;
use davit_packaging::Destination;
use serde_json::json;

use super::options::{Output, bundle_source, print_result};
use crate::args::{BundleCreateArgs, BundlePublishArgs, BundlePullArgs, SigningArgs};
use crate::options::create::source_date;
use crate::options::keys::signing_key;
use crate::services::ServiceBuilder;
use crate::ui::Prompts;

pub async fn create(
    args: BundleCreateArgs,
    builder: &ServiceBuilder<'_>,
    architecture: Option<&str>,
) -> Result<()> {
    let output = Output::of(&args.output)?;
    let signing = SigningArgs {
        signing_key: args.signing_key,
        signing_key_pass: args.signing_key_password,
    };
    let options = CreateBundle {
        name: args.name,
        version: args.version,
        architecture: architecture.map(String::from),
        output: output
            .place
            .as_deref()
            .map(Destination::parse)
            .transpose()?,
        max_part_bytes: output.max_part_bytes,
        source_date: source_date()?,
        signing_key: signing_key(signing, Prompts::unless_confirmed(args.confirm), builder)?,
        skips_package_signatures: args.skip_signature_validation,
    };
    let stored = create_bundle(&builder.runtime()?, &args.directory, &options).await?;
    output.print(&json!(stored))
}

pub async fn publish(
    args: BundlePublishArgs,
    builder: &ServiceBuilder<'_>,
    architecture: Option<&str>,
) -> Result<()> {
    let place = Reference::parse_place(&args.place)?;
    let source = bundle_source(args.source, &args.verification, architecture, builder)?;
    let stored = publish_bundle(&builder.runtime()?, &source, &place).await?;
    print_result(args.output_format, &json!(stored))
}

pub async fn pull(
    args: BundlePullArgs,
    builder: &ServiceBuilder<'_>,
    architecture: Option<&str>,
) -> Result<()> {
    let output = Output::of(&args.output)?;
    let folder = output.place.clone().unwrap_or_default();
    let source = bundle_source(args.reference, &args.verification, architecture, builder)?;
    let stored = pull_bundle(&builder.runtime()?, &source, &folder, output.max_part_bytes).await?;
    output.print(&json!(stored))
}
