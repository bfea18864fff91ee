//! `component publish`, `component sign` and `component verify`.

use std::path::Path;

use anyhow::{Context as _, Result};
use davit_artifacts::{Artifacts, url};
use davit_oci::Reference;
use davit_packaging::SkeletonKind;
use tracing::info;

use super::package::publish::publish_skeleton;
use crate::args::{CommonPublishArgs, SigningArgs};
use crate::options::keys::{public_key, required_signing_key};
use crate::services::ServiceBuilder;
use crate::ui::Prompts;

pub async fn publish(
    file: &Path,
    args: CommonPublishArgs,
    builder: &ServiceBuilder<'_>,
    architecture: Option<&str>,
) -> Result<()> {
    publish_skeleton(
        file,
        SkeletonKind::ComponentConfig,
        args,
        builder,
        architecture,
    )
    .await
}

/// Signs what the tag names, as Zarf does. For a component with an architecture, that is the index.
pub fn sign(
    source: &str,
    signing: SigningArgs,
    prompts: Prompts,
    builder: &ServiceBuilder<'_>,
) -> Result<()> {
    let reference = Reference::parse_qualified(source)?;
    let key = required_signing_key(signing, prompts, builder)?;
    let runtime = builder.runtime()?;
    let artifacts = Artifacts::new(runtime.registries());
    artifacts.release(&artifacts.open(&reference)?, &[], Some(&key))?;
    info!("signed {}", url(&reference));
    Ok(())
}

pub fn verify(source: &str, key: Option<String>, builder: &ServiceBuilder<'_>) -> Result<()> {
    let reference = Reference::parse_qualified(source)?;
    let key = public_key(
        &key.context("give the public key to verify against, as --key")?,
        builder,
    )?;
    let runtime = builder.runtime()?;
    let artifacts = Artifacts::new(runtime.registries());
    artifacts.verify(&artifacts.open(&reference)?, &key)
}
