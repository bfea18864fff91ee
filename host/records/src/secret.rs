//! Records in a cluster: Zarf's `zarf-package-*` Secrets. Zarf's record is under the key `data`,
//! and what it has no place for is under `davit`, which Zarf leaves alone.

mod attachments;
mod overflow;

use std::io::Read;
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use base64::prelude::{BASE64_STANDARD, Engine};
use davit_cluster::{Cluster, Place, Reply, Request, Verb, object_meta};
use davit_definition::values::check_nesting;
use davit_state::{MANAGED_BY, MANAGER, NAMESPACE, RECORD_LABEL, RECORD_PREFIX, zarf_namespace};
use flate2::read::GzDecoder;
use k8s_openapi::api::core::v1::Secret;
use k8s_openapi::apimachinery::pkg::apis::meta::v1::{DeleteOptions, Preconditions};
use serde::Serialize;
use serde_json::{Value, json};
use tracing::{debug, warn};

use crate::damage::{check_removable, is_damage, is_newer, with_recovery_hint};
use crate::record::Record;
use crate::zarf;
use overflow::{Encoded, Overflow};

/// How often a write starts again because someone else's came first.
const ATTEMPTS: usize = 10;
/// The annotation by which Zarf 1.0 says how it has compressed the key `data`.
const COMPRESSION: &str = "zarf.dev/compression-format";
pub(crate) const MAX_INFLATED_BYTES: u64 = 64 << 20;

/// The Secret of one deployment's record, which need not exist.
#[derive(Clone)]
pub(crate) struct RecordSecret {
    pub(crate) cluster: Arc<Cluster>,
    pub(crate) name: String,
}

pub(crate) fn secrets(name: Option<&str>) -> Place {
    Place {
        name: name.map(String::from),
        ..Place::of("v1", "secrets").within(NAMESPACE)
    }
}

/// Reads every record in the cluster. A record that cannot be decoded is an error in the list.
pub(crate) async fn list(cluster: &Arc<Cluster>) -> Result<Vec<Result<Record>>> {
    let mut records = vec![];
    for stored in cluster.list(secrets(None), RECORD_LABEL).await? {
        if let Some(name) = stored["metadata"]["name"]
            .as_str()
            .filter(|it| it.starts_with(RECORD_PREFIX))
        {
            let secret = RecordSecret {
                cluster: cluster.clone(),
                name: name.into(),
            };
            records.push(secret.decode(&stored).await);
        }
    }
    Ok(records)
}

/// Returns the JSON under a key of a Secret.
pub(crate) fn key(secret: &Value, name: &str) -> Result<Option<Value>> {
    let Some(text) = secret["data"][name].as_str() else {
        return Ok(None);
    };
    let mut bytes = BASE64_STANDARD.decode(text)?;
    // The bytes decide, since an earlier Zarf or davit writes plain JSON and leaves the annotation.
    if bytes.starts_with(&[0x1f, 0x8b]) {
        bytes = inflate(&bytes).with_context(|| format!("cannot decompress its key `{name}`"))?;
    }
    Ok(Some(serde_json::from_slice(&bytes).with_context(|| {
        format!("its key `{name}` is not JSON")
    })?))
}

fn inflate(gzip: &[u8]) -> Result<Vec<u8>> {
    let mut bytes = vec![];
    GzDecoder::new(gzip)
        .take(MAX_INFLATED_BYTES + 1)
        .read_to_end(&mut bytes)?;
    ensure!(
        bytes.len() as u64 <= MAX_INFLATED_BYTES,
        "it is larger than {} MiB",
        MAX_INFLATED_BYTES >> 20
    );
    Ok(bytes)
}

/// Decodes Zarf's part of a Secret, and joins davit's `additions` to it.
fn decode_with(secret: &Value, additions: Option<Value>) -> Result<Record> {
    zarf::decode(
        key(secret, "data")?.context("it has no key `data`")?,
        additions,
    )
}

/// Returns the SHA-256 of the attachment that holds a stored record's additions, if one does.
fn overflow_of(secret: &Value) -> Option<String> {
    overflow::attached(&key(secret, "davit").ok()??).map(String::from)
}

