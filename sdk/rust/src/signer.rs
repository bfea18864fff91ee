//! The world `signer`.

use crate::Result;
use crate::bindings::Exported;
use crate::bindings::signer::exports::davit::plugin::key_service as wit;

pub use wit::Message;

/// Signs with the keys whose URI schemes the manifest lists under `signers`.
pub trait Signer {
    /// Returns the public half of the key, as PEM.
    fn public_key(uri: &str) -> Result<String>;

    /// Returns an ECDSA signature on P-256 with SHA-256, in ASN.1 DER or as the 64 bytes of `r` and `s`.
    fn sign(uri: &str, message: Message) -> Result<Vec<u8>>;
}

impl<Plugin: Signer> wit::Guest for Exported<Plugin> {
    fn public_key(uri: String) -> Result<String> {
        Plugin::public_key(&uri)
    }

    fn sign(uri: String, message: Message) -> Result<Vec<u8>> {
        Plugin::sign(&uri, message)
    }
}
