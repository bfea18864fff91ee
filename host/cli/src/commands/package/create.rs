//! `package create`.

use anyhow::Result;
use davit_definition::Request;
use davit_packaging::{CreateOptions, Destination, create_package, inspect_sboms};
use tracing::{info, warn};

use crate::args::CreateArgs;
use crate::options::create::{SBOM_PLUGIN, build_target, registry_overrides, source_date};
use crate::options::keys::signing_key;
use crate::services::ServiceBuilder;
use crate::ui::Prompts;

/// The unit of `--max-package-size`, as in Zarf.
const MEGABYTE: u64 = 1_000_000;

pub async fn run(
    args: CreateArgs,
    mut builder: ServiceBuilder<'_>,
    architecture: Option<&str>,
) -> Result<()> {
    let prompts = Prompts::unless_confirmed(args.confirm);
    let options = CreateOptions {
        target: build_target(architecture, args.flavor.as_deref(), "--set", &args.set)?,
        output: Destination::parse(&args.output.unwrap_or_default())?,
        max_part_bytes: Some(u64::from(args.max_package_size) * MEGABYTE)
            .filter(|&bytes| bytes > 0),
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
    let created = create_package(&host, &args.directory, &options).await?;

    let Some(folder) = args.sbom_out.or(args.sbom.then(|| "sboms".into())) else {
        return Ok(());
    };
    match inspect_sboms(&host.runtime, &created, &folder, None).await? {
        Some(folder) => info!("wrote the SBOMs to {}", folder.display()),
        None => warn!("the package has no SBOMs to write to {}", folder.display()),
    }
    Ok(())
}
