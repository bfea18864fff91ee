//! Errors that say what to do next.

use std::error::Error as StdError;
use std::fmt;
use std::time::Duration;

use anyhow::{Error, Result};

/// The kind of a failure, for callers that decide by it what to try next.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cause {
    NotFound,
    Denied,
    /// The connection could not be made, broke or fell silent.
    Unreachable,
    NotTls,
    /// The server is busy. The duration is the pause that it asked for.
    Busy(Option<Duration>),
    Unsupported,
}

/// The place in a definition's block that a plugin has blamed for a failure.
#[derive(Clone, Debug)]
pub struct BlockPlace {
    pub component: Option<String>,
    pub key: String,
    /// The value of an action or an extension as JSON, which tells it from others with the same key.
    /// It is absent for a kind.
    pub value: Option<String>,
    /// A JSON pointer into the value.
    pub pointer: String,
}

/// An error with a hint, a cause or a place attached. It is displayed as the error that it wraps.
#[derive(Debug)]
struct Annotated {
    error: Error,
    hint: Option<String>,
    cause: Option<Cause>,
    place: Option<BlockPlace>,
}

impl Annotated {
    fn plain(error: Error) -> Self {
        Self {
            error,
            hint: None,
            cause: None,
            place: None,
        }
    }
}

impl fmt::Display for Annotated {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.error)
    }
}

impl StdError for Annotated {
    fn source(&self) -> Option<&(dyn StdError + 'static)> {
        self.error.source()
    }
}

/// Returns an error with a hint, which tells the operator what to do next.
pub fn hinted(message: impl Into<String>, hint: impl Into<String>) -> Error {
    Error::new(Annotated {
        hint: Some(hint.into()),
        ..Annotated::plain(Error::msg(message.into()))
    })
}

/// Adds a hint to an error.
pub trait Hint<T> {
    fn hint(self, hint: impl Into<String>) -> Result<T>;
}

impl<T, E: Into<Error>> Hint<T> for Result<T, E> {
    fn hint(self, hint: impl Into<String>) -> Result<T> {
        self.map_err(|error| {
            Error::new(Annotated {
                hint: Some(hint.into()),
                ..Annotated::plain(error.into())
            })
        })
    }
}

/// Returns the outermost hint in an error's chain.
pub fn hint_of(error: &Error) -> Option<&str> {
    find(error, |it| it.hint.as_deref())
}

/// Attaches `cause` to `error`.
pub fn caused(cause: Cause, error: Error) -> Error {
    Error::new(Annotated {
        cause: Some(cause),
        ..Annotated::plain(error)
    })
}

/// Returns the outermost cause in an error's chain.
pub fn cause_of(error: &Error) -> Option<Cause> {
    find(error, |it| it.cause)
}

/// Attaches `place` to `error`.
pub fn located(place: BlockPlace, error: Error) -> Error {
    Error::new(Annotated {
        place: Some(place),
        ..Annotated::plain(error)
    })
}

/// Returns the outermost place in an error's chain.
pub fn place_of(error: &Error) -> Option<&BlockPlace> {
    find(error, |it| it.place.as_ref())
}

fn find<'a, T>(error: &'a Error, pick: fn(&'a Annotated) -> Option<T>) -> Option<T> {
    let annotated = error
        .chain()
        .find_map(|link| link.downcast_ref::<Annotated>())?;
    pick(annotated).or_else(|| find(&annotated.error, pick))
}

/// Returns the candidate that `word` is most likely a misspelling of.
pub fn closest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word = word.to_lowercase();
    candidates
        .into_iter()
        .filter(|candidate| candidate.len().abs_diff(word.len()) <= 8)
        .map(|candidate| {
            (
                strsim::osa_distance(&word, &candidate.to_lowercase()),
                candidate,
            )
        })
        .filter(|(distance, candidate)| *distance <= candidate.len().max(word.len()).div_ceil(3))
        .min_by_key(|(distance, _)| *distance)
        .map(|(_, candidate)| candidate)
}

#[cfg(test)]
mod tests {
    use anyhow::Context;

    use super::*;

    #[test]
    fn a_hint_survives_context_and_leaves_the_message_alone() {
        let inner = Err::<(), _>(Error::msg("cause")).context("middle");
        let error = inner.hint("try this").context("outer").unwrap_err();
        assert_eq!(format!("{error:#}"), "outer: middle: cause");
        assert_eq!(hint_of(&error), Some("try this"));
    }

    #[test]
    fn only_near_words_are_suggested() {
        let keys = ["files", "actions", "required"];
        assert_eq!(closest("fiels", keys), Some("files"));
        assert_eq!(closest("Action", keys), Some("actions"));
        assert_eq!(closest("terraform", keys), None);
    }
}
