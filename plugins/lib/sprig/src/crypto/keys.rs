//! Private keys of every kind: making, reading, writing and signing.

use davit_template::Result;
use ed25519_dalek::Signer;
use num_bigint::BigUint;

use super::der::{self, EXPLICIT, INTEGER, NULL, OCTETS, OID, Reader, SEQUENCE, element, sequence};
use super::primes::{random_number, random_prime};
use super::rsa::RsaKey;
use crate::random::{random_array, random_bytes};

const RSA: &[u8] = b"\x2a\x86\x48\x86\xf7\x0d\x01\x01\x01";
const RSA_WITH_SHA256: &[u8] = b"\x2a\x86\x48\x86\xf7\x0d\x01\x01\x0b";
const ELLIPTIC: &[u8] = b"\x2a\x86\x48\xce\x3d\x02\x01";
const ED25519: &[u8] = b"\x2b\x65\x70";

pub struct Curve {
    oid: &'static [u8],
    signature_oid: &'static [u8],
    public_point: fn(&[u8]) -> Option<Vec<u8>>,
    /// Gives the two numbers of the signature side by side.
    sign: fn(&[u8], &[u8]) -> Option<Vec<u8>>,
}

macro_rules! curve {
    ($library:ident, $oid:literal, $signature_oid:literal) => {
        Curve {
            oid: $oid,
            signature_oid: $signature_oid,
            public_point: |secret| {
                let key = $library::ecdsa::SigningKey::from_slice(secret).ok()?;
                Some(key.verifying_key().to_sec1_point(false).as_bytes().to_vec())
            },
            sign: |secret, message| {
                let key = $library::ecdsa::SigningKey::from_slice(secret).ok()?;
                let signature: $library::ecdsa::Signature = key.try_sign(message).ok()?;
                Some(signature.to_bytes().to_vec())
            },
        }
    };
}

static P256: Curve = curve!(p256, b"\x2a\x86\x48\xce\x3d\x03\x01\x07", b"\x2a\x86\x48\xce\x3d\x04\x03\x02");
static P384: Curve = curve!(p384, b"\x2b\x81\x04\x00\x22", b"\x2a\x86\x48\xce\x3d\x04\x03\x03");

/// A key that can sign.
pub enum Key {
    Rsa(RsaKey),
    Ecdsa { curve: &'static Curve, secret: Vec<u8>, point: Vec<u8> },
    Ed25519(ed25519_dalek::SigningKey),
}

/// A new key in PEM. An unknown kind is no error in Sprig.
pub fn generate(kind: &str) -> Result<String> {
    let key = match kind {
        "" | "rsa" => Key::Rsa(RsaKey::generate(4096)?),
        "ecdsa" => loop {
            if let Some(key) = Key::on_curve(P256.oid, random_bytes(32)?) {
                break key;
            }
        },
        "ed25519" => Key::Ed25519(random_array::<32>()?.into()),
        "dsa" => return generate_dsa(),
        _ => return Ok(format!("Unknown type {kind}")),
    };
    Ok(key.to_pem())
}

fn generate_dsa() -> Result<String> {
    let q = random_prime(256, &1u32.into())?;
    let p = random_prime(2048, &q)?;
    let g = BigUint::from(2u32).modpow(&(&p / &q), &p);
    let x = random_number(320)? % (&q - 1u32) + 1u32;
    let y = g.modpow(&x, &p);
    Ok(der::to_pem("DSA PRIVATE KEY", &der::integers(&[BigUint::ZERO, p, q, g, y, x])))
}

impl Key {
    pub fn parse(pem: &str) -> Result<Self> {
        let (label, der) = der::from_pem(pem).ok_or("the private key is not in PEM form")?;
        let key = match label {
            "RSA PRIVATE KEY" => RsaKey::parse(&der).map(Self::Rsa),
            "EC PRIVATE KEY" => Self::parse_sec1(&der, None),
            "PRIVATE KEY" => Self::parse_pkcs8(&der),
            _ => None,
        };
        key.ok_or_else(|| format!("the {label:?} block is no valid RSA, P-256, P-384 or Ed25519 key").into())
    }

