//! Why a command fails. Each error is printed in kubectl's form, since scripts search it for
//! `NotFound` and `AlreadyExists`.

use std::fmt;

use davit_kube::Fields;
use davit_sdk::{Failure, Fault, Value};

pub type Result<T> = std::result::Result<T, Error>;

pub enum Error {
    /// The API server has refused a request.
    Server {
        status: u16,
        reason: String,
        message: String,
    },
    Other(String),
    /// The command has printed all that there is to say, and ends with this code.
    Exit(u8),
    /// Standard output cannot be written.
    Output(Failure),
}

impl Error {
    pub fn from_reply(status: u16, body: &[u8]) -> Self {
        let parsed: Value = serde_json::from_slice(body).unwrap_or_default();
        let message = match (
            parsed.text("/message"),
            String::from_utf8_lossy(body).trim(),
        ) {
            ("", "") => format!("the server answered with the status {status}"),
            ("", text) | (text, _) => text.into(),
        };
        let reason = match (parsed.text("/reason"), status) {
            ("", 404) => "NotFound",
            (reason, _) => reason,
        };
        Self::Server {
            status,
            reason: reason.into(),
            message,
        }
    }

    pub fn is_not_found(&self) -> bool {
        matches!(self, Self::Server { status: 404, .. })
    }

    pub fn is_conflict(&self) -> bool {
        matches!(self, Self::Server { status: 409, .. })
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Server {
                reason, message, ..
            } if reason.is_empty() => {
                write!(f, "Error from server: {message}")
            }
            Self::Server {
                reason, message, ..
            } => {
                write!(f, "Error from server ({reason}): {message}")
            }
            Self::Other(message) | Self::Output(Failure { message, .. }) => {
                write!(f, "error: {message}")
            }
            Self::Exit(code) => write!(f, "command terminated with exit code {code}"),
        }
    }
}

impl From<String> for Error {
    fn from(message: String) -> Self {
        Self::Other(message)
    }
}

impl From<&str> for Error {
    fn from(message: &str) -> Self {
        Self::Other(message.into())
    }
}

impl From<Failure> for Error {
    fn from(Failure { message, hint }: Failure) -> Self {
        Self::Other(match hint {
            Some(hint) => format!("{message}\nhint: {hint}"),
            None => message,
        })
    }
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        fault.failure.into()
    }
}

impl From<serde_json::Error> for Error {
    fn from(error: serde_json::Error) -> Self {
        Self::Other(format!("cannot read JSON: {error}"))
    }
}

/// Collects the failures of a command that goes on with the other objects, as most of kubectl's do.
#[derive(Default)]
pub struct Failures {
    has_any: bool,
}

impl Failures {
    /// Prints the error of `result`, if it has one. Only a failure to write ends the command.
    pub fn note<T>(&mut self, result: Result<T>) -> Result<Option<T>> {
        match result {
            Ok(value) => return Ok(Some(value)),
            Err(error @ Error::Output(_)) => return Err(error),
            Err(Error::Exit(_)) => {}
            Err(error) => eprintln!("{error}"),
        }
        self.has_any = true;
        Ok(None)
    }

    pub fn is_empty(&self) -> bool {
        !self.has_any
    }

    pub fn into_result(self) -> Result<()> {
        if self.has_any {
            Err(Error::Exit(1))
        } else {
            Ok(())
        }
    }
}

/// Turns the server's `NotFound` into `None`.
pub fn if_found<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(error) if error.is_not_found() => Ok(None),
        other => other.map(Some),
    }
}
