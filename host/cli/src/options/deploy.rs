//! The options that the deploying commands share.

use anyhow::Result;
use davit_definition::Request;
use davit_deploy::DeployOptions;
use davit_lifecycle::GivenValues;

use super::values::{read_secret_variables, read_values};
use crate::args::CommonDeployArgs;
use crate::services::ServiceBuilder;

/// Returns the options that `args` give, and passes to `builder` the flags that plugins read.
pub fn common_deploy_options(
    args: &CommonDeployArgs,
    builder: &mut ServiceBuilder,
) -> Result<DeployOptions> {
    builder.set_timeout(args.timeout);
    builder.expose_flag("take-ownership", args.take_ownership);
    builder.expose_flag("force-conflicts", args.force_conflicts);
    let values = GivenValues {
        tree: read_values(&args.values)?,
        skips_schema: args.skip_values_schema_validation,
    };
    let components = parse_components(args.components.as_deref())?;
    Ok(DeployOptions {
        components,
        secret_variables: read_secret_variables(&args.secrets)?,
        values,
        ..DeployOptions::default()
    })
}

/// Parses the value of `--components`.
pub fn parse_components(components: Option<&str>) -> Result<Request> {
    Request::parse(components.unwrap_or_default())
}
