//! Zarf's package archive, written and read as a stream.
//!
//! A `.tar.zst` from davit is a series of independent zstd frames followed by a seek table, so a
//! reader can go straight to an entry. `docs/formats.md` describes it.

mod ar;
mod blob;
mod checksums;
mod decompress;
mod extract;
mod filter;
mod hashing;
mod layout;
mod members;
mod padding;
mod payload;
mod pinned;
mod read;
mod seek_table;
mod split;
mod tap;
mod tree;
mod verifying;
mod write;

pub use blob::{Blob, Reader, Store};
pub use davit_base::UNFINISHED_SUFFIX;
pub use decompress::content_decoder;
pub use extract::{decompress_file, extract};
pub use filter::{FileFilter, Filtered, Found};
pub use hashing::Hashing;
pub use layout::*;
pub use padding::PaddedZstd;
pub use payload::{Item, Payload, join};
pub use pinned::ChunkHashes;
pub use read::{Archive, Contents, Keep, Listed, Source, Unchecked};
pub use split::{files_named, is_package_name};
pub use tap::{pump, read_buffered};
pub use tree::relative_path;
pub use write::{
    Bundle, Replaces, WriteOptions, Writer, Written, compress, write_contents, write_copy,
    write_tar,
};
