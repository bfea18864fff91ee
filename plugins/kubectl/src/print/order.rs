//! `--sort-by`.

use std::cmp::Ordering;

use davit_kube::jsonpath::Path;
use davit_sdk::Value;

use super::{go_text, jsonpath};
use crate::error::Result;
use crate::session::Session;

/// The suffixes of Kubernetes' quantities, with their factors.
const SUFFIXES: [(&str, f64); 10] = [
    ("", 1.0),
    ("m", 1e-3),
    ("k", 1e3),
    ("M", 1e6),
    ("G", 1e9),
    ("T", 1e12),
    ("Ki", 1024.0),
    ("Mi", (1u64 << 20) as f64),
    ("Gi", (1u64 << 30) as f64),
    ("Ti", (1u64 << 40) as f64),
];

pub struct Order(Path);

impl Order {
    pub fn of(session: &Session) -> Result<Option<Self>> {
        let path = session.call.text("sort-by").map(jsonpath::parse_bare);
        Ok(path.transpose()?.map(Self))
    }

    /// Sorts `items`, each of which has its object at the JSON pointer `pointer`. Those without the
    /// field come first.
    pub fn sort(&self, items: &mut [Value], pointer: &str) -> Result<()> {
        let key = |item: &Value| {
            let found = self.0.find(item.pointer(pointer)?);
            found.first().map(|value| Key::of(&go_text(value)))
        };
        if items.len() > 1 && items.iter().all(|item| key(item).is_none()) {
            return Err("no object has the field of --sort-by".into());
        }
        items.sort_by_cached_key(key);
        Ok(())
    }
}

/// Numbers and quantities are sorted by size, and come before other texts.
enum Key {
    Quantity(f64),
    Text(String),
}

impl Key {
    fn of(text: &str) -> Self {
        let (number, suffix) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
        let factor = SUFFIXES.iter().find(|(known, _)| *known == suffix);
        match (number.parse::<f64>(), factor) {
            (Ok(number), Some((_, factor))) => Self::Quantity(number * factor),
            _ => Self::Text(text.into()),
        }
    }
}

impl Ord for Key {
    fn cmp(&self, other: &Self) -> Ordering {
        match (self, other) {
            (Self::Quantity(one), Self::Quantity(other)) => one.total_cmp(other),
            (Self::Text(one), Self::Text(other)) => one.cmp(other),
            (Self::Quantity(_), Self::Text(_)) => Ordering::Less,
            (Self::Text(_), Self::Quantity(_)) => Ordering::Greater,
        }
    }
}

impl PartialOrd for Key {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Key {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Key {}
