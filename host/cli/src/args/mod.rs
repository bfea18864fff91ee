//! The command line. The doc comments on clap's types are the help text, and the source of
//! `docs/reference/cli.md`.

// The doc comments here are help text for a terminal, and not Markdown.
#![allow(rustdoc::bare_urls, rustdoc::broken_intra_doc_links)]

mod artifact;
mod bundle;
mod catalog;
mod cluster;
mod compare;
mod deploy;
mod dev;
mod download_init;
mod format;
mod global;
mod helm;
mod history;
mod init;
mod package;
mod plugin;
mod rbac;
mod registry;
mod root;
mod sbom;
mod tools;
mod transfer;
mod trusted_root;
mod verification;
mod views;

pub mod no_effect;
pub mod parsers;
pub mod spelling;
pub mod unavailable;

pub use artifact::*;
pub use bundle::*;
pub use catalog::*;
pub use cluster::*;
pub use compare::*;
pub use deploy::*;
pub use dev::*;
pub use download_init::*;
pub use format::*;
pub use global::*;
pub use helm::*;
pub use history::*;
pub use init::*;
pub use package::*;
pub use plugin::*;
pub use rbac::*;
pub use registry::*;
pub use root::*;
pub use sbom::*;
pub use tools::*;
pub use transfer::*;
pub use trusted_root::*;
pub use verification::*;
pub use views::*;
