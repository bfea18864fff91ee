//! The built-in plugins, committed prebuilt so that `cargo install` needs no WebAssembly toolchain.

const COMPRESSED: &[&[u8]] = include!(concat!(env!("OUT_DIR"), "/compressed.rs"));

/// Each one's component, sorted by name.
pub fn components() -> impl Iterator<Item = std::io::Result<Vec<u8>>> {
    COMPRESSED.iter().map(|compressed| zstd::decode_all(*compressed))
}
