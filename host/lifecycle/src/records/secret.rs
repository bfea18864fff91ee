//! Records in a cluster: Zarf's `zarf-package-*` Secrets. Zarf's record is under the key `data`, and
//! what it has no place for is under `davit`, which Zarf leaves alone.

use std::sync::Arc;

use anyhow::{Context, Result, bail};
use base64::prelude::{BASE64_STANDARD, Engine};
use davit_cluster::{Cluster, Place, Reply, Request, Verb};
use davit_state::{AGENT_LABEL, MANAGED_BY, MANAGER, NAMESPACE, RECORD_LABEL, RECORD_PREFIX};
use serde_json::{Value, json};

use super::{Record, zarf};

/// How often a write starts again because someone else's came first.
const ATTEMPTS: usize = 10;

#[derive(Clone)]
pub struct RecordSecret {
    pub(super) cluster: Arc<Cluster>,
    pub(super) name: String,
}

pub(super) fn secrets(name: Option<&str>) -> Place {
    Place { name: name.map(String::from), ..Place::of("v1", "secrets").within(NAMESPACE) }
}

pub async fn list(cluster: &Cluster) -> Result<Vec<Result<Record>>> {
    let list = cluster.list(secrets(None), RECORD_LABEL).await?;
    let is_record =
        |secret: &&Value| secret["metadata"]["name"].as_str().is_some_and(|it| it.starts_with(RECORD_PREFIX));
    Ok(list.iter().filter(is_record).map(decode).collect())
}

fn decode(secret: &Value) -> Result<Record> {
    let key = |name: &str| -> Result<Option<Value>> {
        let Some(text) = secret["data"][name].as_str() else { return Ok(None) };
        Ok(Some(serde_json::from_slice(&BASE64_STANDARD.decode(text)?)?))
    };
    let record = || zarf::decode(key("data")?.context("it has no key `data`")?, key("davit")?);
    let name = secret["metadata"]["name"].as_str().unwrap_or_default();
    record().with_context(|| format!("cannot read the record in the Secret {NAMESPACE}/{name}"))
}

impl RecordSecret {
    pub fn new(cluster: Arc<Cluster>, package: &str, namespace: &str) -> Self {
        let separator = if namespace.is_empty() { "" } else { "-override-" };
        Self { cluster, name: format!("{RECORD_PREFIX}{package}{separator}{namespace}") }
    }

    pub async fn read(&self) -> Result<Option<Record>> {
        self.get().await?.as_ref().map(decode).transpose()
    }

    pub(super) async fn get(&self) -> Result<Option<Value>> {
        self.cluster.get(secrets(Some(&self.name))).await
    }

    pub async fn update(&self, change: impl Fn(Option<Record>) -> Record) -> Result<()> {
        let attempts = async {
            for _ in 0..ATTEMPTS {
                let stored = self.get().await?;
                let record = change(stored.as_ref().map(decode).transpose()?);
                let Some(request) = self.write(stored, &record) else { return Ok(()) };
                let reply = self.send(request).await?;
                match reply.status {
                    404 => self.make_namespace().await?,
                    409 => {}
                    _ => return reply.success().map(drop),
                }
            }
            bail!("others keep changing it")
        };
        attempts.await.with_context(|| format!("cannot write the record {NAMESPACE}/{}", self.name))
    }

    /// A request that fails if the Secret is no longer `stored`.
    fn write(&self, stored: Option<Value>, record: &Record) -> Option<(Verb, Place, Value)> {
        let place = secrets(stored.as_ref().map(|_| self.name.as_str()));
        if record.components.is_empty() {
            let version = stored.as_ref()?["metadata"]["resourceVersion"].clone();
            return Some((Verb::Delete, place, json!({"preconditions": {"resourceVersion": version}})));
        }
        let verb = if stored.is_some() { Verb::Replace } else { Verb::Create };
        let labels = json!({MANAGED_BY: MANAGER, RECORD_LABEL: record.definition.metadata.name});
        let mut secret = stored
            .unwrap_or_else(|| json!({"type": "Opaque", "metadata": {"name": self.name, "labels": labels}}));
        let (data, additions) = zarf::encode(record);
        secret["data"]["data"] = BASE64_STANDARD.encode(data.to_string()).into();
        secret["data"]["davit"] = BASE64_STANDARD.encode(additions.to_string()).into();
        Some((verb, place, secret))
    }

    pub(super) async fn make_namespace(&self) -> Result<()> {
        let place = Place::of("v1", "namespaces");
        let labels = json!({MANAGED_BY: MANAGER, AGENT_LABEL: "mutate"});
        match self
            .send((Verb::Create, place, json!({"metadata": {"name": NAMESPACE, "labels": labels}})))
            .await?
        {
            Reply { status: 409, .. } => Ok(()),
            reply => reply.success().map(drop),
        }
    }

    async fn send(&self, (verb, place, body): (Verb, Place, Value)) -> Result<Reply> {
        self.cluster.send(&Request::new(verb, place).body(&body).with("fieldManager", MANAGER)).await
    }
}