impl RecordSecret {
    /// Names the Secret as Zarf does. `namespace` is the deploy's `--namespace`, or empty.
    pub fn new(cluster: Arc<Cluster>, package: &str, namespace: &str) -> Self {
        let separator = if namespace.is_empty() {
            ""
        } else {
            "-override-"
        };
        Self {
            cluster,
            name: format!("{RECORD_PREFIX}{package}{separator}{namespace}"),
        }
    }

    /// Says what the record is of. No package has a dot in its name.
    pub fn noun(&self) -> &'static str {
        if self.name.contains('.') {
            "bundle"
        } else {
            "package"
        }
    }

    /// Returns the name of the Lease that locks the record.
    pub fn lease_name(&self) -> String {
        self.name.replacen(RECORD_PREFIX, "davit-lock-", 1)
    }

    /// Reads the record. Returns `None` if the Secret does not exist.
    pub async fn read(&self) -> Result<Option<Record>> {
        match self.get().await? {
            Some(stored) => self.decode(&stored).await.map(Some),
            None => Ok(None),
        }
    }

    pub(crate) async fn get(&self) -> Result<Option<Value>> {
        self.cluster.get(secrets(Some(&self.name))).await
    }

    async fn decode(&self, stored: &Value) -> Result<Record> {
        // The attachment is fetched first, since a failed request says nothing about the record.
        let overflow = match overflow_of(stored) {
            Some(sha256) => {
                let bytes = self.attachment(&sha256).await?;
                Some(bytes.with_context(|| {
                    format!("{} are missing or damaged", self.attachment_place(&sha256))
                }))
            }
            None => None,
        };
        let additions = match overflow {
            Some(bytes) => bytes.and_then(|bytes| Ok(Some(serde_json::from_slice(&bytes)?))),
            None => key(stored, "davit"),
        };
        let is_of_newer_format = matches!(&additions, Ok(Some(additions)) if is_newer(additions));
        let record = additions.and_then(|additions| decode_with(stored, additions));
        let record = record
            .with_context(|| format!("cannot read the record in the Secret {}", self.full_name()));
        let identity = self.name.strip_prefix(RECORD_PREFIX).unwrap_or(&self.name);
        let (name, namespace) = identity.split_once("-override-").unwrap_or((identity, ""));
        record.map_err(|error| with_recovery_hint(error, is_of_newer_format, name, namespace))
    }

    /// Returns `NAMESPACE/NAME`, for messages.
    fn full_name(&self) -> String {
        format!("{NAMESPACE}/{}", self.name)
    }

    /// Makes a damaged record readable. Zarf's part is kept if it is whole, since it names the
    /// releases.
    pub async fn discard_damaged(&self) -> Result<()> {
        let Some(mut stored) = self.get().await? else {
            return Ok(());
        };
        if !self
            .decode(&stored)
            .await
            .and_then(check_removable)
            .is_err_and(|error| is_damage(&error))
        {
            return Ok(());
        }
        let name = self.full_name();
        let place = secrets(Some(&self.name));
        if decode_with(&stored, None)
            .and_then(check_removable)
            .is_err()
        {
            self.cluster.delete(place).await?;
            warn!("deleted the damaged record in the Secret {name}");
            return Ok(());
        }
        if let Some(keys) = stored["data"].as_object_mut() {
            keys.remove("davit");
        }
        self.send(Verb::Replace, place, &stored).await?.success()?;
        warn!("the Secret {name} has lost its variables and plugins, but still names its releases");
        Ok(())
    }

    /// Replaces the record by what `change` returns, and starts again if someone else wrote
    /// meanwhile. A record without components is deleted.
    pub async fn update(&self, change: impl Fn(Option<Record>) -> Record) -> Result<()> {
        let attempts = async {
            for _ in 0..ATTEMPTS {
                let stored = self.get().await?;
                let earlier = match &stored {
                    Some(stored) => Some(self.decode(stored).await?),
                    None => None,
                };
                let record = change(earlier);
                let is_done = match stored {
                    None if record.components.is_empty() => true,
                    Some(stored) if record.components.is_empty() => self.delete(&stored).await?,
                    stored => self.write(stored, &record).await?,
                };
                if is_done {
                    return Ok(());
                }
            }
            bail!("others keep changing it")
        };
        attempts
            .await
            .with_context(|| format!("cannot write the record {}", self.full_name()))
    }

    /// Deletes the Secret. Returns false if the Secret is no longer `stored`.
    async fn delete(&self, stored: &Value) -> Result<bool> {
        let options = DeleteOptions {
            preconditions: Some(Preconditions {
                resource_version: stored["metadata"]["resourceVersion"]
                    .as_str()
                    .map(String::from),
                ..Preconditions::default()
            }),
            ..DeleteOptions::default()
        };
        let reply = self
            .send(Verb::Delete, secrets(Some(&self.name)), &options)
            .await?;
        if matches!(reply.status, 404 | 409) {
            return Ok(false);
        }
        reply.success()?;
        self.discard_overflow(overflow_of(stored)).await;
        Ok(true)
    }

    /// Writes `record`. Returns false if the Secret is no longer `stored`, or if its namespace had
    /// to be made first.
    async fn write(&self, stored: Option<Value>, record: &Record) -> Result<bool> {
        let (data, additions) = zarf::encode(record);
        check_nesting(&data)?;
        check_nesting(&additions)?;
        let Encoded {
            data,
            additions,
            overflow,
        } = Encoded::new(data.to_string(), additions.to_string())?;
        let is_new = stored.is_none();
        let old_overflow = stored.as_ref().and_then(overflow_of);
        let keeps_overflow = old_overflow.as_ref() == overflow.as_ref().map(|it| &it.sha256);
        if let Some(Overflow { sha256, bytes }) = &overflow
            && !keeps_overflow
        {
            if is_new
                && self
                    .cluster
                    .get(Place::of("v1", "namespaces").named(NAMESPACE))
                    .await?
                    .is_none()
            {
                self.make_namespace().await?;
            }
            self.write_attachment(sha256, bytes, stored.as_ref())
                .await?;
        }

        let mut secret = stored.unwrap_or_else(|| json!(self.empty_secret(record)));
        // Every Zarf reads plain JSON.
        if let Some(Value::Object(annotations)) = secret["metadata"].get_mut("annotations") {
            annotations.remove(COMPRESSION);
        }
        secret["data"]["data"] = BASE64_STANDARD.encode(data).into();
        secret["data"]["davit"] = BASE64_STANDARD.encode(additions).into();
        let reply = if is_new {
            self.send(Verb::Create, secrets(None), &secret).await?
        } else {
            self.send(Verb::Replace, secrets(Some(&self.name)), &secret)
                .await?
        };
        match reply.status {
            404 => return self.make_namespace().await.map(|()| false),
            409 => return Ok(false),
            _ => reply.success()?,
        };

        if let Some(Overflow { sha256, bytes }) = &overflow
            && is_new
        {
            // Only now is there a Secret to own it.
            self.attach(sha256, bytes).await?;
        }
        if !keeps_overflow {
            self.discard_overflow(old_overflow).await;
        }
        Ok(true)
    }

    /// Returns the Secret of a new record, without its data.
    fn empty_secret(&self, record: &Record) -> Secret {
        let package = record.definition.metadata.name.as_str();
        Secret {
            metadata: object_meta(
                &self.name,
                &[(MANAGED_BY, MANAGER), (RECORD_LABEL, package)],
            ),
            type_: Some("Opaque".into()),
            ..Secret::default()
        }
    }

    /// Deletes an attachment that the record no longer names. A failure costs only space.
    async fn discard_overflow(&self, sha256: Option<String>) {
        if let Some(sha256) = sha256
            && let Err(error) = self.detach(&sha256).await
        {
            debug!("the cluster keeps {sha256} until the record is deleted: {error:#}");
        }
    }

    pub(crate) async fn make_namespace(&self) -> Result<()> {
        let place = Place::of("v1", "namespaces");
        match self.send(Verb::Create, place, &zarf_namespace()).await? {
            Reply { status: 409, .. } => Ok(()),
            reply => reply.success().map(drop),
        }
    }

    async fn send(&self, verb: Verb, place: Place, body: &impl Serialize) -> Result<Reply> {
        self.cluster
            .send(
                &Request::new(verb, place)
                    .body(body)
                    .with("fieldManager", MANAGER),
            )
            .await
    }
}
