//! YAML as JSON values.

mod emit;
mod limits;
mod locate;
mod parse;
mod text;

pub use emit::to_string;
pub use limits::{MAX_EXPANDED_BYTES, check_size};
pub(crate) use locate::locate;
pub(crate) use parse::disguise;
pub use parse::{documents, settings};
pub use text::decode;
