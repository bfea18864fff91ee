//! The built-in plugins, committed prebuilt so that `cargo install` needs no WebAssembly toolchain.

pub struct Builtin {
    /// A copy of the manifest, so that a command unpacks only the plugins that it calls.
    pub manifest: &'static [u8],
    /// The component, compressed with zstd.
    pub packed: &'static [u8],
}

/// Sorted by name.
pub const ALL: &[Builtin] = include!(concat!(env!("OUT_DIR"), "/all.rs"));
