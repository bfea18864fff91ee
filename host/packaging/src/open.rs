//! Opening a built package from a file, a URL or a registry, and verifying it.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use davit_archive::{Archive, BUNDLE, Blob, DEFINITION, Keep, OLD_SIGNATURE, Source, Unchecked};
use davit_base::{Hint, hinted};
use davit_definition::Package;
use davit_lifecycle::{Host, use_package_plugins};
use davit_oci::Reference;
use davit_runtime::{Runtime, SignatureCheck, SignatureFacts};
use davit_signing::{PublicKey, Signature, Trust, VerifiedSigner};
use davit_zarf::{Definition, Document};
use tracing::{info, warn};

use crate::artifact;
use crate::artifact::{Published, open_published};
use crate::carried::carried_plugins;
use crate::location::{Location, Verification};

/// A built package whose signature and list of checksums have been checked as its location asked.
pub struct Opened {
    pub definition: Definition,
    pub archive: Arc<Archive>,
    /// Whether the package has a signature, verified or not.
    pub is_signed: bool,
    /// Who has signed the package, if that was verified.
    signer: Option<VerifiedSigner>,
    /// What a further check of the signature needs.
    signed: Arc<SignedDefinition>,
    /// Where the package is in a registry, if it was opened from one.
    pub published: Option<Published>,
    /// The digest of the package's manifest, if a bundle has named it.
    pub digest_in_bundle: Option<String>,
}

/// The bytes of a definition, and its signature in either form.
struct SignedDefinition {
    definition: Vec<u8>,
    bundle: Option<Vec<u8>>,
    bare: Option<Vec<u8>>,
}

impl SignedDefinition {
    fn signature(&self) -> Option<Signature<'_>> {
        let bundle = self.bundle.as_deref().map(Signature::Bundle);
        bundle.or(self.bare.as_deref().map(Signature::Bare))
    }
}

impl Opened {
    /// Verifies a package and reads its definition. The signature is checked before anything in the
    /// definition is believed.
    pub fn new(
        unchecked: Unchecked,
        verification: &Verification,
        published: Option<Published>,
    ) -> Result<Self> {
        let name = unchecked.name().to_owned();
        let signed = SignedDefinition {
            definition: unchecked.definition().into(),
            bundle: unchecked.signature(BUNDLE)?,
            bare: unchecked.signature(OLD_SIGNATURE)?,
        };
        let signature = signed.signature();
        let mut signer = None;
        match (verification, signature) {
            (Verification::Against(_), None) => {
                bail!("{name} is not signed, so it cannot be verified")
            }
            (Verification::Against(trust), Some(signature)) => {
                let verified = trust
                    .verify(unchecked.definition(), signature)
                    .with_context(|| format!("the signature of {name} does not hold"))?;
                signer = Some(verified);
                info!("the signature of {name} holds");
            }
            (Verification::IfPossible, Some(_)) => {
                warn!("the signature of {name} has not been checked; pass --key")
            }
            _ => {}
        }
        let definition = Definition::packaged(Document::parse(
            format!("{name}/{DEFINITION}"),
            unchecked.definition(),
        )?)?;
        let Package {
            metadata, build, ..
        } = &definition.package;
        let exempt = if build.signed == Some(true) {
            &build.provenance_files[..]
        } else {
            &[]
        };
        let archive = unchecked
            .check(&metadata.aggregate_checksum, exempt)?
            .into();
        Ok(Self {
            definition,
            archive,
            is_signed: signature.is_some(),
            signer,
            signed: signed.into(),
            published,
            digest_in_bundle: None,
        })
    }

    /// Returns what a policy is told of the package's signature.
    pub fn signature_facts(&self) -> Result<SignatureFacts> {
        let mut facts = SignatureFacts {
            is_present: self.is_signed,
            ..SignatureFacts::default()
        };
        match self.signer.clone() {
            Some(VerifiedSigner::Key(key)) => facts.key = Some(key.to_pem()?),
            Some(VerifiedSigner::Keyless { identity, issuer }) => {
                facts.identity = Some(identity);
                facts.issuer = Some(issuer);
            }
            None => {}
        }
        Ok(facts)
    }

    /// Names the signer, if the signature was verified.
    pub fn signer_name(&self) -> Result<Option<String>> {
        self.signer.as_ref().map(name_of_signer).transpose()
    }

