//! Write davit plugins in Rust.
//!
//! Implement [`Kind`], [`Action`], [`Extension`] or [`Backend`], name the type in [`export!`], and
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

mod action;
mod backend;
#[doc(hidden)]
pub mod bindings;
mod block;
mod extension;
mod kind;
pub mod log;
mod types;

pub use action::{Action, Settings};
pub use backend::{Backend, Credential, Descriptor, Fault, Manifest, Upload};
pub use bindings::davit::plugin::payloads::Payload;
pub use bindings::davit::plugin::types::{Failure, Output, Pair, Problem};
pub use bindings::davit::plugin::{
    context, host_paths, network, package_content, payloads, programs, sources, variables,
};
pub use block::Block;
pub use extension::Extension;
pub use kind::{Change, Deployment, Effect, Kind};
pub use serde_json::{Value, json};
pub use types::{Context, Result};

/// Embeds the plugin's manifest and exports its types, one per world.
///
/// ```text
/// davit_sdk::export!("../plugin.json", kind: Files, action: Copy);
/// ```
///
/// The worlds are `kind`, `action`, `extension` and `backend`. The path is relative to this source file.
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
