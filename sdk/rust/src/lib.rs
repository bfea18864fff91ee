//! Write davit plugins in Rust.
//!
//! Implement [`Kind`], [`Action`], [`Extension`], [`Backend`], [`Command`], [`Policy`] or [`Signer`],
//! name the type in [`export!`], and
//! build the crate as a `cdylib` for `wasm32-wasip2`.
//!
//! ```
//! use davit_sdk::{Action, Block, Output, Result, Settings, log};
//!
//! struct Greet;
//!
//! impl Action for Greet {
//!     type Config = String;
//!
//!     fn run(name: Block<String>, _: Settings) -> Result<Vec<Output>> {
//!         log::info(format!("hello, {}", name.value));
//!         Ok(vec![])
//!     }
//! }
//! ```

#![warn(missing_docs)]

mod action;
mod backend;
#[doc(hidden)]
pub mod bindings;
mod block;
mod command;
pub mod compose;
mod extension;
#[cfg(all(feature = "fake-host", not(target_family = "wasm")))]
pub mod fake;
pub mod http;
mod inspection;
pub mod jobs;
mod kind;
pub mod log;
mod policy;
mod rebase;
mod signer;
mod types;

pub use action::{Action, Settings};
pub use backend::{Backend, Upload};
pub use bindings::davit::plugin::types::{
    Cause, Credential, Descriptor, Failure, Fault, Manifest, Output, Pair, Problem,
};
#[cfg(not(all(feature = "fake-host", not(target_family = "wasm"))))]
pub use bindings::davit::plugin::{
    block_content, context, environment, host_paths, network, options, sources,
};
pub use bindings::davit::plugin::{
    cluster, containers, git, kubeconfig, logins, package_content, programs, proposal, registries,
    scanning, schemas, stdio, tools, values, variables, workspace,
};
pub use bindings::payloads::{self, Payload};
pub use block::Block;
pub use command::Command;
pub use extension::Extension;
#[cfg(all(feature = "fake-host", not(target_family = "wasm")))]
pub use fake::interfaces::{
    block_content, context, environment, host_paths, network, options, sources,
};
pub use inspection::{Document, Inspector, Item, Sighting, Stripper, Summarizer, Tool};
pub use kind::{Change, Condition, Creation, Deployment, Effect, Kind, Observation};
pub use policy::{Finding, Policy, Severity};
pub use serde_json::{Value, json};
pub use signer::{Message, Signer};
pub use types::{Context, Result, flag};

/// Embeds the plugin's manifest and exports its types, one per world.
///
/// ```text
/// davit_sdk::export!("../plugin.json", kind: Files, action: Copy);
/// ```
///
/// The worlds are `kind`, `action`, `extension`, `backend`, `command`, `policy` and `signer`. Beside them
/// stand `inspector`, `diff`, `strip`, `tool` and the names of the [`jobs`]. The path is relative to this source file.
#[macro_export]
macro_rules! export {
    ($manifest:literal, $($world:ident: $plugin:ty),+ $(,)?) => {
        #[cfg(target_family = "wasm")]
        #[used]
        #[unsafe(link_section = "davit:manifest")]
        static DAVIT_MANIFEST: [u8; include_bytes!($manifest).len()] = *include_bytes!($manifest);

        $(const _: () = {
            // Public to the compiler, so that native builds (tests, clippy) see the plugin as used.
            #[allow(dead_code)]
            type Exported = $crate::bindings::Exported<$plugin>;
            #[cfg(target_family = "wasm")]
            $crate::bindings::$world::export!(Exported);
        };)+
    };
}
