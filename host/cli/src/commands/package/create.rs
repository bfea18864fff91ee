//! `package create`.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::Result;
use davit_definition::Request;
use davit_packaging::{CreateOptions, Destination, Location, create_package, inspect_sboms};
use tracing::{info, warn};

use crate::args::{BuildArgs, CreateArgs};
use crate::options::create::{
    SBOM_PLUGIN, build_target, max_part_bytes, registry_overrides, source_date,
};
use crate::options::keys::signing_key;
use crate::services::ServiceBuilder;
use crate::ui::Prompts;

/// What a command that builds a package decides by itself.
pub struct Build<'a> {
    pub directory: &'a Path,
    pub output: Destination,
    pub architecture: Option<&'a str>,
    pub prompts: Prompts,
    /// Values for the package's templates, which `--set` overrides.
    pub templates: BTreeMap<String, String>,
}

pub async fn run(
    args: CreateArgs,
    builder: ServiceBuilder<'_>,
    architecture: Option<&str>,
) -> Result<()> {
    let request = Build {
        directory: &args.directory,
        output: Destination::parse(&args.output.unwrap_or_default())?,
        architecture,
        prompts: Prompts::unless_confirmed(args.confirm),
        templates: BTreeMap::new(),
    };
    build(request, args.build, builder).await.map(drop)
}

/// Builds a package, and returns where it is.
pub async fn build(
    request: Build<'_>,
    args: BuildArgs,
    mut builder: ServiceBuilder<'_>,
) -> Result<Location> {
    let prompts = request.prompts;
    let mut target = build_target(
        request.architecture,
        args.flavor.as_deref(),
        "--set",
        &args.set,
    )?;
    for (name, value) in request.templates {
        target.templates.entry(name).or_insert(value);
    }
    let options = CreateOptions {
        target,
        output: request.output,
        max_part_bytes: max_part_bytes(args.max_package_size),
        source_date: source_date()?,
        with_machine_info: args.with_build_machine_info,
        registry_overrides: registry_overrides(&args.registry_override)?,
        signing_key: signing_key(args.signing, prompts, &builder)?,
        differential: args.differential.filter(|source| !source.is_empty()),
        update_plugins: args.update_plugins,
        include: (!args.include_all)
            .then(|| Request::parse(&args.include.join(",")))
            .transpose()?,
        skipped_hooks: Vec::from_iter(args.skip_sbom.then_some(SBOM_PLUGIN)),
        skip_version_check: args.skip_version_check,
    };
    builder.apply_cache_flags(args.cache)?;
    builder.expose_flag("with-signatures", args.with_signatures);
    let host = builder.host(prompts)?;
    let created = create_package(&host, request.directory, &options).await?;

    let Some(folder) = args.sbom_out.or(args.sbom.then(|| "sboms".into())) else {
        return Ok(created);
    };
    match inspect_sboms(&host.runtime, &created, &folder, None).await? {
        Some(folder) => info!("wrote the SBOMs to {}", folder.display()),
        None => warn!("the package has no SBOMs to write to {}", folder.display()),
    }
    Ok(created)
}
