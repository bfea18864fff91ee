//! Sets of objects that are kept current: listed, then watched, and listed again after any break.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use davit_base::{Cause, caused, lock};
use serde::Deserialize;
use serde_json::value::RawValue;
use tokio::sync::Notify;
use tokio::task::JoinSet;
use tokio::time::Instant;
use tracing::debug;

use crate::{Cluster, Place, Request, Verb};

const MAX_SETS: usize = 4096;
const PAUSE: Duration = Duration::from_millis(500);
/// The server ends each watch after this long, so that a connection that died in silence is noticed.
const ROUND: Duration = Duration::from_secs(30);

/// Dropping it ends its connections.
pub struct Watch {
    cluster: Arc<Cluster>,
    sets: Vec<Arc<Set>>,
    news: Arc<Notify>,
    followers: JoinSet<()>,
}

struct Set {
    cluster: Arc<Cluster>,
    listing: Request,
    news: Arc<Notify>,
    contents: Mutex<Contents>,
}

#[derive(Default)]
struct Contents {
    /// By namespace and name.
    objects: BTreeMap<(String, String), String>,
    /// Those of them that are deleted, but whose last state nobody has seen: it may say why a Job ended.
    leaving: BTreeSet<(String, String)>,
    /// Why they may be out of date.
    trouble: Option<String>,
    is_unseen: bool,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Metadata {
    namespace: String,
    name: String,
    resource_version: String,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Head {
    api_version: String,
    kind: String,
    metadata: Metadata,
    items: Option<Vec<Box<RawValue>>>,
}

#[derive(Deserialize)]
struct Event {
    r#type: String,
    object: Box<RawValue>,
}

impl Watch {
    pub fn new(cluster: Arc<Cluster>) -> Self {
        Self { cluster, sets: vec![], news: Arc::default(), followers: JoinSet::new() }
    }

    /// Returns the set's number once it has been listed.
    pub async fn add(&mut self, mut place: Place, selector: &str) -> Result<usize> {
        ensure!(self.sets.len() < MAX_SETS, "a watch can follow {MAX_SETS} sets at most");
        let escaped = |name: String| name.replace('\\', r"\\").replace(',', r"\,").replace('=', r"\=");
        let field = place.name.take().map(|name| format!("metadata.name={}", escaped(name)));
        let listing = Request::new(Verb::Get, place)
            .with("labelSelector", selector)
            .with("fieldSelector", field.unwrap_or_default());
        let (cluster, news) = (self.cluster.clone(), self.news.clone());
        let set = Arc::new(Set { cluster, listing, news, contents: Mutex::default() });
        self.followers.spawn(set.clone().follow(set.list().await?));
        self.sets.push(set);
        Ok(self.sets.len() - 1)
    }

    /// The sets that differ from what [`Watch::objects`] last gave, or none when the time is up.
    pub async fn changed(&self, limit: Duration) -> Vec<usize> {
        let unseen = || (0..self.sets.len()).filter(|&set| lock(&self.sets[set].contents).is_unseen);
        let news = async {
            while unseen().next().is_none() {
                self.news.notified().await;
            }
        };
        let _elapsed = tokio::time::timeout(limit, news).await;
        unseen().collect()
    }

    pub fn objects(&self, set: usize) -> Result<Vec<String>> {
        let mut contents = lock(&self.sets.get(set).context("the watch has no such set")?.contents);
        let objects = contents.objects.values().cloned().collect();
        contents.is_unseen = !contents.leaving.is_empty();
        std::mem::take(&mut contents.leaving).iter().for_each(|key| drop(contents.objects.remove(key)));
        match &contents.trouble {
            Some(trouble) => Err(caused(Cause::Unreachable, anyhow!("{trouble}"))),
            None => Ok(objects),
        }
    }
}

impl Set {
    fn change(&self, change: impl FnOnce(&mut Contents)) {
        let mut contents = lock(&self.contents);
        change(&mut contents);
        contents.is_unseen = true;
        self.news.notify_one();
    }

    /// Returns the version to watch from.
    async fn list(&self) -> Result<String> {
        let list: Head = serde_json::from_str(&self.cluster.send(&self.listing).await?.success()?)?;
        let kind = list.kind.strip_suffix("List").unwrap_or(&list.kind);
        let mut objects = BTreeMap::new();
        for item in list.items.iter().flatten().map(|item| item.get()) {
            let Head { kind: own_kind, metadata, .. } = serde_json::from_str(item)?;
            // The items of a built-in type leave their type to the list.
            let object = match item.strip_prefix('{').filter(|_| own_kind.is_empty()) {
                Some(rest) => format!(r#"{{"apiVersion":{:?},"kind":{kind:?},{rest}"#, list.api_version),
                None => item.into(),
            };
            objects.insert((metadata.namespace, metadata.name), object);
        }
        self.change(|contents| *contents = Contents { objects, ..Contents::default() });
        Ok(list.metadata.resource_version)
    }

    async fn follow(self: Arc<Self>, mut version: String) {
        let mut pause = PAUSE;
        loop {
            // A server that keeps ending watches at once must not be asked in a tight loop.
            let mut next_try = Instant::now() + pause;
            if let Ok(Err(error)) = tokio::time::timeout(ROUND * 2, self.watch(&version)).await {
                debug!("the watch of {} broke: {error:#}", self.listing.place.resource());
            }
            pause = if Instant::now() < next_try { (pause * 2).min(PAUSE * 8) } else { PAUSE };
            version = loop {
                tokio::time::sleep_until(next_try).await;
                next_try = Instant::now() + PAUSE;
                match self.list().await {
                    Ok(version) => break version,
                    Err(error) => self.change(|contents| contents.trouble = Some(format!("{error:#}"))),
                }
            };
        }
    }

    async fn watch(&self, version: &str) -> Result<()> {
        let request = self.listing.clone().with("watch", "true").with("resourceVersion", version);
        let request = request.with("timeoutSeconds", ROUND.as_secs().to_string()).to_http()?;
        let connection = self.cluster.connection().await?;
        let response = connection.start(request).await?;
        ensure!(response.status().is_success(), "the status is {}", response.status());
        let (mut body, mut bytes) = (response.into_body(), vec![]);
        while connection.receive(&mut body, &mut bytes).await? {
            let whole = bytes.iter().rposition(|&byte| byte == b'\n').map_or(0, |at| at + 1);
            for event in serde_json::Deserializer::from_slice(&bytes[..whole]).into_iter() {
                self.take(event?)?;
            }
            bytes.drain(..whole);
        }
        Ok(())
    }

    fn take(&self, Event { r#type, object }: Event) -> Result<()> {
        let Head { metadata, .. } = serde_json::from_str(object.get())?;
        let key = (metadata.namespace, metadata.name);
        match r#type.as_str() {
            "ADDED" | "MODIFIED" => self.change(|it| {
                it.leaving.remove(&key);
                it.objects.insert(key, object.get().into());
            }),
            "DELETED" if lock(&self.contents).is_unseen => self.change(|it| _ = it.leaving.insert(key)),
            "DELETED" => self.change(|it| drop(it.objects.remove(&key))),
            other => ensure!(other != "ERROR", "{}", object.get()),
        }
        Ok(())
    }
}
