//! The options for reading a definition and building a package from it.

use std::collections::BTreeMap;
use std::env;

use anyhow::{Context as _, Result};
use davit_definition::Target;
use davit_packaging::CreateOptions;
use jiff::Timestamp;

use super::values::uppercase_pairs;
use crate::args::DefinitionArgs;
use crate::args::parsers::pairs;

/// The built-in plugin whose hook writes a package's SBOMs.
pub const SBOM_PLUGIN: &str = "sbom";

/// Returns what a definition is read for. `flag` names the source of `templates` in errors.
pub fn build_target(
    architecture: Option<&str>,
    flavor: Option<&str>,
    flag: &str,
    templates: &[String],
) -> Result<Target> {
    Ok(Target {
        architecture: architecture.map(String::from),
        flavor: flavor.unwrap_or_default().into(),
        templates: uppercase_pairs(flag, templates)?,
    })
}

/// Returns the options for only looking at a definition. That is harmless, whatever version its
/// imports ask for, so the version check is skipped.
pub fn inspection_options(target: Target) -> CreateOptions {
    CreateOptions {
        target,
        skip_version_check: true,
        ..CreateOptions::default()
    }
}

/// Returns the [`inspection_options`] for the definition that `args` name.
pub fn definition_options(
    args: &DefinitionArgs,
    architecture: Option<&str>,
) -> Result<CreateOptions> {
    let target = build_target(architecture, args.flavor.as_deref(), "--set", &args.set)?;
    Ok(inspection_options(target))
}

/// Parses `--registry-override`. The overrides are written into the package, so one that holds a
/// password is refused.
pub fn registry_overrides(arguments: &[String]) -> Result<BTreeMap<String, String>> {
    let overrides = pairs("--registry-override", arguments)?;
    for place in overrides.values() {
        davit_oci::Reference::parse_place(place).context("--registry-override")?;
    }
    Ok(overrides)
}

/// Reads `SOURCE_DATE_EPOCH`, which fixes the timestamps of a reproducible build.
pub fn source_date() -> Result<Option<Timestamp>> {
    let parse = |text: &str| Timestamp::from_second(text.parse().ok()?).ok();
    let value = env::var_os("SOURCE_DATE_EPOCH").filter(|value| !value.is_empty());
    let date = value.map(|value| {
        value
            .to_str()
            .and_then(parse)
            .with_context(|| format!("SOURCE_DATE_EPOCH is {value:?}, not a count of seconds"))
    });
    date.transpose()
}

/// Converts `--max-package-size` to bytes. As in Zarf, a megabyte is a million bytes, and zero means no limit.
pub fn max_part_bytes(megabytes: u32) -> Option<u64> {
    (megabytes > 0).then(|| u64::from(megabytes) * 1_000_000)
}
