//! The commands that move or sign a built package.

use anyhow::{Context as _, Result};
use davit_lifecycle::{Destination, Verification};
use davit_oci::Reference;
use davit_state::Given;

use super::{Context, request};
use crate::args::{Mirror, Proof, Publish, Pull, Sign};

impl Context<'_> {
    pub async fn publish(&self, args: Publish) -> Result<()> {
        let (location, place) =
            (self.location(Some(args.source), args.proof)?, Reference::parse_place(&args.repository)?);
        let key = self.signing_key(args.signing, args.confirm)?;
        self.session(true)?
            .publish(&location, &place, args.tag.as_deref().filter(|tag| !tag.is_empty()), key.as_ref())
            .await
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
        let key = self.signing_key(args.signing, args.confirm)?.context("--signing-key is empty")?;
        let to = args.output.as_deref().map(Destination::parse).transpose()?;
        self.session(true)?.sign(&location, &key, to, args.overwrite).await
    }

    pub async fn verify(&self, source: String, proof: Proof) -> Result<()> {
        let mut location = self.location(Some(source), proof)?;
        // The command fails on an unchecked signature, so it needs no warning as well.
        if matches!(location.verification, Verification::IfPossible) {
            location.verification = Verification::Never;
        }
        self.session(true)?.verify(&location).await
    }
}
