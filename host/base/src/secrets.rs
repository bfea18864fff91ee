//! Keeping sensitive values out of everything that is printed.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::{Arc, PoisonError, RwLock};

use aho_corasick::AhoCorasick;
use base64::prelude::{BASE64_STANDARD, Engine};

pub const MASK: &str = "**sanitized**";

/// Lines of a longer secret that are shorter than this, such as `}`, are not secrets by themselves.
const SHORTEST_LINE: usize = 6;

/// The sensitive values that a command has met. Clones share them.
#[derive(Clone, Default)]
pub struct Secrets(Arc<RwLock<Known>>);

#[derive(Default)]
struct Known {
    values: BTreeSet<String>,
    matcher: Option<AhoCorasick>,
}

/// As it is, and as it stands in either kind of quotes, in Go's JSON, in a URL and in a Secret.
fn spellings(text: &str) -> [String; 6] {
    let quoted = text.replace('\\', r"\\").replace('"', r#"\""#).replace('\n', r"\n").replace('\t', r"\t");
    let json = quoted.replace('&', r"\u0026").replace('<', r"\u003c").replace('>', r"\u003e");
    let escape = |byte: u8| match byte.is_ascii_alphanumeric() || b"-._*".contains(&byte) {
        true => char::from(byte).to_string(),
        false => format!("%{byte:02X}"),
    };
    [
        text.into(),
        text.replace('\'', "''"),
        quoted,
        json,
        text.bytes().map(escape).collect(),
        BASE64_STANDARD.encode(text),
    ]
}

impl Secrets {
    /// Each line counts too, since a value of several lines may be printed indented or in part.
    pub fn add(&self, value: &str) {
        let lines = value.lines().map(str::trim).filter(|line| line.len() >= SHORTEST_LINE);
        let mut known = self.0.write().unwrap_or_else(PoisonError::into_inner);
        let before = known.values.len();
        known.values.extend(lines.chain([value.trim()]).filter(|text| !text.is_empty()).flat_map(spellings));
        if known.values.len() > before {
            known.matcher = AhoCorasick::new(&known.values).ok();
        }
    }

    /// Text may be masked more than once, so masks that it has already are left alone.
    pub fn mask(&self, text: &str) -> String {
        let mask = |piece: &str| {
            let mut stream = self.stream();
            let mut masked = stream.push(piece.as_bytes());
            masked.extend(stream.finish());
            String::from_utf8_lossy(&masked).into_owned()
        };
        text.split(MASK).map(mask).collect::<Vec<_>>().join(MASK)
    }

    pub fn stream(&self) -> StreamMask {
        StreamMask { secrets: self.clone(), held: vec![], covered: 0 }
    }
}

/// Masks a stream, holding back only what might be the start of a secret.
pub struct StreamMask {
    secrets: Secrets,
    held: Vec<u8>,
    /// How many of the held bytes belong to a secret whose mask is already out.
    covered: usize,
}

impl StreamMask {
    pub fn push(&mut self, bytes: &[u8]) -> Vec<u8> {
        self.held.extend_from_slice(bytes);
        self.release(false)
    }

    pub fn finish(mut self) -> Vec<u8> {
        self.release(true)
    }

    fn release(&mut self, at_end: bool) -> Vec<u8> {
        let known = self.secrets.0.read().unwrap_or_else(PoisonError::into_inner);
        let Some(matcher) = &known.matcher else { return std::mem::take(&mut self.held) };
        let undecided = known.values.iter().map(|value| unfinished_prefix(&self.held, value.as_bytes()));
        let cut = self.held.len() - if at_end { 0 } else { undecided.max().unwrap_or(0) };

        let mut found: Vec<Range<usize>> =
            matcher.find_overlapping_iter(&self.held).map(|hit| hit.range()).collect();
        found.sort_by_key(|range| range.start);
        let (mut out, mut position) = (vec![], self.covered);
        for range in found.into_iter().take_while(|range| range.start < cut) {
            if range.start >= position {
                out.extend_from_slice(&self.held[position..range.start]);
                out.extend_from_slice(MASK.as_bytes());
            }
            position = position.max(range.end);
        }
        out.extend_from_slice(&self.held[position.min(cut)..cut]);
        self.covered = position.saturating_sub(cut);
        self.held.drain(..cut);
        out
    }
}

/// The length of the longest end of `text` that starts, but does not complete, `secret`.
fn unfinished_prefix(text: &[u8], secret: &[u8]) -> usize {
    let longest = text.len().min(secret.len() - 1);
    (1..=longest).rev().find(|&length| text.ends_with(&secret[..length])).unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_secret_is_masked_wherever_the_stream_is_cut() {
        let secrets = Secrets::default();
        secrets.add("hunter2");
        secrets.add("er2go");
        let text = b"a hunter2go, hunt hunter2";
        for size in 1..text.len() {
            let mut stream = secrets.stream();
            let mut out: Vec<u8> = text.chunks(size).flat_map(|chunk| stream.push(chunk)).collect();
            out.extend(stream.finish());
            assert_eq!(String::from_utf8(out).unwrap(), format!("a {MASK}, hunt {MASK}"), "{size}");
        }
    }

    #[test]
    fn lines_of_a_secret_are_masked_when_printed_apart() {
        let secrets = Secrets::default();
        secrets.add("first-line\n}\nsecond-line\n");
        secrets.add(" ");
        assert_eq!(secrets.mask("  second-line }"), format!("  {MASK} }}"));
    }

    #[test]
    fn a_secret_is_masked_in_its_usual_encodings() {
        let secrets = Secrets::default();
        secrets.add(r#"a'b"c&d"#);
        for spelling in [r#"a''b"c&d"#, r#"a'b\"c&d"#, r#"a'b\"c\u0026d"#, "a%27b%22c%26d", "YSdiImMmZA=="] {
            assert_eq!(secrets.mask(spelling), MASK, "{spelling}");
        }
    }

    #[test]
    fn masking_twice_is_masking_once() {
        let secrets = Secrets::default();
        secrets.add("a");
        assert_eq!(secrets.mask(&secrets.mask("wait")), format!("w{MASK}it"));
    }

    #[test]
    fn ordinary_output_is_not_held_back() {
        let secrets = Secrets::default();
        secrets.add("hunter2");
        assert_eq!(secrets.stream().push(b"Continue? "), b"Continue? ");
    }
}
