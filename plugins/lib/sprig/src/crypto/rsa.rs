//! RSA keys in PKCS #1, and their signatures.

use davit_template::Result;
use num_bigint::BigUint;
use num_integer::Integer;
use sha2::{Digest, Sha256};

use super::der::{self, INTEGER, Reader, SEQUENCE};
use super::primes::random_prime;

const PUBLIC_EXPONENT: u32 = 65537;
const MAX_BITS: u64 = 16384;
const SHA256_PREFIX: &[u8] = b"\x30\x31\x30\x0d\x06\x09\x60\x86\x48\x01\x65\x03\x04\x02\x01\x05\x00\x04\x20";

/// The nine numbers of the format: version, n, e, d, p, q, d mod p-1, d mod q-1, and q's inverse mod p.
pub struct RsaKey([BigUint; 9]);

impl RsaKey {
    pub fn generate(bits: usize) -> Result<Self> {
        let (one, e) = (BigUint::from(1u32), BigUint::from(PUBLIC_EXPONENT));
        loop {
            let (p, q) = (random_prime(bits / 2, &one)?, random_prime(bits / 2, &one)?);
            let (p_order, q_order) = (&p - &one, &q - &one);
            if let (Some(d), Some(inverse)) = (e.modinv(&p_order.lcm(&q_order)), q.modinv(&p)) {
                let (dp, dq) = (&d % p_order, &d % q_order);
                return Ok(Self([BigUint::ZERO, &p * &q, e, d, p, q, dp, dq, inverse]));
            }
        }
    }

    pub fn parse(der: &[u8]) -> Option<Self> {
        let mut fields = Reader(der).enter(SEQUENCE)?;
        let numbers = std::iter::from_fn(|| fields.take(INTEGER)).take(9).map(BigUint::from_bytes_be);
        let numbers: Vec<_> = numbers.filter(|number| number.bits() <= MAX_BITS).collect();
        let key = Self(numbers.try_into().ok()?);
        let [_, n, _, _, p, q, ..] = &key.0;
        (n.bits() >= 512 && p * q == *n).then_some(key)
    }

    pub fn to_der(&self) -> Vec<u8> {
        der::integers(&self.0)
    }

    pub fn public_key(&self) -> Vec<u8> {
        der::integers(&self.0[1..3])
    }

    /// PKCS #1 v1.5 with SHA-256. Fails if the key's numbers do not belong together.
    pub fn sign(&self, message: &[u8]) -> Option<Vec<u8>> {
        let [_, n, e, _, p, q, dp, dq, inverse] = &self.0;
        let length = n.bits().div_ceil(8) as usize;
        let digest = [&[0], SHA256_PREFIX, &Sha256::digest(message)].concat();
        let padded =
            BigUint::from_bytes_be(&[vec![1], vec![0xff; length - 2 - digest.len()], digest].concat());
        let (in_p, in_q) = (padded.modpow(dp, p), padded.modpow(dq, q));
        let signature = (in_p + n - &in_q) * inverse % p * q + in_q;
        let digits = signature.to_bytes_be();
        (signature.modpow(e, n) == padded).then(|| [vec![0; length - digits.len()], digits].concat())
    }
}
