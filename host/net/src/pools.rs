//! The pools of connections, one for each proxy and set of certificates that requests need.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::{env, fs};

use anyhow::{Context, Result};
use davit_base::lock;
use reqwest::dns::{Addrs, Name, Resolve, Resolving};
use reqwest::header::AUTHORIZATION;
use url::Url;

use crate::{Identity, Options, Proxy, Request, Tls, names};

/// The settings that requests must have in common to share a pool of connections.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Route {
    socket: Option<PathBuf>,
    pub proxy: Option<Proxy>,
    /// The host's own folder of certificates.
    certificates: Option<PathBuf>,
    /// The CAs that the operator has named for AWS, if the request is to one of its APIs.
    aws_bundle: Option<PathBuf>,
}

#[derive(Default)]
pub struct Pools {
    shared: Mutex<HashMap<Route, reqwest::Client>>,
    /// The pools of the servers that have TLS settings of their own, by `HOST:PORT`.
    dedicated: Mutex<HashMap<String, reqwest::Client>>,
}

impl Pools {
    /// Returns the pool for a request to `url` by `route`, and creates it on first use.
    pub fn get(&self, url: &Url, route: &Route, options: &Options) -> Result<reqwest::Client> {
        if let Some(pool) = lock(&self.dedicated).get(authority(url)) {
            return Ok(pool.clone());
        }
        let mut pools = lock(&self.shared);
        if let Some(pool) = pools.get(route) {
            return Ok(pool.clone());
        }
        let pool = route.build_pool(&route.tls(options)?)?;
        Ok(pools.entry(route.clone()).or_insert(pool).clone())
    }

    pub fn dedicate(&self, authority: &str, tls: &Tls) -> Result<()> {
        let pool = Route::default().build_pool(tls)?;
        lock(&self.dedicated).insert(authority.into(), pool);
        Ok(())
    }
}

fn authority(url: &Url) -> &str {
    &url[url::Position::BeforeHost..url::Position::AfterPort]
}

struct Resolver;

impl Resolve for Resolver {
    fn resolve(&self, name: Name) -> Resolving {
        Box::pin(async move { Ok(Box::new(names::resolve(name.as_str().into()).await?) as Addrs) })
    }
}

impl Route {
    pub fn of(request: &Request, options: &Options) -> Result<Self> {
        let mut route = Route {
            socket: request.socket.clone(),
            ..Route::default()
        };
        if route.socket.is_none() {
            route.proxy = options.proxy.for_url(&request.url)?;
        }
        if request.url.scheme() == "https" {
            route.certificates = certificate_folder(&request.url);
            route.aws_bundle = aws_bundle(request);
        }
        Ok(route)
    }

    fn build_pool(&self, tls: &Tls) -> Result<reqwest::Client> {
        // HTTP/2 would squeeze parallel transfers through one connection's window.
        let mut builder = reqwest::Client::builder()
            .user_agent(concat!("davit/", env!("CARGO_PKG_VERSION")))
            .redirect(reqwest::redirect::Policy::none())
            .http1_only()
            .dns_resolver(Resolver)
            .no_proxy()
            .tls_backend_preconfigured(tls.client_config()?);
        if let Some(proxy) = &self.proxy {
            let parsed = reqwest::Proxy::all(proxy.revealed()).ok();
            builder =
                builder.proxy(parsed.with_context(|| format!("cannot use the proxy {proxy}"))?);
        }
        if let Some(socket) = &self.socket {
            builder = builder.unix_socket(socket.as_path());
        }
        builder.build().context("cannot set up HTTP")
    }

    fn tls(&self, options: &Options) -> Result<Tls> {
        let mut tls = Tls {
            trusts_system: true,
            skips_verification: options.skip_tls_verify,
            ..Tls::default()
        };
        let folder = self.certificates.as_deref();
        for path in options.ca_files.iter().chain(&files_in(folder, "crt")) {
            tls.trusted.add_file(path)?;
        }
        for path in &options.ca_folders {
            tls.trusted.add_folder(path)?;
        }
        if let Some(path) = &self.aws_bundle {
            tls.trusted
                .add_file(path)
                .context("cannot use AWS_CA_BUNDLE")?;
        }
        tls.identity = match (&options.identity, files_in(folder, "cert").first()) {
            (Some([certificate, key]), _) => Some(Identity::from_files(certificate, key)?),
            (None, Some(certificate)) => Some(Identity::from_files(
                certificate,
                &certificate.with_extension("key"),
            )?),
            (None, None) => None,
        };
        Ok(tls)
    }
}

/// Returns the files in `folder` that have `extension`, sorted by name.
fn files_in(folder: Option<&Path>, extension: &str) -> Vec<PathBuf> {
    let entries = folder
        .into_iter()
        .flat_map(fs::read_dir)
        .flatten()
        .flatten();
    let mut paths: Vec<_> = entries.map(|entry| entry.path()).collect();
    paths.retain(|path| path.extension().is_some_and(|it| it == extension));
    paths.sort();
    paths
}

/// Returns the folder in which Docker or Podman keeps the host's `*.crt`, and its `*.cert` with
/// `*.key`.
fn certificate_folder(url: &Url) -> Option<PathBuf> {
    let host = authority(url);
    let own = env::home_dir()
        .into_iter()
        .flat_map(|home| [home.join(".docker"), home.join(".config/containers")]);
    let folders = own.chain(["/etc/docker".into(), "/etc/containers".into()]);
    folders
        .map(|folder| folder.join("certs.d").join(host))
        .find(|folder| folder.is_dir())
}

/// Returns `AWS_CA_BUNDLE` for a request to AWS. Its APIs may be at any address, so such a request
/// is recognised by its signature.
fn aws_bundle(request: &Request) -> Option<PathBuf> {
    let is_signed = request
        .headers
        .get(AUTHORIZATION)?
        .as_bytes()
        .starts_with(b"AWS4-");
    if !is_signed {
        return None;
    }
    env::var_os("AWS_CA_BUNDLE")
        .filter(|path| !path.is_empty())
        .map(PathBuf::from)
}
