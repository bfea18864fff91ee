//! Signatures as cosign makes and checks them. Nothing here uses the network.

mod key;
mod keyless;
mod manifest;
mod signer;
mod trusted_root;

use anyhow::{Context, Result, anyhow, ensure};
use base64::prelude::{BASE64_STANDARD, Engine};
use p256::ecdsa::DerSignature;
use p256::ecdsa::signature::Verifier;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

pub use key::{PrivateKey, PublicKey};
pub use keyless::{Identity, Matcher};
pub use manifest::SIGNATURE_PREDICATE;
pub use signer::SigningKey;
pub use trusted_root::{Service, TrustedRoot};

pub const BUNDLE_TYPE: &str = "application/vnd.dev.sigstore.bundle.v0.3+json";

/// A signature as a package holds it.
#[derive(Clone, Copy)]
pub enum Signature<'a> {
    /// A Sigstore bundle.
    Bundle(&'a [u8]),
    /// The signature alone, in base64.
    Bare(&'a [u8]),
}

/// Whose signature is required.
pub enum Trust {
    Key(PublicKey),
    Keyless(Box<Identity>),
}

/// Who has made a signature that holds.
#[derive(Clone)]
pub enum VerifiedSigner {
    Key(PublicKey),
    Keyless { identity: String, issuer: String },
}

impl SigningKey {
    /// Signs `message`, and returns a Sigstore bundle. The same local key and message always give
    /// the same bytes.
    pub fn sign(&self, message: &[u8]) -> Result<Vec<u8>> {
        let signature = self.signature(message)?;
        let bundle = json!({
            "mediaType": BUNDLE_TYPE,
            "verificationMaterial": self.verification_material()?,
            "messageSignature": {
                "messageDigest": {"algorithm": "SHA2_256", "digest": BASE64_STANDARD.encode(Sha256::digest(message))},
                "signature": BASE64_STANDARD.encode(signature.as_bytes()),
            },
        });
        Ok(bundle.to_string().into())
    }

    /// Signs `message`, and returns the signature alone, in base64.
    pub fn sign_bare(&self, message: &[u8]) -> Result<Vec<u8>> {
        let signature = self.signature(message)?;
        Ok(BASE64_STANDARD.encode(signature.as_bytes()).into())
    }

    fn verification_material(&self) -> Result<Value> {
        Ok(
            json!({"publicKey": {"hint": BASE64_STANDARD.encode(Sha256::digest(self.public().to_der()?))}}),
        )
    }
}

impl PublicKey {
    fn verify(&self, message: &[u8], encoded: &str) -> Result<()> {
        let der = BASE64_STANDARD
            .decode(encoded)
            .ok()
            .and_then(|der| DerSignature::from_bytes(&der).ok());
        let der = der.context("its signature is not an ECDSA signature in base64")?;
        self.0
            .verify(message, &der)
            .map_err(|_| anyhow!("it was not signed with that key, or has been altered since"))
    }
}

impl Trust {
    pub fn verify(&self, message: &[u8], signature: Signature) -> Result<VerifiedSigner> {
        let (key, encoded) = match (self, signature) {
            (Self::Keyless(identity), Signature::Bundle(bundle)) => {
                return identity.verify(message, bundle);
            }
            (Self::Keyless(_), Signature::Bare(_)) => {
                return Err(anyhow!(
                    "its signature has no certificate; verify it with --key"
                ));
            }
            (Self::Key(key), Signature::Bare(text)) => {
                (key, String::from_utf8_lossy(text).trim().to_owned())
            }
            (Self::Key(key), Signature::Bundle(bundle)) => (key, signature_in(bundle, message)?),
        };
        key.verify(message, &encoded)?;
        Ok(VerifiedSigner::Key(key.clone()))
    }
}

/// The signature in a bundle. cosign's bundles from before the Sigstore format are read too.
fn signature_in(bundle: &[u8], message: &[u8]) -> Result<String> {
    let bundle: Value = serde_json::from_slice(bundle).context("its bundle is not JSON")?;
    let signed = &bundle["messageSignature"];
    let digest = BASE64_STANDARD.encode(Sha256::digest(message));
    ensure!(
        signed["messageDigest"]["digest"]
            .as_str()
            .is_none_or(|it| it == digest),
        "it has been altered since it was signed"
    );
    let encoded = signed["signature"]
        .as_str()
        .or(bundle["base64Signature"].as_str());
    encoded
        .map(String::from)
        .context("its bundle holds no signature of a message")
}
