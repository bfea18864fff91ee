//! X.509 certificates with the fields and extensions that Helm gives them.

use std::net::IpAddr;

use davit_template::{Args, Object, Result, Str, Value};
use sha2::{Digest, Sha256};

use super::der::{self, BITS, EXPLICIT, INTEGER, OCTETS, OID, Reader, SEQUENCE, TRUE, element, sequence};
use super::keys::Key;
use super::primes::random_number;
use super::rsa::RsaKey;
use crate::encoding::from_base64;
use crate::time::Time;

pub const TYPE_NAME: &str = "sprig.certificate";

const COMMON_NAME: &[u8] = b"\x55\x04\x03";
const SUBJECT_KEY_ID: &[u8] = b"\x55\x1d\x0e";
const KEY_USAGE: &[u8] = b"\x55\x1d\x0f";
const ALTERNATIVE_NAMES: &[u8] = b"\x55\x1d\x11";
const BASIC_CONSTRAINTS: &[u8] = b"\x55\x1d\x13";
const AUTHORITY_KEY_ID: &[u8] = b"\x55\x1d\x23";
const EXTENDED_KEY_USAGE: &[u8] = b"\x55\x1d\x25";
const SERVER_AUTH: &[u8] = b"\x2b\x06\x01\x05\x05\x07\x03\x01";
const CLIENT_AUTH: &[u8] = b"\x2b\x06\x01\x05\x05\x07\x03\x02";
const SIGN_AND_ENCIPHER: &[u8] = b"\x05\xa0";
const SIGN_ENCIPHER_AND_CERTIFY: &[u8] = b"\x02\xa4";

const UTF8_STRING: u8 = 0x0c;
const PRINTABLE_STRING: u8 = 0x13;
const UTC_TIME: u8 = 0x17;
const GENERALIZED_TIME: u8 = 0x18;
const SET: u8 = 0x31;
const KEY_ID: u8 = 0x80;
const DNS_NAME: u8 = 0x82;
const IP_ADDRESS: u8 = 0x87;

/// A certificate and its private key, both in PEM.
struct Pair {
    certificate: Str,
    key: Str,
}

impl Object for Pair {
    fn type_name(&self) -> &str {
        TYPE_NAME
    }

    fn fields(&self) -> Vec<(&'static str, Value)> {
        vec![("Cert", (&self.certificate).into()), ("Key", (&self.key).into())]
    }
}

/// Pairs a certificate and a key that are given in base64.
pub fn adopt(args: Args) -> Result<Value> {
    let decode =
        |index, what| from_base64(args.bytes(index)).map_err(|_| format!("the {what} is not base64"));
    let pair = Pair { certificate: decode(0, "certificate")?.into(), key: decode(1, "private key")?.into() };
    Issuer::parse(&pair.certificate)?;
    Key::parse(&pair.key.text())?;
    Ok(Value::object(pair))
}

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Authority,
    SelfSigned,
    Signed,
}

/// Takes a name, addresses and DNS names (but not for an authority), days, any signer, and perhaps a key.
pub fn issue(args: Args, role: Role) -> Result<Value> {
    let (days, key_index) = match role {
        Role::Authority => (args.int(1), 2),
        Role::SelfSigned => (args.int(3), 4),
        Role::Signed => (args.int(3), 5),
    };
    let subject = name(&args.text(0));
    let other_names = alternative_names(&args.list(1), &args.list(2))?;
    let validity = sequence(&[&timestamp(&Time::now())?, &timestamp(&Time::now().plus_days(days))?]);
    let authority = if role == Role::Signed { Some(authority(args.object(4)?)?) } else { None };
    let key = match args.get(key_index) {
        Some(_) => Key::parse(&args.text(key_index))?,
        None => Key::Rsa(RsaKey::generate(2048)?),
    };
    let (issuer, signer) = authority.as_ref().map_or((&subject, &key), |(issuer, key)| (&issuer.name, key));

    let mut extensions = purpose(role, &key);
    if let Some((Issuer { key_id: Some(id), .. }, _)) = &authority
        && *issuer != subject
    {
        extensions.extend(extension(AUTHORITY_KEY_ID, false, &sequence(&[&element(KEY_ID, id)])));
    }
    if !other_names.is_empty() {
        extensions.extend(extension(ALTERNATIVE_NAMES, args.bytes(0).is_empty(), &sequence(&[&other_names])));
    }
    let body = sequence(&[
        &element(EXPLICIT, &element(INTEGER, &[2])),
        &der::integer(&random_number(128)?),
        &signer.signature_algorithm(),
        issuer,
        &validity,
        &subject,
        &sequence(&[&key.algorithm(), &der::bits(&key.public_key())]),
        &element(EXPLICIT + 3, &sequence(&[&extensions])),
    ]);
    let signed = sequence(&[&body, &signer.signature_algorithm(), &der::bits(&signer.sign(&body)?)]);
    Ok(Value::object(Pair {
        certificate: der::to_pem("CERTIFICATE", &signed).into(),
        key: key.to_pem().into(),
    }))
}

