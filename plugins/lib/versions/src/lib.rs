//! Semantic versions and constraints, as Helm reads them.

mod constraint;
mod version;

pub use constraint::Constraint;
pub use version::Version;

/// Why a text is not a version or a constraint. The message quotes the text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error(String);

impl std::fmt::Display for Error {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Error {}

impl From<Error> for String {
    fn from(error: Error) -> String {
        error.0
    }
}
