//! The resource `containers.forwarder`.

use std::time::Duration;

use davit_cluster::Tunnel;
use tokio::sync::mpsc::{self, Receiver, Sender};
use tokio::time::timeout;

/// How many new clients are remembered until the plugin asks for them.
const CLIENTS_AHEAD: usize = 1024;

/// Keeps tunnels open, and tells of their clients.
pub struct Forwarder {
    tunnels: Vec<Tunnel>,
    sender: Sender<u16>,
    clients: Receiver<u16>,
}

impl Default for Forwarder {
    fn default() -> Self {
        let (sender, clients) = mpsc::channel(CLIENTS_AHEAD);
        Self {
            tunnels: vec![],
            sender,
            clients,
        }
    }
}

impl Forwarder {
    pub fn add(&mut self, tunnel: Tunnel) {
        tunnel.report_clients(self.sender.clone());
        self.tunnels.push(tunnel);
    }

    /// Returns the local port of the next client, unless `limit` passes first.
    pub async fn next_client(&mut self, limit: Duration) -> Option<u16> {
        timeout(limit, self.clients.recv()).await.ok()?
    }
}
