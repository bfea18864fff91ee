//! `davit init` and `davit destroy`.

use std::path::{Path, PathBuf};
use std::{env, fs};

use anyhow::{Result, ensure};
use davit_base::hinted;
use davit_bootstrap::{InitHooks, InitOptions};
use davit_definition::host_architecture;
use davit_deploy::DeployOptions;

use crate::args::{DestroyArgs, InitArgs};
use crate::options::deploy::common_deploy_options;
use crate::options::location::package_location;
use crate::options::values::uppercase_pairs;
use crate::services::ServiceBuilder;
use crate::ui::Prompts;

pub async fn init(
    args: InitArgs,
    mut builder: ServiceBuilder<'_>,
    architecture: Option<&str>,
    cache: Option<&Path>,
) -> Result<()> {
    let mut registry = args.registry.resolve()?;
    let git_server = args.git.resolve()?;
    let is_external = !registry.address.is_empty();
    let mode = args.registry_mode;
    ensure!(
        mode.as_ref()
            .is_none_or(|mode| (mode == "external") == is_external),
        "--registry-mode=external and --registry-url go together"
    );
    registry.registry_mode = mode
        .or(is_external.then(|| "external".into()))
        .unwrap_or_default();
    registry.set_port(args.registry_port.unwrap_or(0));
    registry.secret = args.registry_secret.unwrap_or_default();
    for (server, address, users) in [
        ("registry", &registry.address, &registry.users),
        ("git", &git_server.address, &git_server.users),
    ] {
        let is_incomplete = users.push_username.is_empty() != users.push_password.is_empty();
        ensure!(
            address.is_empty() || !is_incomplete,
            "--{server}-push-username and --{server}-push-password go together"
        );
    }

    let init = InitOptions {
        registry,
        git_server,
        artifact_server: args.artifact.resolve(),
        storage_class: args.storage_class.unwrap_or_default(),
        injector_image: args.injector_image.unwrap_or_default(),
        injector_port: args.injector_port.unwrap_or(0),
        agent_tls: args.agent_tls.resolve()?,
        mutation_policy: args.agent_mutation_policy.unwrap_or_default(),
    };
    let options = DeployOptions {
        variables: uppercase_pairs("--set-variables", &args.set_variables)?,
        skip_version_check: args.skip_version_check,
        connected: false,
        ..common_deploy_options(&args.common, &mut builder)?
    };
    let source = args
        .source
        .map_or_else(|| find_init_package(architecture, cache), Ok)?;
    let host = builder.host(Prompts::unless_confirmed(args.confirm))?;
    let records = builder.records(&host.runtime);
    let location = package_location(Some(source), args.verification, architecture, &builder)?;
    let hooks = InitHooks::for_init(&host.runtime, &records, init);
    davit_deploy::deploy(&host, &records, &hooks, &location, &options).await
}

pub async fn destroy(args: DestroyArgs, mut builder: ServiceBuilder<'_>) -> Result<()> {
    ensure!(args.confirm, "`destroy` needs --confirm");
    builder.set_timeout(args.timeout);
    davit_bootstrap::destroy(&builder.runtime()?, args.remove_components).await
}

/// Looks for an init package in the working folder, beside davit and in the cache. The first of
/// these folders that has any must have exactly one.
fn find_init_package(architecture: Option<&str>, cache: Option<&Path>) -> Result<String> {
    let prefix = format!("zarf-init-{}-", architecture.unwrap_or(host_architecture()));
    let beside = env::current_exe()
        .ok()
        .and_then(|program| Some(program.parent()?.to_owned()));
    for folder in [Some(PathBuf::from(".")), beside, cache.map(PathBuf::from)]
        .into_iter()
        .flatten()
    {
        let names = fs::read_dir(&folder)
            .into_iter()
            .flatten()
            .flatten()
            .filter_map(|it| it.file_name().into_string().ok());
        let is_package = |name: &String| {
            // A disc may have the name in capitals, and with underscores for hyphens.
            name.to_ascii_lowercase()
                .replace('_', "-")
                .starts_with(&prefix.replace('_', "-"))
                && davit_archive::is_package_name(name)
        };
        match &names.filter(is_package).collect::<Vec<_>>()[..] {
            [] => {}
            [name] => return Ok(folder.join(name).display().to_string()),
            _ => {
                return Err(hinted(
                    format!("{} holds several init packages", folder.display()),
                    "name one: `davit init FILE`",
                ));
            }
        }
    }
    Err(hinted(
        format!(
            "there is no {prefix}*.tar.zst in the working folder, beside davit or in the cache"
        ),
        "name one, or make one with `davit tools download-init` where there is a network",
    ))
}
