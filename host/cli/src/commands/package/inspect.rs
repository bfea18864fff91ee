//! The subcommands of `package inspect` that show what a package stores.

use anyhow::{Context as _, Result, ensure};
use davit_definition::yaml;
use davit_packaging::{
    inspect_definition, inspect_digest, inspect_documentation, inspect_images, inspect_sboms,
};
use tracing::info;

use crate::args::{DocumentationArgs, InspectArgs, InspectSbomArgs, SbomFormat};
use crate::options::location::package_location;
use crate::services::ServiceBuilder;
use crate::ui::{Prompts, print, print_lines};

pub async fn definition(
    args: InspectArgs,
    builder: &ServiceBuilder<'_>,
    architecture: Option<&str>,
) -> Result<()> {
    let location = package_location(args.source, args.verification, architecture, builder)?;
    let runtime = builder.runtime()?;
    let records = builder.records(&runtime);
    let definition = inspect_definition(&runtime, &records, &location, &args.namespace).await?;
    print(&yaml::to_string(&definition)?)
}

pub async fn digest(
    args: InspectArgs,
    builder: &ServiceBuilder<'_>,
    architecture: Option<&str>,
) -> Result<()> {
    let location = package_location(args.source, args.verification, architecture, builder)?;
    let runtime = builder.runtime()?;
    let records = builder.records(&runtime);
    print_lines([inspect_digest(&runtime, &records, &location, &args.namespace).await?])
}

pub async fn images(
    args: InspectArgs,
    builder: &ServiceBuilder<'_>,
    architecture: Option<&str>,
) -> Result<()> {
    let location = package_location(args.source, args.verification, architecture, builder)?;
    let host = builder.host(Prompts::Never)?;
    let records = builder.records(&host.runtime);
    let images = inspect_images(&host, &records, &location, &args.namespace).await?;
    ensure!(!images.is_empty(), "the package has no images");
    print_lines(images.iter().map(|image| format!("- {image}")))
}

pub async fn documentation(
    args: DocumentationArgs,
    builder: &ServiceBuilder<'_>,
    architecture: Option<&str>,
) -> Result<()> {
    let location = package_location(args.source, args.verification, architecture, builder)?;
    let runtime = builder.runtime()?;
    inspect_documentation(
        &runtime,
        &location,
        &args.keys,
        &args.output.unwrap_or_default(),
    )
    .await
}

pub async fn sbom(
    args: InspectSbomArgs,
    builder: &ServiceBuilder<'_>,
    architecture: Option<&str>,
) -> Result<()> {
    let format = match args.format {
        SbomFormat::Syft => None,
        SbomFormat::Cyclonedx => Some("cyclonedx"),
        SbomFormat::Spdx => Some("spdx"),
    };
    let location = package_location(args.source, args.verification, architecture, builder)?;
    let output = args.output.unwrap_or_default();
    let runtime = builder.runtime()?;
    let folder = inspect_sboms(&runtime, &location, &output, format)
        .await?
        .context("the package has no SBOMs")?;
    info!("wrote the SBOMs to {}", folder.display());
    Ok(())
}
