//! cosign's key files: ECDSA on P-256, with the private key encrypted by scrypt and NaCl's
//! secretbox.

use anyhow::{Context, Result, anyhow, ensure};
use base64::prelude::{BASE64_STANDARD, Engine};
use crypto_secretbox::XSalsa20Poly1305;
use crypto_secretbox::aead::{Aead, KeyInit};
use p256::ecdsa;
use p256::pkcs8::{DecodePrivateKey, DecodePublicKey, EncodePrivateKey, EncodePublicKey};
use serde::{Deserialize, Serialize};

const PRIVATE_LABELS: [&str; 2] = [
    "ENCRYPTED SIGSTORE PRIVATE KEY",
    "ENCRYPTED COSIGN PRIVATE KEY",
];
const PUBLIC_LABEL: &str = "PUBLIC KEY";
const KDF: &str = "scrypt";
const CIPHER: &str = "nacl/secretbox";
/// cosign's standard scrypt cost. The highest cost, below, bounds the memory that a key file can
/// demand.
const STANDARD_COST: u32 = 1 << 16;
const HIGHEST_COST: u32 = 1 << 17;

/// A private key that davit holds in memory.
pub struct PrivateKey(pub(crate) ecdsa::SigningKey);

#[derive(Clone)]
pub struct PublicKey(pub(crate) ecdsa::VerifyingKey);

#[derive(Deserialize, Serialize)]
struct Envelope {
    kdf: Kdf,
    cipher: Cipher,
    ciphertext: String,
}

#[derive(Deserialize, Serialize)]
struct Kdf {
    name: String,
    params: Cost,
    salt: String,
}

#[derive(Deserialize, Serialize)]
struct Cost {
    #[serde(rename = "N")]
    n: u32,
    r: u32,
    p: u32,
}

#[derive(Deserialize, Serialize)]
struct Cipher {
    name: String,
    nonce: String,
}

impl Envelope {
    fn secretbox(&self, password: &str) -> Result<(XSalsa20Poly1305, [u8; 24])> {
        let Cost { n, r, p } = self.kdf.params;
        let is_known = self.kdf.name == KDF
            && self.cipher.name == CIPHER
            && n.is_power_of_two()
            && n <= HIGHEST_COST
            && r <= 8
            && p <= 4;
        ensure!(
            is_known,
            "it is encrypted in a way that cosign does not use"
        );
        let mut key = [0; 32];
        let params =
            scrypt::Params::new(n.ilog2() as u8, r, p).map_err(|error| anyhow!("{error}"))?;
        scrypt::scrypt(
            password.as_bytes(),
            &BASE64_STANDARD.decode(&self.kdf.salt)?,
            &params,
            &mut key,
        )
        .map_err(|error| anyhow!("{error}"))?;
        let nonce = BASE64_STANDARD
            .decode(&self.cipher.nonce)?
            .try_into()
            .ok()
            .context("its nonce has the wrong length")?;
        Ok((XSalsa20Poly1305::new(&key.into()), nonce))
    }
}

impl PrivateKey {
    pub fn generate() -> Result<Self> {
        Ok(Self(ecdsa::SigningKey::from_slice(&random::<32>()?)?))
    }

    pub fn decrypt(pem: &str, password: &str) -> Result<Self> {
        ensure!(
            !pem.contains("PUBLIC KEY"),
            "it is a public key, and signing needs the private one"
        );
        let body = PRIVATE_LABELS
            .iter()
            .find_map(|label| from_pem(pem, label))
            .context("it is not a private key of cosign's")?;
        let envelope: Envelope = serde_json::from_slice(&body).context("it is damaged")?;
        let (secretbox, nonce) = envelope.secretbox(password)?;
        let der = secretbox.decrypt(
            &nonce.into(),
            &BASE64_STANDARD.decode(&envelope.ciphertext)?[..],
        );
        let key =
            ecdsa::SigningKey::from_pkcs8_der(&der.map_err(|_| anyhow!("the password is wrong"))?);
        key.map(Self).map_err(|_| {
            anyhow!("it is not an ECDSA P-256 key, the one kind that davit signs with")
        })
    }

    pub fn encrypt(&self, password: &str) -> Result<String> {
        let mut envelope = Envelope {
            kdf: Kdf {
                name: KDF.into(),
                params: Cost {
                    n: STANDARD_COST,
                    r: 8,
                    p: 1,
                },
                salt: BASE64_STANDARD.encode(random::<32>()?),
            },
            cipher: Cipher {
                name: CIPHER.into(),
                nonce: BASE64_STANDARD.encode(random::<24>()?),
            },
            ciphertext: String::new(),
        };
        let (secretbox, nonce) = envelope.secretbox(password)?;
        let sealed = secretbox.encrypt(&nonce.into(), self.0.to_pkcs8_der()?.as_bytes());
        envelope.ciphertext =
            BASE64_STANDARD.encode(sealed.map_err(|_| anyhow!("cannot encrypt the key"))?);
        Ok(to_pem(&serde_json::to_vec(&envelope)?, PRIVATE_LABELS[0]))
    }

    /// Returns the key without a password, as PKCS #8 in PEM.
    pub fn to_plain_pem(&self) -> Result<String> {
        Ok(to_pem(self.0.to_pkcs8_der()?.as_bytes(), "PRIVATE KEY"))
    }

    pub fn public(&self) -> PublicKey {
        PublicKey(*self.0.verifying_key())
    }
}

impl PublicKey {
    pub fn from_pem(pem: &str) -> Result<Self> {
        ensure!(
            !pem.contains("PRIVATE KEY"),
            "it is a private key; give the public one"
        );
        let der = from_pem(pem, PUBLIC_LABEL).context("it is not a public key in PEM")?;
        let key = ecdsa::VerifyingKey::from_public_key_der(&der);
        key.map(Self).map_err(|_| {
            anyhow!("it is not an ECDSA P-256 key, the one kind that davit verifies with")
        })
    }

    pub fn to_pem(&self) -> Result<String> {
        Ok(to_pem(&self.to_der()?, PUBLIC_LABEL))
    }

    pub fn to_der(&self) -> Result<Vec<u8>> {
        Ok(self.0.to_public_key_der()?.into_vec())
    }
}

fn random<const LENGTH: usize>() -> Result<[u8; LENGTH]> {
    let mut bytes = [0; LENGTH];
    getrandom::fill(&mut bytes)
        .map_err(|error| anyhow!("the system gives no randomness: {error}"))?;
    Ok(bytes)
}

/// Decodes a PEM block. Any white space is accepted, because keys get pasted through CI settings
/// and editors.
fn from_pem(text: &str, label: &str) -> Option<Vec<u8>> {
    let (_, rest) = text.split_once(&format!("-----BEGIN {label}-----"))?;
    let (body, _) = rest.split_once("-----END")?;
    BASE64_STANDARD
        .decode(body.split_whitespace().collect::<String>())
        .ok()
}

fn to_pem(bytes: &[u8], label: &str) -> String {
    let lines: String = bytes
        .chunks(48)
        .map(|chunk| BASE64_STANDARD.encode(chunk) + "\n")
        .collect();
    format!("-----BEGIN {label}-----\n{lines}-----END {label}-----\n")
}
