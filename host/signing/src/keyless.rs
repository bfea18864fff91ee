//! Verifies keyless bundles, whose signer is named by a short-lived certificate.

use anyhow::{Context, Result, anyhow, ensure};
use davit_base::hinted;
use regex::Regex;
use sigstore_verify::trust_root::{SIGSTORE_PRODUCTION_TRUSTED_ROOT, TrustedRoot};
use sigstore_verify::types::Bundle;
use sigstore_verify::{VerificationPolicy, verify};

use crate::VerifiedSigner;

pub enum Matcher {
    Exact(String),
    Pattern(Regex),
}

impl Matcher {
    fn check(&self, what: &str, actual: Option<&str>) -> Result<()> {
        let (is_match, wanted) = match self {
            Self::Exact(text) => (actual == Some(text), text.as_str()),
            Self::Pattern(pattern) => (
                actual.is_some_and(|actual| pattern.is_match(actual)),
                pattern.as_str(),
            ),
        };
        ensure!(
            is_match,
            "the {what} of its certificate is {}, not {wanted}",
            actual.unwrap_or("absent")
        );
        Ok(())
    }
}

pub struct Identity {
    pub subject: Matcher,
    pub issuer: Matcher,
    /// The trusted root, as JSON. The default is the public Sigstore's root that is built into this
    /// davit.
    pub trusted_root: Option<String>,
    /// Accepts a signature without proof that a transparency log has it.
    pub ignore_log: bool,
    /// Requires a signed timestamp from a timestamp authority.
    pub needs_timestamp: bool,
}

impl Identity {
    pub(crate) fn verify(&self, message: &[u8], bundle: &[u8]) -> Result<VerifiedSigner> {
        let root = TrustedRoot::from_json(
            self.trusted_root
                .as_deref()
                .unwrap_or(SIGSTORE_PRODUCTION_TRUSTED_ROOT),
        );
        let root = root.context("the trusted root is not valid")?;
        let text = String::from_utf8_lossy(bundle);
        let material = serde_json::from_str::<serde_json::Value>(&text)
            .map(|it| it["verificationMaterial"].clone());
        if material.is_ok_and(|material| material.get("publicKey").is_some()) {
            return Err(hinted(
                "it was signed with a key, not a certificate",
                "verify it with --key",
            ));
        }
        let mut bundle = Bundle::from_json(&text).context("its bundle is not valid")?;
        let material = &mut bundle.verification_material;
        let mut policy = VerificationPolicy::any_identity();
        // The verifier checks each timestamp in the bundle, but does not require one.
        ensure!(
            !self.needs_timestamp
                || !material
                    .timestamp_verification_data
                    .rfc3161_timestamps
                    .is_empty(),
            "its bundle has no signed timestamp"
        );
        if self.ignore_log {
            // A log entry that is not verified must not be trusted for the time of signing either.
            material.tlog_entries.clear();
            policy = policy.skip_tlog_unsafe();
        } else if material.tlog_entries.is_empty() {
            return Err(hinted(
                "no transparency log has it",
                "--insecure-ignore-tlog accepts that",
            ));
        }
        let verified = verify(message, &bundle, &policy, &root)
            .map_err(|error| anyhow!("{:#}", anyhow::Error::new(error)))?;
        let identity = verified.identity().map(ToString::to_string);
        self.subject.check("identity", identity.as_deref())?;
        self.issuer.check("OIDC issuer", verified.issuer())?;
        Ok(VerifiedSigner::Keyless {
            identity: identity.unwrap_or_default(),
            issuer: verified.issuer().unwrap_or_default().into(),
        })
    }
}
