//! `dev deploy`.

use anyhow::Result;
use davit_bootstrap::InitHooks;
use davit_deploy::DeployOptions;
use davit_packaging::CreateOptions;

use crate::args::DevDeployArgs;
use crate::options::create::{SBOM_PLUGIN, build_target, registry_overrides};
use crate::options::deploy::common_deploy_options;
use crate::options::values::uppercase_pairs;
use crate::services::ServiceBuilder;
use crate::ui::Prompts;

pub async fn run(
    args: DevDeployArgs,
    mut builder: ServiceBuilder<'_>,
    architecture: Option<&str>,
) -> Result<()> {
    let mut create = CreateOptions {
        target: build_target(
            architecture,
            args.flavor.as_deref(),
            "--create-set",
            &args.create_set,
        )?,
        registry_overrides: registry_overrides(&args.registry_override)?,
        update_plugins: args.update_plugins,
        skip_version_check: args.skip_version_check,
        ..CreateOptions::default()
    };
    let deploy = DeployOptions {
        variables: uppercase_pairs("--deploy-set-variables", &args.deploy_set_variables)?,
        registry: args.registry_url,
        connected: args.connected && !args.no_yolo,
        ..common_deploy_options(&args.common, &mut builder)?
    };
    let host = builder.host(Prompts::Never)?;
    // Only a policy would read the SBOMs of a package that is not kept.
    if host.plugins.policies()?.is_empty() {
        create.skipped_hooks.push(SBOM_PLUGIN);
    }
    let records = builder.records(&host.runtime);
    let hooks = InitHooks::for_any_package(&host.runtime, &records);
    davit_deploy::dev_deploy(&host, &records, &hooks, &args.directory, &create, &deploy).await
}
