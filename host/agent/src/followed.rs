//! What a set of objects comes to, kept current by a watch where the agent's role allows one.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use anyhow::{Result, ensure};
use davit_base::{Cause, cause_of, caused, lock};
use davit_cluster::{Cluster, Place, Request, Verb, Watch};
use serde_json::{Value, json};
use tokio::sync::Notify;
use tokio::task::JoinSet;
use tracing::debug;

const PAUSE: Duration = Duration::from_secs(2);
const PAUSE_WHEN_FORBIDDEN: Duration = Duration::from_secs(60);

/// Its objects by name, each reduced to a `T`.
type Digests<T> = Arc<Mutex<Vec<(String, T)>>>;

pub struct Followed<T> {
    /// Empty while the watch is broken or forbidden, so that nothing stale is used.
    digests: Digests<T>,
    /// The watch starts when it is first of use.
    start: Arc<Notify>,
    _follower: JoinSet<()>,
}

impl<T: Clone + Send + 'static> Followed<T> {
    /// `digest` leaves out an object by returning nothing.
    pub fn new(
        cluster: Arc<Cluster>,
        place: Place,
        digest: impl Fn(&Value) -> Option<T> + Send + Sync + 'static,
    ) -> Self {
        let (digests, mut follower) = (Digests::default(), JoinSet::new());
        let start = Arc::new(Notify::new());
        let (shared, started) = (digests.clone(), start.clone());
        follower.spawn(async move {
            started.notified().await;
            loop {
                let Err(error) = follow(&cluster, &place, &digest, &shared).await;
                debug!("cannot watch {}, so they are read at each request: {error:#}", place.plural);
                let is_forbidden = cause_of(&error) == Some(Cause::Denied);
                tokio::time::sleep(if is_forbidden { PAUSE_WHEN_FORBIDDEN } else { PAUSE }).await;
            }
        });
        Self { digests, start, _follower: follower }
    }

    pub fn find(&self, is_wanted: impl Fn(&str, &T) -> bool) -> Option<T> {
        self.start.notify_one();
        lock(&self.digests).iter().find(|(name, it)| is_wanted(name, it)).map(|(_, it)| it.clone())
    }
}

async fn follow<T>(
    cluster: &Arc<Cluster>,
    place: &Place,
    digest: &impl Fn(&Value) -> Option<T>,
    digests: &Digests<T>,
) -> Result<std::convert::Infallible> {
    check_role(cluster, place).await?;
    let mut watch = Watch::new(cluster.clone());
    let set = watch.add(place.clone(), "").await?;
    let reduce = |text: String| {
        let object: Value = serde_json::from_str(&text).ok()?;
        Some((object["metadata"]["name"].as_str()?.into(), digest(&object)?))
    };
    loop {
        if !watch.changed(Duration::from_secs(3600)).await.is_empty() {
            let current = watch.objects(set).into_iter().flatten().filter_map(reduce).collect();
            *lock(digests) = current;
        }
    }
}

/// Under a role that may list but not watch, as Zarf's is, a watch would list without end.
async fn check_role(cluster: &Cluster, place: &Place) -> Result<()> {
    let attributes =
        json!({"verb": "watch", "resource": place.plural, "namespace": place.namespace, "name": place.name});
    let question =
        Request::new(Verb::Create, Place::of("authorization.k8s.io/v1", "selfsubjectaccessreviews"));
    let answer = cluster.call(&question.body(&json!({"spec": {"resourceAttributes": attributes}}))).await?;
    ensure!(
        answer["status"]["allowed"] == true,
        caused(Cause::Denied, anyhow::anyhow!("the role forbids it"))
    );
    Ok(())
}
