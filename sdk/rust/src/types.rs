//! Constructors for the WIT's shared types.

use std::fmt::Display;

use crate::host_paths::{PathError, Placement};
use crate::{Cause, Failure, Fault, Output, Pair, Payload, Problem, Value, context};

/// The result of a plugin's call, or of its call to the host.
pub type Result<T, E = Failure> = std::result::Result<T, E>;

impl Failure {
    /// A failure with its cause, in lower case and without a final period.
    pub fn new(message: impl Into<String>) -> Self {
        Self {
            message: message.into(),
            hint: None,
        }
    }

    /// Adds what the operator can do about it.
    pub fn hint(self, hint: impl Into<String>) -> Self {
        Self {
            hint: Some(hint.into()),
            ..self
        }
    }

    /// Ties the failure to a JSON pointer into the call's block, such as `/0/url`. If the call returns
    /// the failure, with or without more context, the host shows that line of the definition.
    pub fn at(self, pointer: impl AsRef<str>) -> Self {
        context::locate_failure(pointer.as_ref(), &self.message);
        self
    }
}

impl From<PathError> for Failure {
    fn from(error: PathError) -> Self {
        error.failure
    }
}

impl From<serde_json::Error> for Failure {
    fn from(error: serde_json::Error) -> Self {
        Self::new(error.to_string())
    }
}

impl Fault {
    /// A failure of a network or a registry.
    pub fn new(cause: Cause, message: impl Into<String>) -> Self {
        Self {
            cause,
            failure: Failure::new(message),
            retry_after_seconds: None,
        }
    }

    /// Whether another try may work.
    pub fn is_transient(&self) -> bool {
        matches!(self.cause, Cause::Unreachable | Cause::Busy)
    }
}

impl From<Failure> for Fault {
    fn from(failure: Failure) -> Self {
        Self {
            cause: Cause::Other,
            failure,
            retry_after_seconds: None,
        }
    }
}

impl From<Fault> for Failure {
    fn from(fault: Fault) -> Self {
        fault.failure
    }
}

impl Placement {
    /// The bytes and modes as they are.
    pub const PLAIN: Self = Self {
        render: false,
        public: false,
        durable: false,
    };
}

impl Payload {
    /// All of a small file.
    pub fn to_vec(&self) -> Result<Vec<u8>> {
        let bytes = self.read(0, u32::MAX)?;
        if bytes.len() as u64 == self.size() {
            Ok(bytes)
        } else {
            Err(Failure::new("it is larger than 16 MiB"))
        }
    }
}

/// A flag of the command by its long name, or null. [`options`](crate::options) has a typed function for each.
pub fn flag(name: &str) -> Value {
    context::flag(name)
        .and_then(|json| serde_json::from_str(&json).ok())
        .unwrap_or_default()
}

/// Says what was being done when a failure happened.
pub trait Context<T> {
    /// Puts `doing` before the failure's message.
    fn context(self, doing: impl Display) -> Result<T>;
}

impl<T, E: Into<Failure>> Context<T> for Result<T, E> {
    fn context(self, doing: impl Display) -> Result<T> {
        self.map_err(Into::into).map_err(|cause| Failure {
            message: format!("{doing}: {}", cause.message),
            ..cause
        })
    }
}

impl Problem {
    /// A problem at a JSON pointer into the block, such as `/0/target`.
    pub fn at(pointer: impl Into<String>, message: impl Into<String>) -> Self {
        Self {
            pointer: pointer.into(),
            message: message.into(),
            hint: None,
        }
    }

    /// Adds how to correct it.
    pub fn hint(self, hint: impl Into<String>) -> Self {
        Self {
            hint: Some(hint.into()),
            ..self
        }
    }
}

impl Output {
    /// An output that the host may print.
    pub fn new(name: impl Into<String>, value: impl Into<Value>) -> Self {
        Self {
            name: name.into(),
            value: value.into().to_string(),
            sensitive: false,
        }
    }

    /// Keeps the value out of all that the host prints.
    pub fn sensitive(self) -> Self {
        Self {
            sensitive: true,
            ..self
        }
    }
}

impl Pair {
    /// A header or an environment variable.
    pub fn new(name: impl Into<String>, value: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            value: value.into(),
        }
    }
}
