//! Requests by their path, whose replies are read while they arrive.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use kube::client::Body;
use tokio::time::timeout;

use crate::Cluster;
use crate::connection::Connection;
use crate::request::USER_AGENT;

pub struct RawRequest {
    pub method: String,
    /// The path and query, escaped.
    pub path: String,
    pub accept: String,
    pub content_type: String,
    pub body: Vec<u8>,
}

pub struct RawReply {
    pub status: u16,
    connection: Arc<Connection>,
    body: Body,
}

impl RawRequest {
    fn to_http(&self) -> Result<http::Request<Vec<u8>>> {
        let path = &self.path;
        ensure!(path.starts_with('/'), "the path {path:?} must start with /");
        let mut request = http::Request::builder()
            .method(self.method.as_str())
            .uri(path)
            .header("accept", &self.accept)
            .header("user-agent", USER_AGENT);
        if !self.body.is_empty() {
            request = request.header("content-type", &self.content_type);
        }
        let request = request.body(self.body.clone());
        request.with_context(|| format!("cannot request {path:?}"))
    }
}

impl Cluster {
    /// Sends a request. It is repeated only if the server refuses a login that can be renewed.
    pub async fn send_raw(&self, request: &RawRequest) -> Result<RawReply> {
        let mut may_renew = true;
        loop {
            let connection = self.connection().await?;
            let sent = connection.send_streaming(request.to_http()?);
            let response = timeout(self.idle_timeout, sent).await;
            let response = response.map_err(|_| connection.silent_for(self.idle_timeout))??;
            let status = response.status().as_u16();
            if status == 401 && may_renew && self.renew_login(&connection).await {
                may_renew = false;
                continue;
            }
            return Ok(RawReply {
                status,
                connection,
                body: response.into_body(),
            });
        }
    }
}

impl RawReply {
    /// Waits for the next piece of the body. The piece is empty at the end.
    pub async fn read(&mut self) -> Result<Vec<u8>> {
        let mut piece = vec![];
        while piece.is_empty() && (self.connection.read_chunk(&mut self.body, &mut piece)).await? {}
        Ok(piece)
    }
}
