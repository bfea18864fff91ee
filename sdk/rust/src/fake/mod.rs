//! A host in memory, for unit tests that run natively with `cargo test`. It needs the feature `fake-host`.
//!
//! Each test thread has a [`Host`] of its own. A test fills it, calls the plugin's functions, and reads what they did.
//! The fake checks no grants, and has only the calls that [`Host`] has a field for. Any other call of the host
//! panics with "unreachable". `davit plugin test` runs the real host.

use std::cell::RefCell;
use std::collections::BTreeMap;

use crate::bindings::davit::plugin::block_content::Software;
use crate::{Block, Pair};

#[doc(hidden)]
pub mod interfaces;
#[doc(hidden)]
pub mod payloads;

/// The bytes of files, by their paths.
pub type Files = BTreeMap<String, Vec<u8>>;

/// What the fake host offers, and what the plugin has done to it.
#[derive(Default)]
pub struct Host {
    /// The values of `options::plugin_option`.
    pub options: BTreeMap<String, String>,
    /// The values of `environment::get`.
    pub environment: BTreeMap<String, String>,
    /// The files of `sources::open`.
    pub sources: Files,
    /// The files of `network::RemoteFile`, by their URLs.
    pub remote_files: Files,
    /// The URL and headers of each `RemoteFile` that was opened.
    pub downloads: Vec<(String, Vec<Pair>)>,
    /// The files of `block_content::add` and `open`.
    pub content: Files,
    /// The entries of `block_content::declare_software`.
    pub software: Vec<Software>,
    /// The files of `host_paths::install`, `place` and `open`.
    pub host_files: Files,
    /// The messages of `log`.
    pub messages: Vec<String>,
    /// The pointer of the last `Failure::at`.
    pub failure_pointer: Option<String>,
}

thread_local! {
    static HOST: RefCell<Host> = RefCell::default();
}

/// Reads or changes this thread's host. `access` must not call the plugin.
pub fn with_host<T>(access: impl FnOnce(&mut Host) -> T) -> T {
    HOST.with_borrow_mut(access)
}

/// Returns a block as the host would pass it.
///
/// # Panics
///
/// If `value` does not have the form of `Config`.
pub fn block<Config: serde::de::DeserializeOwned>(key: &str, value: crate::Value) -> Block<Config> {
    match serde_json::from_value(value) {
        Ok(value) => Block {
            key: key.into(),
            value,
        },
        Err(error) => {
            panic!("the block {key} does not have the form of the plugin's Config: {error}")
        }
    }
}
