//! A certificate with its key, and the CA that was made for it.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use anyhow::{Context, Result, anyhow, ensure};
use base64::prelude::{BASE64_STANDARD, Engine};
use rcgen::{
    BasicConstraints, CertificateParams, CertifiedIssuer, DnType, ExtendedKeyUsagePurpose, IsCa,
    KeyPair, KeyUsagePurpose, PublicKeyData,
};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use x509_parser::certificate::X509Certificate;
use x509_parser::extensions::GeneralName;
use x509_parser::time::ASN1Time;

/// How far a certificate is backdated. Machines without a network often have clocks that
/// disagree.
const CLOCK_SKEW: Duration = Duration::from_secs(24 * 3600);

/// A CA's certificate, and a server's certificate and key. Each is in PEM.
#[derive(Clone, Default, PartialEq, Deserialize, Serialize)]
#[serde(default)]
pub struct Pki {
    #[serde(serialize_with = "encode", deserialize_with = "decode")]
    pub ca: Vec<u8>,
    #[serde(serialize_with = "encode", deserialize_with = "decode")]
    pub cert: Vec<u8>,
    #[serde(serialize_with = "encode", deserialize_with = "decode")]
    pub key: Vec<u8>,
}

fn encode<S: Serializer>(bytes: &[u8], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&BASE64_STANDARD.encode(bytes))
}

fn decode<'a, D: Deserializer<'a>>(deserializer: D) -> Result<Vec<u8>, D::Error> {
    let text = Option::<String>::deserialize(deserializer)?.unwrap_or_default();
    BASE64_STANDARD
        .decode(text)
        .map_err(serde::de::Error::custom)
}

fn with_certificate<T>(pem: &[u8], read: impl FnOnce(&X509Certificate) -> Result<T>) -> Result<T> {
    let (_, pem) =
        x509_parser::pem::parse_x509_pem(pem).map_err(|_| anyhow!("it is not in PEM"))?;
    read(
        &pem.parse_x509()
            .map_err(|_| anyhow!("it is not a certificate"))?,
    )
}

/// A new CA. Its key is never stored, so it signs nothing once it has been dropped.
pub(crate) struct Authority {
    issuer: CertifiedIssuer<'static, KeyPair>,
    lifetime: Duration,
}

fn parameters(
    common_name: &str,
    names: Vec<String>,
    lifetime: Duration,
) -> Result<CertificateParams> {
    let now = SystemTime::now();
    let mut params = CertificateParams::new(names)?;
    params
        .distinguished_name
        .push(DnType::CommonName, common_name);
    params.not_before = (now - CLOCK_SKEW).into();
    params.not_after = (now + lifetime).into();
    Ok(params)
}

impl Authority {
    pub fn new(name: &str, lifetime: Duration) -> Result<Self> {
        ensure!(
            lifetime < Pki::LIFETIME * 1000,
            "a certificate cannot last that long"
        );
        let mut params = parameters(name, vec![], lifetime)?;
        params.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
        params.key_usages = vec![
            KeyUsagePurpose::KeyCertSign,
            KeyUsagePurpose::DigitalSignature,
        ];
        Ok(Self {
            issuer: CertifiedIssuer::self_signed(params, KeyPair::generate()?)?,
            lifetime,
        })
    }

    /// Makes a certificate for `host` and `others`, which are DNS names or IP addresses.
    pub fn issue(&self, host: &str, others: &[String]) -> Result<Pki> {
        let mut params = parameters(host, [&[host.into()], others].concat(), self.lifetime)?;
        params.key_usages = vec![KeyUsagePurpose::DigitalSignature];
        params.extended_key_usages = vec![
            ExtendedKeyUsagePurpose::ServerAuth,
            ExtendedKeyUsagePurpose::ClientAuth,
        ];
        params.use_authority_key_identifier_extension = true;
        let key = KeyPair::generate()?;
        Ok(Pki {
            ca: self.issuer.pem().into(),
            cert: params.signed_by(&key, &self.issuer)?.pem().into(),
            key: key.serialize_pem().into(),
        })
    }
}

impl Pki {
    /// The lifetime that Zarf gives its certificates.
    pub const LIFETIME: Duration = Duration::from_secs(9000 * 3600);

    /// Makes a CA and a certificate for `host` and `others`, which are DNS names or IP addresses.
    /// The CA's key is thrown away.
    pub fn generate(host: &str, others: &[String], lifetime: Duration) -> Result<Self> {
        Authority::new("ca.private.zarf.dev", lifetime)?.issue(host, others)
    }

    /// Whether the certificate or its CA is past the middle of its life, or cannot be read.
    pub(crate) fn is_half_spent(&self) -> bool {
        let is_young = |it: &X509Certificate| {
            let validity = it.validity();
            let middle = validity
                .not_before
                .timestamp()
                .midpoint(validity.not_after.timestamp());
            Ok(ASN1Time::now().timestamp() < middle)
        };
        [&self.ca, &self.cert]
            .iter()
            .any(|pem| !with_certificate(pem, is_young).unwrap_or(false))
    }

    pub fn expiry(&self) -> Result<SystemTime> {
        let seconds = with_certificate(&self.cert, |it| Ok(it.validity().not_after.timestamp()))?;
        Ok(UNIX_EPOCH + Duration::from_secs(seconds.max(0).unsigned_abs()))
    }

    /// Checks that the CA parses, and that the certificate is for `host`, is valid today, and
    /// matches the key.
    pub fn check(&self, host: &str) -> Result<()> {
        with_certificate(&self.ca, |_| Ok(())).context("cannot use the CA")?;
        let key =
            KeyPair::from_pem(&String::from_utf8_lossy(&self.key)).context("cannot use the key")?;
        let wildcard = host
            .split_once('.')
            .map(|(_, domain)| format!("*.{domain}"))
            .unwrap_or_default();
        let check = |cert: &X509Certificate| {
            let names = cert
                .subject_alternative_name()?
                .into_iter()
                .flat_map(|it| &it.value.general_names);
            let is_named = names
                .into_iter()
                .any(|name| [host, &wildcard].map(GeneralName::DNSName).contains(name));
            ensure!(is_named, "it is not for {host}");
            ensure!(cert.validity().is_valid(), "it is not valid today");
            ensure!(
                *cert.public_key().subject_public_key.data == *key.der_bytes(),
                "it belongs to another key"
            );
            Ok(())
        };
        with_certificate(&self.cert, check).context("cannot use the certificate")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_certificate_fits_only_its_own_name_and_key() {
        let generate = || Pki::generate("a.b", &["10.0.0.1".into()], Pki::LIFETIME).unwrap();
        let pki = generate();
        let other = generate();
        pki.check("a.b").unwrap();
        assert!(pki.expiry().unwrap() > SystemTime::now() + Pki::LIFETIME / 2);
        let refusal = |pki: Pki, host| format!("{:#}", pki.check(host).unwrap_err());
        assert_eq!(
            refusal(pki.clone(), "c.b"),
            "cannot use the certificate: it is not for c.b"
        );
        assert_eq!(
            refusal(
                Pki {
                    key: other.key,
                    ..pki.clone()
                },
                "a.b"
            ),
            "cannot use the certificate: it belongs to another key"
        );
        assert_eq!(
            refusal(Pki { ca: vec![], ..pki }, "a.b"),
            "cannot use the CA: it is not in PEM"
        );
    }
}
