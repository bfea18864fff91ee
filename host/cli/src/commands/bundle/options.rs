//! The options that the commands of bundles share.

use std::env;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use clap::ValueEnum;
use davit_bundle::{BundleOptions, BundleSource, Config, FlagVariable, GivenVariables};
use davit_oci::Reference;
use davit_packaging::{Location, Verification};
use davit_signing::Trust;
use serde_json::Value;

use crate::args::parsers::pairs;
use crate::args::{BundleOutputArgs, BundleRunArgs, BundleVerifyArgs, Format};
use crate::options::create::max_part_bytes;
use crate::options::keys::public_key;
use crate::options::location::unverified_location;
use crate::options::values::{NameForm, read_secrets};
use crate::services::ServiceBuilder;
use crate::ui::print_data;

/// Returns where a bundle is, and how it must be verified.
pub fn bundle_source(
    source: String,
    args: &BundleVerifyArgs,
    architecture: Option<&str>,
    builder: &ServiceBuilder<'_>,
) -> Result<BundleSource> {
    let verification = match &args.key {
        Some(name) => Verification::Against(Trust::Key(public_key(name, builder)?).into()),
        None => Verification::IfPossible,
    };
    Ok(BundleSource {
        location: Location {
            shasum: args.shasum.clone().filter(|it| !it.is_empty()),
            verification,
            ..unverified_source(source, architecture).location
        },
        skips_package_signatures: args.skip_signature_validation,
    })
}

/// Returns the source of a bundle that is only compared, so that no signature matters.
pub fn unverified_source(mut source: String, architecture: Option<&str>) -> BundleSource {
    // UDS takes a reference without its scheme.
    let has_tag = Reference::parse_artifact(&source).is_ok_and(|it| it.target().is_some());
    if has_tag && source.contains('/') && !source.contains("://") && !Path::new(&source).exists() {
        source.insert_str(0, "oci://");
    }
    BundleSource {
        location: unverified_location(source, architecture),
        skips_package_signatures: true,
    }
}

/// Returns the options that `args` give, and passes to `builder` the flags that plugins read.
pub fn run_options(args: &BundleRunArgs, builder: &mut ServiceBuilder) -> Result<BundleOptions> {
    builder.set_timeout(args.timeout);
    builder.expose_flag("force-conflicts", args.force_conflicts);
    let mut flags = flag_variables(&args.set)?;
    let secrets = read_secrets(&args.secrets, NameForm::MayHavePackage)?;
    flags.extend(secrets.into_iter().map(|(key, value)| FlagVariable {
        key,
        value,
        is_secret: true,
    }));
    Ok(BundleOptions {
        variables: GivenVariables {
            flags,
            ..GivenVariables::default()
        },
        skip_version_check: args.skip_version_check,
        ..BundleOptions::default()
    })
}

/// Parses the values of `--set`.
pub fn flag_variables(arguments: &[String]) -> Result<Vec<FlagVariable>> {
    let mut flags = vec![];
    for argument in arguments.chunks(1) {
        flags.extend(
            pairs("--set", argument)?
                .into_iter()
                .map(|(key, value)| FlagVariable {
                    key: key.trim().into(),
                    value,
                    is_secret: false,
                }),
        );
    }
    Ok(flags)
}

/// Adds the variables of `uds-config.yaml` and of the environment.
pub fn add_ambient_variables(variables: &mut GivenVariables) -> Result<()> {
    variables.config = Config::find()?;
    for (name, value) in env::vars_os() {
        let name = name.to_str().and_then(|it| it.strip_prefix("UDS_"));
        if let Some((name, value)) = name.zip(value.to_str()) {
            (variables.environment).insert(name.to_uppercase(), value.into());
        }
    }
    Ok(())
}

/// The two meanings of `--output` in a command that writes a file.
pub struct Output {
    pub place: Option<PathBuf>,
    pub max_part_bytes: Option<u64>,
    format: Format,
}

impl Output {
    pub fn of(args: &BundleOutputArgs) -> Result<Self> {
        Ok(Self {
            max_part_bytes: max_part_bytes(args.max_bundle_size),
            ..Self::parse(&args.output)?
        })
    }

    pub fn parse(values: &[PathBuf]) -> Result<Self> {
        let mut output = Self {
            place: None,
            max_part_bytes: None,
            format: Format::Table,
        };
        for value in values {
            match Format::from_str(&value.to_string_lossy(), false) {
                Ok(format) => output.format = format,
                Err(_) => ensure!(
                    output.place.replace(value.clone()).is_none(),
                    "--output names more than one place"
                ),
            }
        }
        Ok(output)
    }

    pub fn print(&self, result: &Value) -> Result<()> {
        print_result(self.format, result)
    }
}

/// Prints what a command has made, unless the `format` is a table. The log has said it already.
pub fn print_result(format: Format, result: &Value) -> Result<()> {
    match format {
        Format::Table => Ok(()),
        _ => print_data(format, result),
    }
}
