//! `package sign` and `package verify`.

use anyhow::Result;
use davit_packaging::{Destination, Verification, sign_package, verify_package};

use crate::args::{SignArgs, VerifyArgs};
use crate::options::keys::required_signing_key;
use crate::options::location::package_location;
use crate::services::ServiceBuilder;
use crate::ui::Prompts;

pub async fn sign(
    args: SignArgs,
    builder: &ServiceBuilder<'_>,
    architecture: Option<&str>,
) -> Result<()> {
    let location = package_location(Some(args.source), args.verification, architecture, builder)?;
    let key = required_signing_key(
        args.signing,
        Prompts::unless_confirmed(args.confirm),
        builder,
    )?;
    let destination = args.output.as_deref().map(Destination::parse).transpose()?;
    let runtime = builder.runtime()?;
    sign_package(&runtime, &location, &key, destination, args.overwrite).await
}

pub async fn verify(
    source: String,
    args: VerifyArgs,
    mut builder: ServiceBuilder<'_>,
    architecture: Option<&str>,
) -> Result<()> {
    // The command checks the source itself, and a cached blob would hide a damaged one there.
    builder.options.registries.cache = None;
    let mut location = package_location(Some(source), args, architecture, &builder)?;
    // The command fails on an unchecked signature, so it needs no warning as well.
    if matches!(location.verification, Verification::IfPossible) {
        location.verification = Verification::Never;
    }
    let runtime = builder.runtime()?;
    verify_package(&runtime, &location).await
}
