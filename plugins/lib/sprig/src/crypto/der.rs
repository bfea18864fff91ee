//! The little of DER and PEM that keys and certificates need.

use num_bigint::BigUint;

use crate::encoding::from_base64;

pub const INTEGER: u8 = 0x02;
pub const BITS: u8 = 0x03;
pub const OCTETS: u8 = 0x04;
pub const OID: u8 = 0x06;
pub const SEQUENCE: u8 = 0x30;
/// Add the field's number to this.
pub const EXPLICIT: u8 = 0xa0;
pub const NULL: &[u8] = b"\x05\x00";
pub const TRUE: &[u8] = b"\x01\x01\xff";

pub fn element(tag: u8, content: &[u8]) -> Vec<u8> {
    let length = BigUint::from(content.len()).to_bytes_be();
    let long_form: &[u8] = if content.len() < 0x80 { &[] } else { &[0x80 | length.len() as u8] };
    [&[tag], long_form, &length, content].concat()
}

pub fn sequence(elements: &[&[u8]]) -> Vec<u8> {
    element(SEQUENCE, &elements.concat())
}

pub fn integer(number: &BigUint) -> Vec<u8> {
    let digits = number.to_bytes_be();
    element(INTEGER, &[&[0][..usize::from(digits[0] >> 7)], &digits].concat())
}

pub fn integers(numbers: &[BigUint]) -> Vec<u8> {
    element(SEQUENCE, &numbers.iter().flat_map(integer).collect::<Vec<_>>())
}

pub fn bits(bytes: &[u8]) -> Vec<u8> {
    element(BITS, &[&[0], bytes].concat())
}

/// Reads elements one after another.
pub struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    /// The content of the next element, which is consumed only if it has this tag.
    pub fn take(&mut self, tag: u8) -> Option<&'a [u8]> {
        let (&first, rest) = self.0.strip_prefix(&[tag])?.split_first()?;
        let (length, rest) = match first.checked_sub(0x80) {
            None => (first.into(), rest),
            Some(count) => {
                let (digits, rest) = rest.split_at_checked(count.into())?;
                (BigUint::from_bytes_be(digits).try_into().ok()?, rest)
            }
        };
        let content;
        (content, self.0) = rest.split_at_checked(length)?;
        Some(content)
    }

    pub fn enter(&mut self, tag: u8) -> Option<Self> {
        self.take(tag).map(Self)
    }
}

pub fn to_pem(label: &str, der: &[u8]) -> String {
    let lines: String = der.chunks(48).map(|line| data_encoding::BASE64.encode(line) + "\n").collect();
    format!("-----BEGIN {label}-----\n{lines}-----END {label}-----\n")
}

/// The label and content of the first block.
pub fn from_pem(text: &str) -> Option<(&str, Vec<u8>)> {
    let (label, rest) = text.split_once("-----BEGIN ")?.1.split_once("-----")?;
    let (body, _) = rest.split_once(&format!("-----END {label}-----"))?;
    Some((label, from_base64(body.replace([' ', '\t'], "").as_bytes()).ok()?))
}
