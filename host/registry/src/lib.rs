//! Moving OCI content through any backend. A backend knows one protocol; digests, retries, the
//! cache, logins and parallelism are here, so that no backend can get them wrong. Every call
//! blocks.

mod backend;
mod by_digest;
mod cache;
mod cached;
mod fetch;
mod foreign;
mod login_search;
mod logins;
mod manifests;
mod open_files;
mod prefetch;
mod push;
mod registries;
mod remote;
mod save;
mod tarball;

pub use backend::{Backend, Credential, Manifest, Upload};
pub use by_digest::KnownFile;
pub use cache::{Pruned, Pruning, clear_cache, prune_cache};
pub use logins::{forget_login, store_login};
pub use prefetch::Prefetch;
pub use push::Transfer;
pub use registries::{Options, Registries, unless};
pub use save::SavedImage;
pub use tarball::ImageArchive;
