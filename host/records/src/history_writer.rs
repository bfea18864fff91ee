//! Writing the revision of a running command. A history that cannot be written costs a warning, and
//! never stops the command.

use std::env;
use std::time::Duration;

use anyhow::{Result, anyhow};
use davit_base::{Secrets, lock, shortened};
use davit_cluster::{Cluster, Place, Request, Verb};
use davit_definition::mask_url_logins;
use serde_json::json;
use tracing::debug;

use crate::damage::warn_with_hint;
use crate::history::{History, Outcome, Revision};
use crate::lock::{host_name, now};
use crate::store::RecordStore;

/// The command may have removed its own cluster, or have failed because that is down.
const WRITE_TIMEOUT: Duration = Duration::from_secs(10);
const MAX_ERROR_BYTES: usize = 1000;

/// Adds one revision to a history, and keeps it up to date.
pub struct HistoryWriter {
    pub revision: Revision,
    /// The revision that was inferred from the record, until it is stored.
    inferred: Option<Revision>,
    has_begun: bool,
    /// Whether the history could be read, and no write has failed.
    is_usable: bool,
}

impl HistoryWriter {
    /// Completes `revision` with its number, the time and the operator, and stores nothing yet.
    /// `history` is absent if it could not be read.
    pub fn new(history: Option<&History>, revision: Revision) -> Self {
        let last = history.and_then(|it| it.revisions.last());
        Self {
            revision: Revision {
                number: history.map_or(0, History::next_number),
                started: Some(now()),
                user: user_name(),
                host: host_name(),
                folder: (env::current_dir().unwrap_or_default().display()).to_string(),
                ..revision
            },
            inferred: last.filter(|it| it.started.is_none()).cloned(),
            has_begun: false,
            is_usable: history.is_some(),
        }
    }

    /// Stores the revision where `store` has the record. Call it before the first change, and again
    /// when the record moves into the cluster.
    pub async fn save(&mut self, store: &RecordStore) {
        self.has_begun = true;
        if !self.is_usable {
            return;
        }
        let written = tokio::time::timeout(WRITE_TIMEOUT, self.write(store)).await;
        if let Err(error) = written.unwrap_or_else(|_| Err(anyhow!("the cluster does not answer")))
        {
            self.is_usable = false;
            warn_with_hint(&error.context("the package's history is not up to date"));
        }
    }

    /// Stores how the command has ended, unless it has ended before its first change.
    pub async fn finish(mut self, store: &RecordStore, outcome: &Result<()>, secrets: &Secrets) {
        if !self.has_begun {
            return;
        }
        self.revision.ended = Some(now());
        self.revision.outcome = Outcome::Succeeded;
        if let Err(error) = outcome {
            let message = mask_url_logins(&secrets.mask_message(&format!("{error:#}")));
            self.revision.outcome = Outcome::Failed;
            self.revision.error = Some(shortened(message, MAX_ERROR_BYTES));
        }
        self.save(store).await;
        lock(&store.finished).push(self.revision);
    }

    async fn write(&mut self, store: &RecordStore) -> Result<()> {
        if store.in_cluster && self.revision.cluster_user.is_none() {
            self.revision.cluster_user = cluster_user(&store.history.cluster).await;
        }
        let inferred = self.inferred.take();
        let change = |history: &mut History| {
            if let Some(inferred) = inferred.filter(|it| it.number >= history.next_number()) {
                history.put(inferred);
            }
            history.put(self.revision.clone())
        };
        let number = store.history.update(store.in_cluster, change).await?;
        self.revision.number = number;
        Ok(())
    }
}

/// Returns the login's name. Under `sudo`, that of the person comes first.
fn user_name() -> String {
    let variable = |name| env::var(name).ok().filter(|it: &String| !it.is_empty());
    let by_number = || format!("uid {}", rustix::process::getuid().as_raw());
    let own = (variable("USER").or_else(|| variable("LOGNAME"))).unwrap_or_else(by_number);
    match variable("SUDO_USER") {
        Some(person) if person != own => format!("{person} as {own}"),
        _ => own,
    }
}

/// Asks the cluster who it takes the user for. Kubernetes tells every user that since 1.28.
async fn cluster_user(cluster: &Cluster) -> Option<String> {
    const API_VERSION: &str = "authentication.k8s.io/v1";
    let request = Request::new(Verb::Create, Place::of(API_VERSION, "selfsubjectreviews"))
        .body(&json!({"apiVersion": API_VERSION, "kind": "SelfSubjectReview"}));
    let review = cluster.call(&request).await;
    let review = review.inspect_err(|error| debug!("the cluster names no user: {error:#}"));
    let name = &review.ok()?["status"]["userInfo"]["username"];
    name.as_str().map(String::from)
}
