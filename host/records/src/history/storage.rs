//! Where a history is stored: in a file on this host, or in a Secret of its own. Like the record, it
//! moves into the cluster with the first write there.

use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use davit_base::{Hint, hinted, if_found, read_file, remove_file, replace_file};
use davit_cluster::{Cluster, Request, Verb, object_meta};
use davit_state::{MANAGED_BY, MANAGER, NAMESPACE, RECORD_PREFIX};
use flate2::Compression;
use flate2::write::GzEncoder;
use k8s_openapi::ByteString;
use k8s_openapi::api::core::v1::Secret;
use serde::Deserialize;
use serde_json::Value;

use super::{FORMAT_VERSION, History};
use crate::record::Record;
use crate::secret::{MAX_INFLATED_BYTES, RecordSecret, key, secrets};

const SECRET_PREFIX: &str = "davit-history-";
const SECRET_TYPE: &str = "davit.dev/history";
const SECRET_KEY: &str = "history";
/// The most JSON that a history holds. Old revisions give way to large inputs.
const MAX_BYTES: usize = 8 << 20;
/// The most that a Secret holds.
const MAX_COMPRESSED_BYTES: usize = 1 << 20;

/// The two places of one deployment's history.
#[derive(Clone)]
pub(crate) struct HistoryStore {
    /// Absent on a host without a state folder.
    path: Option<PathBuf>,
    pub cluster: Arc<Cluster>,
    pub secret_name: String,
}

fn decode(read: impl FnOnce() -> Result<Value>, place: &str) -> Result<History> {
    let unreadable = || format!("cannot read the history in {place}");
    let remedy = "restore it, or delete it to start a new history";
    let stored = read().with_context(unreadable).hint(remedy)?;
    let version = stored["formatVersion"].as_u64();
    ensure!(
        version.is_none_or(|it| it <= FORMAT_VERSION),
        hinted(
            format!("a later davit has written the history in {place}"),
            "use that davit"
        )
    );
    (History::deserialize(stored).with_context(unreadable)).hint(remedy)
}

/// Returns the history's JSON, gzipped if `compresses`. The history shrinks until it fits.
fn encode(history: &mut History, compresses: bool) -> Result<Vec<u8>> {
    loop {
        let json = serde_json::to_vec(history)?;
        if json.len() <= MAX_BYTES {
            if !compresses {
                return Ok(json);
            }
            let mut encoder = GzEncoder::new(vec![], Compression::fast());
            encoder.write_all(&json)?;
            let compressed = encoder.finish()?;
            if compressed.len() <= MAX_COMPRESSED_BYTES {
                return Ok(compressed);
            }
        }
        ensure!(
            history.shrink(),
            "the deploy's variables are too large for it"
        );
    }
}

impl HistoryStore {
    pub fn new(path: Option<PathBuf>, record: &RecordSecret) -> Self {
        Self {
            path,
            cluster: record.cluster.clone(),
            secret_name: record.name.replacen(RECORD_PREFIX, SECRET_PREFIX, 1),
        }
    }

    /// Reads the history, and adds a revision for `record` if it lacks one.
    pub async fn read(&self, with_cluster: bool, record: &Record) -> Result<History> {
        let (mut history, _) = self.read_stored(with_cluster).await?;
        history.account_for(record);
        Ok(history)
    }

    /// Returns the cluster's revisions followed by this host's, and whether the Secret exists.
    pub async fn read_stored(&self, with_cluster: bool) -> Result<(History, bool)> {
        let mut in_cluster = None;
        if with_cluster {
            in_cluster = self.read_secret().await?;
        }
        let has_secret = in_cluster.is_some();
        let mut history = in_cluster.unwrap_or_default();
        for revision in self.read_file()?.revisions {
            // A command that was killed while it moved the history has left both copies.
            if !history.revisions.iter().any(|it| it.is_same_run(&revision)) {
                history.append(revision);
            }
        }
        Ok((history, has_secret))
    }

    fn read_file(&self) -> Result<History> {
        let Some(path) = self.path.as_ref().filter(|path| path.exists()) else {
            return Ok(History::default());
        };
        let read = || {
            Ok(serde_json::from_slice(&read_file(
                path,
                MAX_INFLATED_BYTES,
            )?)?)
        };
        decode(read, &path.display().to_string())
    }

    async fn read_secret(&self) -> Result<Option<History>> {
        let place = format!("the Secret {NAMESPACE}/{}", self.secret_name);
        let stored = self.cluster.get(secrets(Some(&self.secret_name))).await;
        let Some(stored) = stored.with_context(|| format!("cannot read {place}"))? else {
            return Ok(None);
        };
        let read = || key(&stored, SECRET_KEY)?.context("it has no key `history`");
        decode(read, &place).map(Some)
    }

    /// Applies `change` to the stored history. The caller must have the deployment's lock.
    pub async fn update<T>(
        &self,
        in_cluster: bool,
        change: impl FnOnce(&mut History) -> T,
    ) -> Result<T> {
        let (mut history, has_secret) = self.read_stored(in_cluster).await?;
        let result = change(&mut history);
        let bytes = encode(&mut history, in_cluster)?;
        if in_cluster {
            self.write_secret(bytes, has_secret).await?;
            self.delete_file()?;
        } else {
            let path = self.path.as_ref().context("there is no home folder")?;
            replace_file(path, 0o600, |file| file.write_all(&bytes))
                .with_context(|| format!("cannot write {}", path.display()))?;
        }
        Ok(result)
    }

    fn delete_file(&self) -> Result<()> {
        let Some(path) = self.path.as_ref().filter(|path| path.exists()) else {
            return Ok(());
        };
        let deleted = if_found(remove_file(path)).map(drop);
        deleted.with_context(|| format!("cannot delete {}", path.display()))
    }

    async fn write_secret(&self, bytes: Vec<u8>, exists: bool) -> Result<()> {
        let name = &self.secret_name;
        let secret = Secret {
            metadata: object_meta(name, &[(MANAGED_BY, MANAGER)]),
            type_: Some(SECRET_TYPE.into()),
            data: Some([(SECRET_KEY.into(), ByteString(bytes))].into()),
            ..Secret::default()
        };
        let request = if exists {
            Request::new(Verb::Replace, secrets(Some(name)))
        } else {
            Request::new(Verb::Create, secrets(None))
        };
        let request = request.body(&secret).with("fieldManager", MANAGER);
        let written = self.cluster.call(&request).await.map(drop);
        written.with_context(|| format!("cannot write the Secret {NAMESPACE}/{name}"))
    }
}
