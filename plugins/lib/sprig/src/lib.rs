//! The Sprig template functions, with the results that they have in Helm.

mod bytes;
mod case;
mod cast;
mod crypto;
mod decimal;
mod dicts;
mod encoding;
mod lists;
mod math;
mod merge;
mod paths;
mod patterns;
mod random;
mod semver;
mod strings;
mod time;
mod unicode;
mod urls;
mod values;
mod words;

use davit_template::{Function, Lookup, Result};

/// The most items that a function puts in one list.
const MAX_ITEMS: usize = 2_000_000;

const GROUPS: &[Lookup] = &[
    strings::function,
    values::function,
    dicts::function,
    lists::function,
    math::function,
    semver::function,
    patterns::function,
    encoding::function,
    case::function,
    words::function,
    paths::function,
    urls::function,
    random::function,
    time::function,
    crypto::function,
];

/// Finds a Sprig function by name; this is a [`Lookup`].
///
/// It lacks those that Helm removes (`env`, `expandenv`) or replaces (`toJson`, `mustToJson`, `fromJson`).
pub fn function(name: &str) -> Option<Function> {
    GROUPS.iter().find_map(|group| group(name))
}

/// Gathers items, but no more than [`MAX_ITEMS`].
fn bounded<T>(items: impl Iterator<Item = T>) -> Result<Vec<T>> {
    let items: Vec<T> = items.take(MAX_ITEMS + 1).collect();
    if items.len() > MAX_ITEMS {
        return Err(format!("the result would have over {MAX_ITEMS} items").into());
    }
    Ok(items)
}

/// Go's convention for "at most `n` results": a negative number means all of them.
fn at_most(n: i64) -> usize {
    usize::try_from(n).unwrap_or(usize::MAX)
}
