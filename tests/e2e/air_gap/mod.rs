//! Clusters that `init` has prepared.

mod agent;
mod connect;
mod credentials;
mod destroy;
mod download_init;
mod git_server;
pub mod images;
mod init;
mod init_package;
mod injector;
mod one_binary;
mod outside_logins;
mod proxy;
mod prune;
mod whole;
