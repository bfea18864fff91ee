//! `tools download-init`.

use std::collections::BTreeMap;
use std::env;
use std::path::Path;

use anyhow::{Context, Result};
use davit_base::Scratch;
use davit_init_package::Recipe;
use davit_packaging::{Destination, Location, Verification, pull_package};

use crate::args::{BuildArgs, DownloadInitArgs};
use crate::commands::package::create::{Build, build};
use crate::options::create::registry_overrides;
use crate::services::ServiceBuilder;
use crate::ui::{Prompts, print};

const ZARF_REPOSITORY: &str = "ghcr.io/zarf-dev/packages/init";

/// Makes or fetches the package, and prints its path.
pub async fn run(
    args: DownloadInitArgs,
    builder: ServiceBuilder<'_>,
    architecture: Option<&str>,
    scratch: &Scratch,
) -> Result<()> {
    let folder = std::path::absolute(args.output_directory.unwrap_or(".".into()))?;
    if let Some(version) = &args.version {
        return fetch_zarfs(version, &folder, args.build, builder, architecture).await;
    }
    let recipe = Recipe {
        binary: args.binary.map_or_else(env::current_exe, Ok)?,
        architecture: architecture.map(String::from),
        definition: args.definition,
        components: args.components,
        registry_program: args.registry_program,
    };
    let sources = scratch.folder()?;
    let staged = recipe.stage(sources.path());
    let staged = staged.context("cannot make the init package")?;
    let request = Build {
        directory: sources.path(),
        output: Destination::Folder(folder),
        architecture: Some(staged.architecture),
        prompts: Prompts::unless_confirmed(args.confirm),
        templates: staged.templates,
    };
    let created = build(request, args.build, builder).await?;
    print(&format!("{}\n", created.source))
}

async fn fetch_zarfs(
    version: &str,
    folder: &Path,
    args: BuildArgs,
    mut builder: ServiceBuilder<'_>,
    architecture: Option<&str>,
) -> Result<()> {
    let repository = overridden(
        ZARF_REPOSITORY,
        &registry_overrides(&args.registry_override)?,
    );
    let location = Location {
        source: format!("oci://{repository}:v{}", version.trim_start_matches('v')),
        architecture: architecture.map(String::from),
        shasum: None,
        verification: Verification::IfPossible,
    };
    builder.apply_cache_flags(args.cache)?;
    let path = pull_package(&builder.runtime()?, &location, folder).await?;
    print(&format!("{}\n", path.display()))
}

/// Applies the override with the longest source that `name` starts with.
fn overridden(name: &str, overrides: &BTreeMap<String, String>) -> String {
    let rewritten = |(source, place): (&String, &String)| {
        let rest = name.strip_prefix(source.trim_end_matches('/'))?;
        (rest.is_empty() || rest.starts_with('/'))
            .then(|| format!("{}{rest}", place.trim_end_matches('/')))
    };
    overrides
        .iter()
        .rev()
        .find_map(rewritten)
        .unwrap_or(name.into())
}
