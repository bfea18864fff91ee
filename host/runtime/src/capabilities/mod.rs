//! The host's side of the WIT: one module for each interface that a plugin can import.
//!
//! Each module defines the state that its capability keeps, if any, and a `…Host` struct that
//! implements the interface. That struct borrows, for one call of a host function, exactly what the
//! capability may use. `store::add_to_linker` builds these structs.

mod attachment;
pub mod block_content;
pub mod cluster;
pub mod containers;
pub mod context;
mod copier;
pub mod environment;
pub mod git;
pub mod host_paths;
pub mod kubeconfig;
pub mod log;
pub mod logins;
pub mod network;
mod network_guard;
mod network_logins;
pub mod options;
pub mod package_content;
mod path_errors;
pub mod payloads;
pub mod programs;
pub mod proposal;
pub mod registries;
pub mod scanning;
pub mod schemas;
pub mod sources;
pub mod stdio;
pub mod tools;
pub mod values;
pub mod variables;
pub mod wasi_access;
pub mod wasi_files;
pub mod wasi_http;
pub mod workspace;
