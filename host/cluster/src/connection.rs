//! One client for one kubeconfig.

use std::collections::HashSet;
use std::env;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use anyhow::{Context, Error, Result, anyhow, ensure};
use davit_base::{Cause, Hint, caused, hinted, lock};
use http_body_util::BodyExt;
use hyper_util::client::legacy::{self, connect::HttpConnector};
use hyper_util::rt::{TokioExecutor, TokioIo};
use kube::client::{Body, ConfigExt};
use kube::config::KubeConfigOptions;
use kube::{Client, Config};
use tower::{BoxError, ServiceBuilder};
use tracing::{trace, warn};

use crate::{ApiResource, Reply};

pub const MAX_REPLY_BYTES: usize = 64 << 20;
const CONNECT_TIME: Duration = Duration::from_secs(10);
const HINT: &str = "davit uses the current context of $KUBECONFIG or ~/.kube/config, as kubectl does";

pub type Socket = tokio_tungstenite::WebSocketStream<TokioIo<hyper::upgrade::Upgraded>>;

pub struct Connection {
    pub client: Client,
    pub resources: tokio::sync::Mutex<Option<Arc<[ApiResource]>>>,
    server: String,
    warnings: Mutex<HashSet<String>>,
}

fn has_kubeconfig() -> bool {
    match env::var_os("KUBECONFIG").filter(|paths| !paths.is_empty()) {
        Some(paths) => env::split_paths(&paths).any(|path| path.exists()),
        None => env::home_dir().is_some_and(|home| home.join(PathBuf::from(".kube/config")).exists()),
    }
}

/// Whether there is a kubeconfig, or davit runs in a pod.
pub fn is_configured() -> bool {
    has_kubeconfig() || env::var_os("KUBERNETES_SERVICE_HOST").is_some()
}

impl Connection {
    pub async fn open() -> Result<Self> {
        if !is_configured() {
            let place =
                env::var("KUBECONFIG").ok().filter(|it| !it.is_empty()).unwrap_or("~/.kube/config".into());
            let message = format!("there is no kubeconfig at {place} to find a cluster by");
            return Err(caused(Cause::Unreachable, hinted(message, HINT)));
        }
        // A kubeconfig that cannot be used must not lead to the cluster that davit happens to run in.
        let mut config = if has_kubeconfig() {
            let config = Config::from_kubeconfig(&KubeConfigOptions::default()).await;
            config.map_err(|error| anyhow!("cannot use the kubeconfig: {}", first_line(&error))).hint(HINT)?
        } else {
            Config::incluster().context("cannot use the pod's service account")?
        };
        (config.connect_timeout, config.read_timeout, config.default_retry) =
            (Some(CONNECT_TIME), None, false);
        let server = config.cluster_url.to_string().trim_end_matches('/').to_owned();
        let client = client(config).map_err(|error| anyhow!("cannot log in to {server}: {error}"))?;
        Ok(Self { client, server, resources: Default::default(), warnings: Mutex::default() })
    }

    /// A certificate from a kubeconfig's `exec` program may last only minutes.
    pub fn has_expired(&self) -> bool {
        self.client.valid_until().is_some_and(|end| SystemTime::from(end) <= SystemTime::now())
    }

    pub async fn start(&self, request: http::Request<Vec<u8>>) -> Result<http::Response<Body>> {
        trace!("{} {}", request.method(), request.uri());
        let response = self.client.send(request.map(Body::from)).await.map_err(|error| self.broken(error))?;
        for header in response.headers().get_all("warning") {
            let header = String::from_utf8_lossy(header.as_bytes());
            let text = header.trim_start_matches("299 - ");
            let text = serde_json::from_str(text).unwrap_or_else(|_| text.to_owned());
            if lock(&self.warnings).insert(text.clone()) {
                warn!("the cluster warns: {text}");
            }
        }
        Ok(response)
    }

    /// Opens a WebSocket.
    pub async fn upgrade(&self, request: http::Request<Vec<u8>>) -> Result<kube::client::Connection> {
        trace!("upgrading {}", request.uri().path());
        self.client.connect(request).await.map_err(|error| match error {
            kube::Error::Api(status) => Reply {
                status: status.code,
                body: serde_json::json!({"message": status.message}).to_string(),
                retry_after: None,
            }
            .error(),
            other => self.broken(other),
        })
    }

    pub async fn exchange(&self, request: http::Request<Vec<u8>>, patience: Duration) -> Result<Reply> {
        let silence = |_| self.unreachable(anyhow!("it did not answer for {patience:?}"));
        let response = tokio::time::timeout(patience, self.start(request)).await.map_err(silence)??;
        let (head, mut body) = response.into_parts();
        let mut bytes = vec![];
        while tokio::time::timeout(patience, self.receive(&mut body, &mut bytes)).await.map_err(silence)?? {}
        let seconds = head.headers.get("retry-after").and_then(|value| value.to_str().ok()?.parse().ok());
        Ok(Reply {
            status: head.status.as_u16(),
            body: String::from_utf8(bytes).unwrap_or_else(|it| String::from_utf8_lossy(it.as_bytes()).into()),
            retry_after: seconds.map(Duration::from_secs),
        })
    }

    /// Adds the body's next piece to `bytes`, and says whether there was one.
    pub async fn receive(&self, body: &mut Body, bytes: &mut Vec<u8>) -> Result<bool> {
        let Some(frame) = body.frame().await else { return Ok(false) };
        bytes.extend(frame.map_err(|error| self.broken(error))?.data_ref().into_iter().flatten());
        ensure!(bytes.len() <= MAX_REPLY_BYTES, "the cluster's answer is over {} MiB", MAX_REPLY_BYTES >> 20);
        Ok(true)
    }

    fn broken(&self, error: kube::Error) -> Error {
        match error {
            kube::Error::Auth(cause) => anyhow!("cannot log in to {}: {cause}", self.server),
            other => self.unreachable(anyhow!("{}", Error::new(other).root_cause())),
        }
    }

    fn unreachable(&self, cause: Error) -> Error {
        caused(
            Cause::Unreachable,
            hinted(format!("cannot reach the cluster at {}: {cause}", self.server), HINT),
        )
    }
}

/// kube's own connector leaves Nagle's algorithm on, which costs each new connection 40 ms. Only that one
/// knows proxies and certificates that expire.
fn client(config: Config) -> Result<Client, kube::Error> {
    if config.proxy_url.is_some() || config.auth_info.exec.is_some() {
        return Client::try_from(config);
    }
    let mut tcp = HttpConnector::new();
    tcp.enforce_http(false);
    tcp.set_nodelay(true);
    tcp.set_connect_timeout(config.connect_timeout);
    let http = legacy::Client::builder(TokioExecutor::new())
        .build(config.rustls_https_connector_with_connector(tcp)?);
    let service = ServiceBuilder::new()
        .layer(config.base_uri_layer())
        .option_layer(config.auth_layer()?)
        .layer(config.extra_headers_layer()?)
        .map_err(BoxError::from)
        .service(http);
    Ok(Client::new(service, config.default_namespace))
}

/// The parser goes on to quote the file, which holds keys.
fn first_line(error: &impl ToString) -> String {
    error.to_string().lines().next().unwrap_or_default().into()
}