    fn parse_pkcs8(der: &[u8]) -> Option<Self> {
        let mut fields = Reader(der).enter(SEQUENCE)?;
        fields.take(INTEGER)?;
        let (mut algorithm, key) = (fields.enter(SEQUENCE)?, fields.take(OCTETS)?);
        match algorithm.take(OID)? {
            RSA => RsaKey::parse(key).map(Self::Rsa),
            ELLIPTIC => Self::parse_sec1(key, algorithm.take(OID)),
            ED25519 => Reader(key).take(OCTETS)?.try_into().ok().map(Self::Ed25519),
            _ => None,
        }
    }

    fn parse_sec1(der: &[u8], curve: Option<&[u8]>) -> Option<Self> {
        let mut fields = Reader(der).enter(SEQUENCE)?;
        fields.take(INTEGER)?;
        let secret = fields.take(OCTETS)?.to_vec();
        Self::on_curve(curve.or_else(|| fields.enter(EXPLICIT)?.take(OID))?, secret)
    }

    fn on_curve(oid: &[u8], secret: Vec<u8>) -> Option<Self> {
        let curve = [&P256, &P384].into_iter().find(|curve| curve.oid == oid)?;
        Some(Self::Ecdsa { curve, point: (curve.public_point)(&secret)?, secret })
    }

    pub fn to_pem(&self) -> String {
        match self {
            Self::Rsa(key) => der::to_pem("RSA PRIVATE KEY", &key.to_der()),
            Self::Ecdsa { curve, secret, point } => {
                let curve = element(EXPLICIT, &element(OID, curve.oid));
                let point = element(EXPLICIT + 1, &der::bits(point));
                let fields = sequence(&[&element(INTEGER, &[1]), &element(OCTETS, secret), &curve, &point]);
                der::to_pem("EC PRIVATE KEY", &fields)
            }
            Self::Ed25519(key) => {
                let secret = element(OCTETS, &element(OCTETS, key.as_bytes()));
                der::to_pem("PRIVATE KEY", &sequence(&[&element(INTEGER, &[0]), &self.algorithm(), &secret]))
            }
        }
    }

    pub fn public_key(&self) -> Vec<u8> {
        match self {
            Self::Rsa(key) => key.public_key(),
            Self::Ecdsa { point, .. } => point.clone(),
            Self::Ed25519(key) => key.verifying_key().as_bytes().to_vec(),
        }
    }

    pub fn algorithm(&self) -> Vec<u8> {
        match self {
            Self::Rsa(_) => sequence(&[&element(OID, RSA), NULL]),
            Self::Ecdsa { curve, .. } => sequence(&[&element(OID, ELLIPTIC), &element(OID, curve.oid)]),
            Self::Ed25519(_) => sequence(&[&element(OID, ED25519)]),
        }
    }

    pub fn signature_algorithm(&self) -> Vec<u8> {
        match self {
            Self::Rsa(_) => sequence(&[&element(OID, RSA_WITH_SHA256), NULL]),
            Self::Ecdsa { curve, .. } => sequence(&[&element(OID, curve.signature_oid)]),
            Self::Ed25519(_) => self.algorithm(),
        }
    }

    pub fn sign(&self, message: &[u8]) -> Result<Vec<u8>> {
        let signature = match self {
            Self::Rsa(key) => key.sign(message),
            Self::Ecdsa { curve, secret, .. } => (curve.sign)(secret, message).map(|both| {
                let (r, s) = both.split_at(both.len() / 2);
                der::integers(&[r, s].map(BigUint::from_bytes_be))
            }),
            Self::Ed25519(key) => Some(key.sign(message).to_bytes().to_vec()),
        };
        signature.ok_or_else(|| "the private key is damaged".into())
    }
}
