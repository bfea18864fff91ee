//! Proxies, CAs and client certificates.

use std::path::{Path, PathBuf};
use std::{env, fs};

use anyhow::{Context, Result, ensure};
use davit_base::lock;
use reqwest::{Certificate, Identity};
use url::{Host, Url};

use crate::Client;

/// What sets one pool of connections apart from another.
#[derive(PartialEq, Eq, Hash)]
pub struct Route {
    socket: Option<PathBuf>,
    /// As in Go's programs, loopback never goes through a proxy.
    is_direct: bool,
    is_tls: bool,
    /// The host's own folder of certificates.
    certificates: Option<PathBuf>,
}

impl Client {
    pub(crate) fn pool(&self, url: &Url, socket: Option<&Path>) -> Result<reqwest::Client> {
        let is_direct = match url.host() {
            Some(Host::Ipv4(address)) => address.is_loopback(),
            Some(Host::Ipv6(address)) => address.is_loopback(),
            other => other == Some(Host::Domain("localhost")),
        };
        let is_tls = url.scheme() == "https";
        let route = Route {
            socket: socket.map(PathBuf::from),
            is_direct,
            is_tls,
            certificates: certificate_folder(url).filter(|_| is_tls),
        };
        let mut pools = lock(&self.pools);
        if let Some(pool) = pools.get(&route) {
            return Ok(pool.clone());
        }
        let pool = self.build(&route)?;
        Ok(pools.entry(route).or_insert(pool).clone())
    }

    fn build(&self, route: &Route) -> Result<reqwest::Client> {
        let own =
            route.certificates.iter().flat_map(fs::read_dir).flatten().flatten().map(|entry| entry.path());
        let own: Vec<_> = own.collect();
        let ending = |extension: &'static str| {
            own.iter().filter(move |path| path.extension().is_some_and(|it| it == extension))
        };
        let mut roots = vec![];
        for path in self.options.ca_files.iter().chain(ending("crt")) {
            let found = Certificate::from_pem_bundle(&read(path)?).unwrap_or_default();
            ensure!(!found.is_empty(), "{} holds no certificate in PEM", path.display());
            roots.extend(found);
        }
        let pair = self
            .options
            .identity
            .clone()
            .or_else(|| ending("cert").min().map(|cert| [cert.clone(), cert.with_extension("key")]));
        let identity = pair.map(|[cert, key]| {
            let identity = Identity::from_pem(&[read(&cert)?, read(&key)?].join(&b'\n'));
            identity.ok().with_context(|| {
                format!("{} and {} are not a certificate and its key in PEM", cert.display(), key.display())
            })
        });
        let identity = identity.transpose()?;

        // HTTP/2 would squeeze parallel transfers through one connection's window.
        let builder = || {
            let mut builder = reqwest::Client::builder()
                .user_agent(concat!("davit/", env!("CARGO_PKG_VERSION")))
                .redirect(reqwest::redirect::Policy::none())
                .http1_only()
                .tls_danger_accept_invalid_certs(self.options.skip_tls_verify);
            builder = if route.is_direct { builder.no_proxy() } else { builder };
            builder =
                route.socket.iter().fold(builder, |builder, socket| builder.unix_socket(socket.as_path()));
            identity.iter().fold(builder, |builder, identity| builder.identity(identity.clone()))
        };
        // A host may have no certificates of its own, and a direct plain connection needs none.
        let with_system =
            (route.is_tls || !route.is_direct).then(|| builder().tls_certs_merge(roots.clone()).build().ok());
        with_system
            .flatten()
            .map_or_else(|| builder().tls_certs_only(roots).build(), Ok)
            .context("cannot set up HTTP")
    }
}

fn read(path: &Path) -> Result<Vec<u8>> {
    davit_base::read_text_file(path).map(Vec::from).with_context(|| format!("cannot read {}", path.display()))
}

/// Where Docker and Podman keep a host's `*.crt`, and its `*.cert` with `*.key`.
fn certificate_folder(url: &Url) -> Option<PathBuf> {
    let host = &url[url::Position::BeforeHost..url::Position::AfterPort];
    let own =
        env::home_dir().into_iter().flat_map(|home| [home.join(".docker"), home.join(".config/containers")]);
    let folders = own.chain(["/etc/docker".into(), "/etc/containers".into()]);
    folders.map(|folder| folder.join("certs.d").join(host)).find(|folder| folder.is_dir())
}
