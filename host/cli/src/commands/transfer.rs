//! The commands that move or sign a built package.

use std::path::Path;

use anyhow::{Context as _, Result};
use davit_definition::{Request, yaml};
use davit_lifecycle::{CreateOptions, Destination, Verification};
use davit_oci::Reference;
use davit_state::Given;
use serde_json::json;
use tracing::warn;

use super::package::source_date;
use super::{Context, request};
use crate::args::{Mirror, Proof, Publish, Publishing, Pull, Sign, Strip};
use crate::ui::print;

impl Context<'_> {
    pub async fn publish(&self, Publish { source, publishing: args, proof }: Publish) -> Result<()> {
        if Path::new(&source).is_dir()
            || (!source.contains("://") && (source.ends_with(".yaml") || source.ends_with(".yml")))
        {
            let location = self.location(Some(source.clone()), proof)?;
            if location.shasum.is_some() || matches!(location.verification, Verification::Against(_)) {
                warn!("{source} is not verified: only a built package has a checksum or a signature");
            }
            return self.publish_skeleton((Path::new(&source), false), args).await;
        }
        if args.flavor.is_some() || args.with_build_machine_info || args.skip_version_check {
            warn!(
                "--flavor, --with-build-machine-info and --skip-version-check have no effect on a built package"
            );
        }
        let (location, place) =
            (self.location(Some(source), proof)?, Reference::parse_place(&args.repository)?);
        let key = self.signing_key(args.signing, args.confirm)?;
        self.session(true)?
            .publish(&location, &place, args.tag.as_deref().filter(|tag| !tag.is_empty()), key.as_ref())
            .await
    }

    /// Prints the components that would import it.
    pub async fn publish_skeleton(&self, source: (&Path, bool), args: Publishing) -> Result<()> {
        let options = CreateOptions {
            target: self.target(args.flavor, "", &[])?,
            source_date: source_date()?,
            with_machine_info: args.with_build_machine_info,
            signing_key: self.signing_key(args.signing, args.confirm)?,
            skip_version_check: args.skip_version_check,
            ..CreateOptions::default()
        };
        let (place, tag) =
            (Reference::parse_place(&args.repository)?, args.tag.as_deref().filter(|tag| !tag.is_empty()));
        let (published, names) = self.session(true)?.publish_skeleton(source, &place, tag, &options).await?;
        let url = format!("{}:{}", published.repository(), published.tag.unwrap_or_default());
        let importer = |name: String| {
            let import =
                if source.1 { json!({"remote": [{"url": url}]}) } else { json!({"name": name, "url": url}) };
            json!({"name": name, "import": import})
        };
        print(&yaml::to_string(&names.into_iter().map(importer).collect::<Vec<_>>())?)
    }

    pub async fn strip(&self, args: Strip) -> Result<()> {
        davit_base::check_inputs_survive(
            &args.output,
            args.proof.key.iter().chain(&args.signing.signing_key),
        )?;
        let (location, excluded) =
            (self.location(Some(args.source), args.proof)?, Request::parse(&args.exclude.join(","))?);
        let key = self.signing_key(args.signing, args.confirm)?;
        self.session(true)?.strip(&location, &excluded, &args.output.unwrap_or_default(), key.as_ref()).await
    }

    pub async fn pull(&mut self, args: Pull) -> Result<()> {
        self.use_cache(args.caching)?;
        let location = self.location(Some(args.source), args.proof)?;
        self.session(true)?.pull(&location, &args.output_directory.unwrap_or_default()).await
    }

    pub async fn mirror(&mut self, args: Mirror) -> Result<()> {
        args.registry_url.as_deref().map(Reference::parse_place).transpose().context("--registry-url")?;
        self.pass_given("registry-url", args.registry_url.clone());
        self.pass("no-img-checksum", args.no_img_checksum);
        for (server, url, password) in [
            ("registry", &args.registry_url, &args.registry_push_password),
            ("git", &args.git_url, &args.git_push_password),
        ] {
            if url.is_none() && password.is_some() {
                warn!("--{server}-push-password has no effect without --{server}-url");
            }
        }
        let given = |address: Option<String>, username, password: Option<String>| {
            address.map(|address| Given { address, username, password: password.unwrap_or_default() })
        };
        self.options.registry =
            given(args.registry_url, args.registry_push_username, args.registry_push_password);
        self.options.git_server = given(args.git_url, args.git_push_username, args.git_push_password);
        let classes: &[_] = match (args.images, args.repos) {
            (true, false) => &["images"],
            (false, true) => &["repos"],
            _ => &["images", "repos"],
        };
        let location = self.location(args.source, args.proof)?;
        self.session(args.confirm)?.mirror(&location, &request(&args.components)?, classes).await
    }

    pub async fn sign(&self, args: Sign) -> Result<()> {
        let location = self.location(Some(args.source), args.proof)?;
        let key = self
            .signing_key(args.signing, args.confirm)?
            .context("give the key to sign with, as --signing-key")?;
        let to = args.output.as_deref().map(Destination::parse).transpose()?;
        self.session(true)?.sign(&location, &key, to, args.overwrite).await
    }

    pub async fn verify(&mut self, source: String, proof: Proof) -> Result<()> {
        // The question is whether the source is whole, and a cached blob would hide a damaged one there.
        self.options.registries.cache = None;
        let mut location = self.location(Some(source), proof)?;
        // The command fails on an unchecked signature, so it needs no warning as well.
        if matches!(location.verification, Verification::IfPossible) {
            location.verification = Verification::Never;
        }
        self.session(true)?.verify(&location).await
    }
}
