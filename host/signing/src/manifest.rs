//! Signatures of a manifest in a registry, in the two forms that `cosign sign --key` makes.

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};

use crate::{BUNDLE_TYPE, PublicKey, SigningKey};

/// The predicate type that distinguishes a signature from an attestation by the same key, such as a
/// list of vulnerabilities.
pub const SIGNATURE_PREDICATE: &str = "https://sigstore.dev/cosign/sign/v1";
const STATEMENT_TYPE: &str = "application/vnd.in-toto+json";

/// DSSE's pre-authentication encoding of a statement, which is what gets signed.
fn pre_auth_encoding(statement: &[u8]) -> Vec<u8> {
    let head = format!(
        "DSSEv1 {} {STATEMENT_TYPE} {} ",
        STATEMENT_TYPE.len(),
        statement.len()
    );
    [head.as_bytes(), statement].concat()
}

impl SigningKey {
    /// Signs the manifest with this SHA-256, and returns a Sigstore bundle. The same local key
    /// and manifest always give the same bytes.
    pub fn sign_manifest(&self, sha256: &str) -> anyhow::Result<Vec<u8>> {
        let statement = json!({
            "_type": "https://in-toto.io/Statement/v1",
            "subject": [{"digest": {"sha256": sha256}, "annotations": {}}],
            "predicateType": SIGNATURE_PREDICATE,
            "predicate": {},
        })
        .to_string();
        let signature = self.signature(&pre_auth_encoding(statement.as_bytes()))?;
        let bundle = json!({
            "mediaType": BUNDLE_TYPE,
            "verificationMaterial": self.verification_material()?,
            "dsseEnvelope": {
                "payload": BASE64_STANDARD.encode(statement),
                "payloadType": STATEMENT_TYPE,
                "signatures": [{"sig": BASE64_STANDARD.encode(signature.as_bytes())}],
            },
        });
        Ok(bundle.to_string().into())
    }
}

impl PublicKey {
    /// The digests of the manifests that this key has signed in a Sigstore bundle.
    pub fn signed_in_bundle(&self, bundle: &[u8]) -> Vec<String> {
        let read = || {
            let envelope = &serde_json::from_slice::<Value>(bundle).ok()?["dsseEnvelope"];
            let statement = BASE64_STANDARD.decode(envelope["payload"].as_str()?).ok()?;
            let mut signatures = envelope["signatures"]
                .as_array()?
                .iter()
                .filter_map(|it| it["sig"].as_str());
            let message = pre_auth_encoding(&statement);
            signatures.find(|signature| self.verify(&message, signature).is_ok())?;
            let statement: Value = serde_json::from_slice(&statement).ok()?;
            let subjects = statement["subject"].as_array()?.iter();
            let digests = subjects
                .filter_map(|it| Some(format!("sha256:{}", it["digest"]["sha256"].as_str()?)));
            (statement["predicateType"] == SIGNATURE_PREDICATE).then(|| digests.collect())
        };
        read().unwrap_or_default()
    }

    /// Like [`PublicKey::signed_in_bundle`], for the older form: a "simple signing" payload, and
    /// its signature in base64.
    pub fn signed_in_payload(&self, payload: &[u8], signature: &str) -> Option<String> {
        self.verify(payload, signature).ok()?;
        let payload: Value = serde_json::from_slice(payload).ok()?;
        payload["critical"]["image"]["docker-manifest-digest"]
            .as_str()
            .map(String::from)
    }
}