    /// Returns a check of the package's signature against any public key.
    pub fn signature_check(&self) -> SignatureCheck {
        let signed = self.signed.clone();
        Arc::new(move |pem| {
            let trust = Trust::Key(PublicKey::from_pem(pem).context("cannot use the key")?);
            let holds = |signature| trust.verify(&signed.definition, signature).is_ok();
            Ok(signed.signature().is_some_and(holds))
        })
    }

    /// Returns the bytes of the package's OCI manifest and its config, whether or not it has been
    /// published.
    pub fn manifest_and_config(&self, runtime: &Runtime) -> Result<(Vec<u8>, Blob)> {
        let Some(published) = &self.published else {
            let made =
                artifact::package_manifest(&self.definition.package, self.archive.listing()?)?;
            return Ok((made.manifest, Blob::from_bytes(made.config)));
        };
        let registries = runtime.registries();
        let repository = published.reference.repository();
        let manifest = registries.manifest(&repository, &published.manifest.digest)?;
        let config = published.config.as_ref();
        let config = config.with_context(|| format!("{} has no config", published.reference))?;
        Ok((manifest.bytes, registries.blob(&repository, config)?))
    }

    /// Returns the digest of the package's OCI manifest, whether or not it has been published.
    pub fn digest(&self) -> Result<String> {
        if let Some(digest) = &self.digest_in_bundle {
            return Ok(digest.clone());
        }
        match &self.published {
            Some(published) => Ok(published.manifest.digest.clone()),
            None => Ok(davit_oci::digest(
                &artifact::package_manifest(&self.definition.package, self.archive.listing()?)?
                    .manifest,
            )),
        }
    }
}

/// Names a signer. A key is named by the digest of its DER.
pub fn name_of_signer(signer: &VerifiedSigner) -> Result<String> {
    Ok(match signer {
        VerifiedSigner::Key(key) => format!("key {}", davit_oci::digest(&key.to_der()?)),
        VerifiedSigner::Keyless { identity, issuer } => format!("{identity} at {issuer}"),
    })
}

/// Opens and verifies the package at `location`. `keep` names the entries that the caller will
/// read.
pub async fn open_package(runtime: &Runtime, location: &Location, keep: Keep) -> Result<Opened> {
    if location.is_in_registry() {
        let (unchecked, published) = open_published(runtime, location)?;
        return Opened::new(unchecked, &location.verification, Some(published));
    }
    let source = open_source(runtime, location).await?;
    let unchecked = Unchecked::open(source, keep, runtime.services())?;
    Opened::new(unchecked, &location.verification, None)
}

/// Opens or downloads the archive at `location`, and checks its `--shasum`.
pub async fn open_source(runtime: &Runtime, location: &Location) -> Result<Source> {
    let mut source = fetch_source(runtime, location).await?;
    if let Some(shasum) = &location.shasum {
        let actual = source.pin(shasum.trim_start_matches("sha256:"));
        let actual = actual.with_context(|| format!("cannot read {}", source.name()))?;
        if let Some(expected) = location.unmet_shasum(&[&actual]) {
            source.check_parts(runtime.services().reporter.as_ref())?;
            bail!(
                "the SHA-256 of {} is {actual}, but --shasum is {expected}",
                source.name()
            );
        }
    }
    Ok(source)
}

/// Opens a package and loads the plugins that it carries, for a command that calls the package's
/// kinds and actions.
pub async fn open_with_plugins(host: &Host, location: &Location, keep: Keep) -> Result<Opened> {
    let opened = open_package(&host.runtime, location, keep).await?;
    use_package_plugins(
        host,
        &carried_plugins(&opened.definition.package, &opened.archive)?,
    )?;
    Ok(opened)
}

async fn fetch_source(runtime: &Runtime, location: &Location) -> Result<Source> {
    let source = &location.source;
    if location.is_http() {
        let url = davit_net::parse_url(source)?;
        let name = davit_net::shown(&url);
        if location.shasum.is_none() {
            return Err(hinted(
                format!("nothing vouches for {name}"),
                "give its SHA-256 with --shasum, or get it first with `package pull --shasum`",
            ));
        }
        let file = runtime
            .network()
            .download(&url, &|_| Ok(()), runtime.services())
            .await?;
        return Ok(Source::from_blob(name, Blob::from_file(file)?));
    }
    if Path::new(source).is_dir() {
        return Err(hinted(
            format!("{source} is a folder, not a package"),
            "build it with `package create`, or use `dev deploy`",
        ));
    }
    let opened = Source::open(Path::new(source));
    if !Path::new(source).exists() && Reference::parse_artifact(source).is_ok() {
        return opened.hint(format!("for a package in a registry, write oci://{source}"));
    }
    opened
}
