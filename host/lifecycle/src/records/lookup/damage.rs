//! Records that cannot be read: telling damage from other failures, and the way on from it.

use std::fmt;

use anyhow::{Context, Error, Result};
use davit_base::{hint_of, hinted};
use serde_json::Value;
use tracing::warn;

use crate::deployed::as_deployed;
use crate::records::{FORMAT_VERSION, Ledger, Record};
use crate::remove::force_command;

/// The context that marks an error as one of a record's own bytes. It holds the start of the message.
#[derive(Debug)]
struct Damaged(String);

impl fmt::Display for Damaged {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// Which of a package's two records are damaged.
pub(crate) struct Damage {
    on_host: bool,
    pub in_cluster: bool,
}

impl Damage {
    pub fn is_empty(&self) -> bool {
        !self.on_host && !self.in_cluster
    }
}

/// Whether a later davit has written `stored`. That is no damage, and the record must be left alone.
pub fn is_newer(stored: &Value) -> bool {
    stored["formatVersion"].as_u64().is_some_and(|version| version > FORMAT_VERSION)
}

/// Adds the way on to the error from decoding the record of the package `name`.
pub fn with_way_on(error: Error, is_of_newer_format: bool, name: &str, namespace: &str) -> Error {
    if is_of_newer_format {
        return hinted(format!("{error:#}"), "use the davit that deployed the package, or a later one");
    }
    let hint = format!("restore the record, or give it up with `{}`", force_command(name, namespace));
    let causes: Vec<_> = error.chain().skip(1).map(ToString::to_string).collect();
    hinted(causes.join(": "), hint).context(Damaged(error.to_string()))
}

pub fn is_damage(error: &Error) -> bool {
    error.is::<Damaged>()
}

/// A record is also damaged if it decodes, but what it holds is no definition.
pub fn check_removable(record: Record) -> Result<()> {
    as_deployed(record).map(drop).context(Damaged("the record holds no definition".into()))
}

/// For a record that a list leaves out.
pub fn warn_of(error: &Error) {
    match hint_of(error) {
        Some(hint) => warn!("{error:#}; {hint}"),
        None => warn!("{error:#}"),
    }
}

impl Ledger {
    /// A cluster that does not answer has no known damage.
    pub async fn damage(&self) -> Damage {
        let mut in_cluster = false;
        if davit_cluster::is_configured() {
            let record = self.secret.read().await.and_then(|record| record.map(check_removable).transpose());
            in_cluster = record.is_err_and(|error| is_damage(&error));
        }
        Damage { on_host: self.file.is_damaged(), in_cluster }
    }

    /// The caller has the lock.
    pub async fn discard_damaged(&self, damage: Damage) -> Result<()> {
        if damage.in_cluster {
            self.secret.discard_damaged().await?;
        }
        self.file.discard_damaged()
    }

    /// Where the copy of a plugin is kept, for messages.
    pub fn plugin_place(&self, sha256: &str) -> String {
        let file = self.kept.as_ref().map(|folder| folder.join(sha256).display().to_string());
        let secrets = davit_cluster::is_configured().then(|| self.secret.attachment_place(sha256));
        file.into_iter().chain(secrets).collect::<Vec<_>>().join(" or ")
    }

    /// Where content is kept, for messages.
    pub fn content_place(&self) -> String {
        self.kept.clone().unwrap_or_default().display().to_string()
    }
}
