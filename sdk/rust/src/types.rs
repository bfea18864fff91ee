//! Constructors for the WIT's shared types.

use std::fmt::Display;

use crate::{Failure, Output, Pair, Problem, Value};

/// The result of a plugin's call, or of its call to the host.
pub type Result<T, E = Failure> = std::result::Result<T, E>;

impl Failure {
    /// A failure with its cause, in lower case and without a final period.
    pub fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), hint: None }
    }

    /// Adds what the operator can do about it.
    pub fn hint(self, hint: impl Into<String>) -> Self {
        Self { hint: Some(hint.into()), ..self }
    }
}

impl From<serde_json::Error> for Failure {
    fn from(error: serde_json::Error) -> Self {
        Self::new(error.to_string())
    }
}

/// Says what was being done when a failure happened.
pub trait Context<T> {
    /// Puts `doing` before the failure's message.
    fn context(self, doing: impl Display) -> Result<T>;
}

impl<T> Context<T> for Result<T> {
    fn context(self, doing: impl Display) -> Result<T> {
        self.map_err(|cause| Failure { message: format!("{doing}: {}", cause.message), ..cause })
    }
}

impl Problem {
    /// A problem at a JSON pointer into the block, such as `/0/target`.
    pub fn at(pointer: impl Into<String>, message: impl Into<String>) -> Self {
        Self { pointer: pointer.into(), message: message.into(), hint: None }
    }

    /// Adds how to correct it.
    pub fn hint(self, hint: impl Into<String>) -> Self {
        Self { hint: Some(hint.into()), ..self }
    }
}

impl Output {
    /// An output that the host may print.
    pub fn new(name: impl Into<String>, value: impl Into<Value>) -> Self {
        Self { name: name.into(), value: value.into().to_string(), sensitive: false }
    }

    /// Keeps the value out of all that the host prints.
    pub fn sensitive(self) -> Self {
        Self { sensitive: true, ..self }
    }
}

impl Pair {
    /// A header or an environment variable.
    pub fn new(name: impl Into<String>, value: impl Into<String>) -> Self {
        Self { name: name.into(), value: value.into() }
    }
}
