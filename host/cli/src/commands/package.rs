//! The commands that work on one package.

use std::collections::BTreeMap;
use std::env;
use std::path::PathBuf;

use anyhow::{Context as _, Result, ensure};
use davit_definition::{Request, Target, yaml};
use davit_lifecycle::{CreateOptions, DeployOptions, Location, RemoveOptions, Verification};
use jiff::Timestamp;
use tracing::warn;

use super::Context;
use crate::args::{Create, Deploy, DevDeploy, Proof, Remove, Verify, pairs};
use crate::ui::{Terminal, print};

/// Zarf's megabyte.
const MEGABYTE: u64 = 1_000_000;

impl Context<'_> {
    pub async fn create(&self, args: Create) -> Result<()> {
        let output = args.output.unwrap_or_default();
        let is_remote = output.to_string_lossy().contains("://");
        ensure!(
            !is_remote,
            "this version of davit writes packages only to a folder, not to {}",
            output.display()
        );
        let options = CreateOptions {
            target: self.target(args.flavor, "--set", &args.set)?,
            output,
            max_part_bytes: Some(u64::from(args.max_package_size) * MEGABYTE),
            source_date: source_date()?,
            with_machine_info: args.with_build_machine_info,
            registry_overrides: pairs("--registry-override", &args.registry_override)?,
        };
        self.session(args.confirm, None)?.create(&args.directory, &options).await?;
        if !args.skip_sbom {
            warn!(
                "the package has no SBOM, since this version of davit writes none; --skip-sbom accepts that"
            );
        }
        Ok(())
    }

    pub async fn deploy(&self, args: Deploy) -> Result<()> {
        let options = DeployOptions {
            components: request(&args.deploying.components)?,
            variables: named("--set-variables", &args.set_variables)?,
            namespace: args.namespace.unwrap_or_default(),
            connected: args.connected,
            skip_version_check: args.skip_version_check,
        };
        self.session(args.confirm, Some(&args.deploying))?
            .deploy(&location(args.source, args.proof)?, &options)
            .await
    }

    pub async fn dev_deploy(&self, args: DevDeploy) -> Result<()> {
        let options = DeployOptions {
            components: request(&args.deploying.components)?,
            variables: named("--deploy-set-variables", &args.deploy_set_variables)?,
            connected: args.connected && !args.no_yolo,
            ..DeployOptions::default()
        };
        let target = self.target(args.flavor, "--create-set", &args.create_set)?;
        self.session(true, Some(&args.deploying))?.dev_deploy(&args.directory, target, &options).await
    }

    pub async fn remove(&self, args: Remove) -> Result<()> {
        let options = RemoveOptions {
            components: request(&args.components)?,
            namespace: args.namespace.unwrap_or_default(),
            skip_version_check: args.skip_version_check,
        };
        self.session(args.confirm, None)?.remove(&location(args.source, args.proof)?, &options).await
    }

    pub async fn definition(
        &self,
        source: Option<String>,
        namespace: Option<String>,
        proof: Proof,
    ) -> Result<()> {
        let (session, location) = (self.session(true, None)?, location(source, proof)?);
        print(&yaml::to_string(&session.definition(&location, &namespace.unwrap_or_default()).await?)?)
    }

    pub async fn documentation(
        &self,
        source: Option<String>,
        keys: &[String],
        output: Option<PathBuf>,
        proof: Proof,
    ) -> Result<()> {
        self.session(true, None)?
            .documentation(&location(source, proof)?, keys, &output.unwrap_or_default())
            .await
    }

    fn target(&self, flavor: Option<String>, flag: &str, templates: &[String]) -> Result<Target> {
        let architecture = self.global.architecture.clone().filter(|it| !it.is_empty());
        Ok(Target { architecture, flavor: flavor.unwrap_or_default(), templates: named(flag, templates)? })
    }
}

fn request(components: &Option<String>) -> Result<Request> {
    Request::parse(components.as_deref().unwrap_or_default())
}

/// Names of variables and templates may be given in any case.
fn named(flag: &str, arguments: &[String]) -> Result<BTreeMap<String, String>> {
    let mut named = BTreeMap::new();
    for argument in arguments.chunks(1) {
        named.extend(
            pairs(flag, argument)?.into_iter().map(|(name, value)| (name.trim().to_uppercase(), value)),
        );
    }
    Ok(named)
}

fn location(source: Option<String>, proof: Proof) -> Result<Location> {
    let has_key = proof.key.is_some_and(|key| !key.is_empty());
    let verification = match proof.verify.or(proof.skip_signature_validation.then_some(Verify::Never)) {
        Some(Verify::Never) => {
            ensure!(
                !has_key,
                "--key asks for a signature to be checked, and --verify=never for it not to be"
            );
            Verification::Never
        }
        Some(Verify::Always) => Verification::Required,
        _ if has_key => Verification::Required,
        _ => Verification::IfPossible,
    };
    let source = source.map_or_else(|| Terminal.package(), Ok)?;
    Ok(Location { source, shasum: proof.shasum.filter(|sum| !sum.is_empty()), verification })
}

fn source_date() -> Result<Option<Timestamp>> {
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
