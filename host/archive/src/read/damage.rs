//! The error for a package that is damaged or has been altered.

use anyhow::Error;
use davit_base::{Hint, Silent, interrupt};

use super::source::Source;

pub const DAMAGED: &str = "is damaged or has been altered";

/// The error for a damaged package. For a split archive it names the bad part, which helps more
/// than `cause` does.
pub fn damaged(source: &Source, cause: Error) -> Error {
    if interrupt::is_raised() {
        return cause;
    }
    source.check_parts(&Silent).err().unwrap_or_else(|| {
        let error = cause.context(format!("{} {DAMAGED}", source.name()));
        Err::<(), _>(error)
            .hint("get it again from where it came")
            .unwrap_err()
    })
}
