//! A key to sign with, whether davit holds it or a service does.

use anyhow::{Context, Result};
use p256::ecdsa::signature::{Signer, Verifier};
use p256::ecdsa::{DerSignature, Signature};

use crate::{PrivateKey, PublicKey};

/// Returns the signature of a message, in DER or as the 64 bytes of `r` and `s`.
type SignElsewhere = Box<dyn Fn(&[u8]) -> Result<Vec<u8>> + Send + Sync>;

pub enum SigningKey {
    Local(PrivateKey),
    /// A key whose private half stays with a service.
    Remote {
        public: PublicKey,
        sign: SignElsewhere,
    },
}

impl SigningKey {
    pub fn public(&self) -> PublicKey {
        match self {
            Self::Local(key) => key.public(),
            Self::Remote { public, .. } => public.clone(),
        }
    }

    /// A service's signature is verified first, so that nothing is published with a wrong one.
    pub(crate) fn signature(&self, message: &[u8]) -> Result<DerSignature> {
        let (public, sign) = match self {
            Self::Local(key) => return Ok(key.0.sign(message)),
            Self::Remote { public, sign } => (public, sign),
        };
        let bytes = sign(message)?;
        let signature = Signature::from_der(&bytes)
            .or_else(|_| Signature::from_slice(&bytes))
            .ok()
            .context("the signer returned something that is not an ECDSA P-256 signature")?;
        public
            .0
            .verify(message, &signature)
            .ok()
            .context("the signer's signature does not hold for its own public key")?;
        Ok(signature.to_der())
    }
}
