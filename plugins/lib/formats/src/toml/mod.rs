//! `toToml` and `fromToml`, which Helm takes from BurntSushi/toml.

mod read;
mod time;
mod write;

pub use read::read;
pub use write::write;
