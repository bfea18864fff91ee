//! `davit tools`.

pub mod archiver;
pub mod cache;
pub mod credentials;
pub mod download_init;
pub mod external;
pub mod from_plugin;
pub mod helm_template;
pub mod keys;
pub mod rbac;
pub mod registry;
pub mod sbom;
pub mod trusted_root;
pub mod wait_for;
