//! Finds the cluster and its login as client-go does. `kube` parses the files.

mod exec;
mod fields;
mod login;

use std::env;
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow};
use davit_base::{Cause, Hint, caused, hinted};
use davit_net::{Peer, Proxy, ProxyChoice, Tls};
use kube::config::{AuthInfo, Cluster, Kubeconfig};
use url::Url;

use fields::{data_or_file, non_empty};
pub use login::Login;

pub const HINT: &str = "davit reads --kubeconfig, $KUBECONFIG or ~/.kube/config, and uses --kube-context or the current context";

/// Everything that is needed to open a connection.
pub struct Settings {
    pub peer: Peer,
    pub tls: Tls,
    /// The name that the server's certificate must have, if that is not the host's.
    pub server_name: Option<String>,
    pub namespace: String,
    pub login: Login,
}

/// The entries of a kubeconfig that its current context names.
struct CurrentContext {
    cluster: Cluster,
    user: AuthInfo,
    namespace: String,
}

/// A choice of kubeconfig and context that takes the place of the environment's.
#[derive(Clone, Default)]
pub struct Selection {
    pub path: Option<PathBuf>,
    pub context: Option<String>,
}

/// Returns the paths at which the environment has kubeconfigs looked for.
pub fn search_paths() -> Vec<PathBuf> {
    match env::var_os("KUBECONFIG").filter(|paths| !paths.is_empty()) {
        Some(paths) => env::split_paths(&paths).collect(),
        None => Vec::from_iter(env::home_dir().map(|home| home.join(".kube/config"))),
    }
}

impl Selection {
    /// Returns the paths of the kubeconfigs. A path in `KUBECONFIG` that does not exist is skipped.
    pub fn files(&self) -> Vec<PathBuf> {
        if let Some(path) = &self.path {
            return vec![path.clone()];
        }
        let mut paths = search_paths();
        paths.retain(|path| path.exists());
        paths
    }

    fn merged(&self) -> Result<Kubeconfig> {
        let mut merged = merge(&self.files())?;
        merged.current_context = self.context.clone().or(merged.current_context);
        Ok(merged)
    }

    pub(crate) fn context_name(&self) -> Option<String> {
        self.merged().ok()?.current_context
    }

    /// Returns the merged kubeconfigs as JSON, with their logins.
    pub fn to_json(&self) -> Result<String> {
        Ok(serde_json::to_string(&self.merged()?)?)
    }
}

/// Whether there is a kubeconfig, or davit runs in a pod.
pub fn is_configured() -> bool {
    !Selection::default().files().is_empty() || env::var_os("KUBERNETES_SERVICE_HOST").is_some()
}

/// Merges kubeconfigs. For the current context and for each named entry, the first file wins.
fn merge(files: &[PathBuf]) -> Result<Kubeconfig> {
    let mut merged = Kubeconfig::default();
    for path in files {
        let mut one = Kubeconfig::read_from(path).map_err(|error| {
            // The rest of the parser's message quotes the file, which holds private keys.
            let first_line = error
                .to_string()
                .lines()
                .next()
                .unwrap_or_default()
                .to_owned();
            anyhow!("{}: {first_line}", path.display())
        })?;
        one.current_context = non_empty(&one.current_context).map(String::from);
        one.kind = None;
        one.api_version = None;
        merged = merged.merge(one)?;
    }
    Ok(merged)
}

impl CurrentContext {
    fn from_kubeconfig(config: Kubeconfig) -> Result<Self> {
        let name = config
            .current_context
            .context("it has no current context")?;
        let context = config
            .contexts
            .into_iter()
            .find(|it| it.name == name)
            .and_then(|it| it.context);
        let context = context.with_context(|| format!("it has no context named {name}"))?;
        let cluster = config
            .clusters
            .into_iter()
            .find(|it| it.name == context.cluster)
            .and_then(|it| it.cluster);
        let cluster = cluster.with_context(|| {
            format!(
                "it lacks the cluster {:?} of the context {name}",
                context.cluster
            )
        })?;
        let user = config
            .auth_infos
            .into_iter()
            .find(|it| Some(&it.name) == context.user.as_ref());
        Ok(Self {
            cluster,
            user: user.and_then(|it| it.auth_info).unwrap_or_default(),
            namespace: non_empty(&context.namespace).unwrap_or("default").into(),
        })
    }

    fn in_cluster() -> Result<Self> {
        let config = kube::Config::incluster()?;
        let cluster = Cluster {
            server: Some(config.cluster_url.to_string()),
            certificate_authority: config.root_cert_file.map(|path| path.display().to_string()),
            ..Cluster::default()
        };
        Ok(Self {
            cluster,
            user: config.auth_info,
            namespace: config.default_namespace,
        })
    }

    /// Returns the server's URL. As in kubectl, an address without a scheme means plain HTTP.
    fn server(&self) -> Result<Url> {
        let server = non_empty(&self.cluster.server).context("its cluster has no server")?;
        let whole = if server.contains("://") {
            server.into()
        } else {
            format!("http://{server}")
        };
        davit_net::parse_url(&whole).context("cannot use its server")
    }

    async fn into_settings(self) -> Result<Settings> {
        let cluster = &self.cluster;
        let authority = data_or_file(
            "certificate-authority",
            non_empty(&cluster.certificate_authority_data),
            non_empty(&cluster.certificate_authority),
        )?;
        let mut tls = Tls {
            trusts_system: authority.is_none(),
            skips_verification: cluster.insecure_skip_tls_verify == Some(true),
            identity: login::identity_of(&self.user)?,
            ..Tls::default()
        };
        if let Some(pem) = &authority {
            tls.trusted.add_pem(pem, "its certificate-authority")?;
        }
        let url = self.server()?;
        let proxy = match non_empty(&cluster.proxy_url) {
            Some(address) => Some(Proxy::parse(address).context("cannot use its proxy-url")?),
            None => ProxyChoice::Environment.for_url(&url)?,
        };
        let mut login = Login::default();
        // Credentials are sent without TLS only to a loopback address.
        if url.scheme() == "https" || davit_net::is_loopback(&url) {
            login = Login::resolve(self.user, cluster, &mut tls).await?;
        }
        let server_name = non_empty(&cluster.tls_server_name).map(String::from);
        Ok(Settings {
            peer: Peer { url, proxy },
            tls,
            server_name,
            namespace: self.namespace,
            login,
        })
    }
}

impl Settings {
    pub async fn find(selection: &Selection) -> Result<Self> {
        // If a kubeconfig exists but cannot be used, davit must not fall back on the cluster that
        // it happens to run in.
        if !selection.files().is_empty() || selection.context.is_some() {
            let read = async {
                CurrentContext::from_kubeconfig(selection.merged()?)?
                    .into_settings()
                    .await
            };
            let settings = read.await.context("cannot use the kubeconfig");
            let has_hint = settings
                .as_ref()
                .is_err_and(|error| davit_base::hint_of(error).is_some());
            return if has_hint {
                settings
            } else {
                settings.hint(HINT)
            };
        }
        if is_configured() {
            let read = async { CurrentContext::in_cluster()?.into_settings().await };
            return read.await.context("cannot use the pod's service account");
        }
        let place = env::var("KUBECONFIG")
            .ok()
            .filter(|it| !it.is_empty())
            .unwrap_or("~/.kube/config".into());
        let message = format!("there is no kubeconfig at {place} to find a cluster by");
        Err(caused(Cause::Unreachable, hinted(message, HINT)))
    }
}
