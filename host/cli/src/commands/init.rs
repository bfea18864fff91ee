//! `davit init`.

use std::path::PathBuf;
use std::{env, fs};

use anyhow::{Result, ensure};
use davit_base::hinted;
use davit_definition::host_architecture;
use davit_lifecycle::{DeployOptions, InitOptions};

use super::Context;
use super::package::named;
use crate::args::Init;

impl Context<'_> {
    pub async fn init(&mut self, args: Init) -> Result<()> {
        let (mut registry, git_server) = (args.registry.given()?, args.git.given()?);
        let is_external = !registry.address.is_empty();
        let mode = if is_external { "external" } else { "nodeport" };
        ensure!(
            args.registry_mode.as_ref().is_none_or(|given| given == mode),
            "--registry-mode=external and --registry-url go together"
        );
        if is_external || args.registry_mode.is_some() {
            registry.registry_mode = mode.into();
        }
        registry.set_port(args.registry_port.unwrap_or(0));
        registry.secret = args.registry_secret.unwrap_or_default();
        for (server, address, users) in [
            ("registry", &registry.address, &registry.users),
            ("git", &git_server.address, &git_server.users),
        ] {
            let is_half = users.push_username.is_empty() != users.push_password.is_empty();
            ensure!(
                address.is_empty() || !is_half,
                "--{server}-push-username and --{server}-push-password go together"
            );
        }
        let init = InitOptions {
            registry,
            git_server,
            artifact_server: args.artifact.given(),
            storage_class: args.storage_class.unwrap_or_default(),
            injector_image: args.injector_image.unwrap_or_default(),
            injector_port: args.injector_port.unwrap_or(0),
            agent_tls: args.agent_tls.given()?,
            mutation_policy: args.agent_mutation_policy.unwrap_or_default(),
        };
        let options = DeployOptions {
            variables: named("--set-variables", &args.set_variables)?,
            skip_version_check: args.skip_version_check,
            init: Some(init),
            ..self.deploying(&args.deploying, false)?
        };
        let source = args.source.map_or_else(|| self.find_init_package(), Ok)?;
        self.session(args.confirm)?.deploy(&self.location(Some(source), args.proof)?, &options).await
    }

    /// The first folder that has any decides.
    fn find_init_package(&self) -> Result<String> {
        let start = format!("zarf-init-{}-", self.architecture().unwrap_or(host_architecture().into()));
        let beside = env::current_exe().ok().and_then(|program| Some(program.parent()?.to_owned()));
        for folder in [Some(PathBuf::from(".")), beside, self.options.cache.clone()].into_iter().flatten() {
            let names = fs::read_dir(&folder)
                .into_iter()
                .flatten()
                .flatten()
                .filter_map(|it| it.file_name().into_string().ok());
            let is_package = |name: &String| {
                // A disc may have the name in capitals, and with underscores for hyphens.
                name.to_ascii_lowercase().replace('_', "-").starts_with(&start.replace('_', "-"))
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
            format!("there is no {start}*.tar.zst in the working folder, beside davit or in the cache"),
            "name one, or build one with examples/init/build",
        ))
    }
}
