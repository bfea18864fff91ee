//! The real registry, on a port of its own.

use std::fmt;
use std::path::PathBuf;

use super::Sandbox;
use super::service::Service;

/// It displays as `127.0.0.1:PORT`.
pub struct Registry {
    service: Service,
    address: String,
}

impl Registry {
    /// `settings` are the registry's environment variables, as shell words.
    pub fn start(settings: &str) -> Self {
        Self::of("docker-registry", settings)
    }

    /// Version 3 can continue an upload whose request broke off, which Debian's 2.8 cannot.
    pub fn version_3() -> Self {
        Self::of("registry", "OTEL_TRACES_EXPORTER=none")
    }

    pub fn with_password(it: &Sandbox, user: &str, password: &str) -> Self {
        it.sh(&format!("htpasswd -Bbc ../htpasswd {user} '{password}'"))
            .ok();
        let path = it.path("../htpasswd");
        Self::start(&format!(
            "REGISTRY_AUTH_HTPASSWD_REALM=test REGISTRY_AUTH_HTPASSWD_PATH={path:?}"
        ))
    }

    fn of(program: &str, settings: &str) -> Self {
        let it = Sandbox::new();
        it.write(
            "config.yml",
            "version: 0.1
storage: {filesystem: {rootdirectory: ./data}, delete: {enabled: true}}
http: {addr: '127.0.0.1:0'}
",
        );
        let mut service = Service::start(it, &format!("env {settings} {program} serve config.yml"));
        Self {
            address: service.address_after("listening on "),
            service,
        }
    }

    /// Deletes what no tag leads to, with the collector of version 3.
    pub fn collect_garbage(&self) {
        let collect = "registry garbage-collect --delete-untagged config.yml";
        self.service.it.sh(collect).ok();
    }

    /// Where it keeps a blob.
    pub fn stored(&self, digest: &str) -> PathBuf {
        self.service.it.path(&format!(
            "data/docker/registry/v2/blobs/sha256/{}/{}/data",
            &digest[7..9],
            &digest[7..]
        ))
    }
}

impl fmt::Display for Registry {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.address)
    }
}
