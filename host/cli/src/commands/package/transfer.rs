//! `package pull` and `package strip`, which write a copy of a built package.

use anyhow::Result;
use davit_base::check_inputs_survive;
use davit_definition::Request;
use davit_packaging::{pull_package, strip_package};

use crate::args::{PullArgs, StripArgs};
use crate::options::keys::signing_key;
use crate::options::location::package_location;
use crate::services::ServiceBuilder;
use crate::ui::Prompts;

pub async fn pull(
    args: PullArgs,
    mut builder: ServiceBuilder<'_>,
    architecture: Option<&str>,
) -> Result<()> {
    builder.apply_cache_flags(args.cache)?;
    let location = package_location(Some(args.source), args.verification, architecture, &builder)?;
    let runtime = builder.runtime()?;
    pull_package(
        &runtime,
        &location,
        &args.output_directory.unwrap_or_default(),
    )
    .await
    .map(drop)
}

pub async fn strip(
    args: StripArgs,
    builder: &ServiceBuilder<'_>,
    architecture: Option<&str>,
) -> Result<()> {
    let key_files = args
        .verification
        .key
        .iter()
        .chain(&args.signing.signing_key);
    check_inputs_survive(&args.output, key_files)?;
    let location = package_location(Some(args.source), args.verification, architecture, builder)?;
    let excluded = Request::parse(&args.exclude.join(","))?;
    let key = signing_key(
        args.signing,
        Prompts::unless_confirmed(args.confirm),
        builder,
    )?;
    let host = builder.host(Prompts::Never)?;
    strip_package(
        &host,
        &location,
        &excluded,
        &args.output.unwrap_or_default(),
        key.as_ref(),
    )
    .await
}