fn authority(pair: &Pair) -> Result<(Issuer, Key)> {
    let (issuer, key) = (Issuer::parse(&pair.certificate)?, Key::parse(&pair.key.text())?);
    if issuer.public_key != key.public_key() {
        return Err("the authority's private key does not belong to its certificate".into());
    }
    Ok((issuer, key))
}

fn name(common_name: &str) -> Vec<u8> {
    if common_name.is_empty() {
        return sequence(&[]);
    }
    let printable =
        common_name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b" '()+,-./:=?".contains(&byte));
    let text = element(if printable { PRINTABLE_STRING } else { UTF8_STRING }, common_name.as_bytes());
    sequence(&[&element(SET, &sequence(&[&element(OID, COMMON_NAME), &text]))])
}

fn alternative_names(addresses: &[Value], hosts: &[Value]) -> Result<Vec<u8>> {
    let mut names = Vec::new();
    for host in hosts {
        let name = host.as_str().filter(|name| name.is_ascii());
        let name = name.ok_or_else(|| format!("the DNS name {host:?} is not an ASCII string"))?;
        names.extend(element(DNS_NAME, name.as_bytes()));
        davit_template::fmt::check_size(names.len())?;
    }
    for address in addresses {
        let parsed = address.as_str().and_then(|text| text.parse::<IpAddr>().ok());
        names.extend(
            match parsed.ok_or_else(|| format!("{address:?} is not an IP address"))?.to_canonical() {
                IpAddr::V4(address) => element(IP_ADDRESS, &address.octets()),
                IpAddr::V6(address) => element(IP_ADDRESS, &address.octets()),
            },
        );
    }
    Ok(names)
}

fn timestamp(time: &Time) -> Result<Vec<u8>> {
    let text = time.format("20060102150405Z");
    match time.format("2006").parse() {
        Ok(1950..2050) => Ok(element(UTC_TIME, &text.as_bytes()[2..])),
        Ok(0..10_000) => Ok(element(GENERALIZED_TIME, text.as_bytes())),
        _ => Err("the certificate would not expire within the years 0 to 9999".into()),
    }
}

fn extension(oid: &[u8], critical: bool, value: &[u8]) -> Vec<u8> {
    sequence(&[&element(OID, oid), if critical { TRUE } else { &[] }, &element(OCTETS, value)])
}

/// The extensions that say what the key is for.
fn purpose(role: Role, key: &Key) -> Vec<u8> {
    let (usage, constraints, identifier) = if role == Role::Authority {
        let id = element(OCTETS, &Sha256::digest(key.public_key())[..20]);
        (SIGN_ENCIPHER_AND_CERTIFY, sequence(&[TRUE]), extension(SUBJECT_KEY_ID, false, &id))
    } else {
        (SIGN_AND_ENCIPHER, sequence(&[]), Vec::new())
    };
    [
        extension(KEY_USAGE, true, &element(BITS, usage)),
        extension(
            EXTENDED_KEY_USAGE,
            false,
            &sequence(&[&element(OID, SERVER_AUTH), &element(OID, CLIENT_AUTH)]),
        ),
        extension(BASIC_CONSTRAINTS, true, &constraints),
        identifier,
    ]
    .concat()
}

/// What a certificate tells about its subject as the signer of others.
struct Issuer {
    name: Vec<u8>,
    public_key: Vec<u8>,
    key_id: Option<Vec<u8>>,
}

impl Issuer {
    fn parse(pem: &Str) -> Result<Self> {
        let der =
            der::from_pem(&pem.text()).map(|(_, der)| der).ok_or("the certificate is not in PEM form")?;
        Self::read(&der).ok_or_else(|| "the certificate is malformed".into())
    }

    fn read(der: &[u8]) -> Option<Self> {
        let mut body = Reader(der).enter(SEQUENCE)?.enter(SEQUENCE)?;
        body.take(EXPLICIT);
        body.take(INTEGER)?;
        let [_algorithm, _issuer, _validity, subject, key] = [SEQUENCE; 5].map(|tag| body.take(tag));
        let mut key = Reader(key?);
        key.take(SEQUENCE)?;
        let public_key = key.take(BITS)?.get(1..)?.to_vec();
        Some(Self { name: sequence(&[subject?]), public_key, key_id: subject_key_id(body) })
    }
}

fn subject_key_id(mut rest_of_body: Reader) -> Option<Vec<u8>> {
    let mut extensions = rest_of_body.enter(EXPLICIT + 3)?.enter(SEQUENCE)?;
    loop {
        let mut extension = extensions.enter(SEQUENCE)?;
        if extension.take(OID)? == SUBJECT_KEY_ID {
            return Some(extension.enter(OCTETS)?.take(OCTETS)?.to_vec());
        }
    }
}
