//! The lock that lets one command at a time change a deployment. On a host it is a file lock, which
//! ends with its holder. In a cluster it is also a Lease, which is free once nobody renews it.

use std::fs::{File, TryLockError};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, Result, bail};
use davit_base::{create_folders, folder_of, hinted, interrupt};
use davit_cluster::{Place, Request, Verb, string_map};
use davit_state::NAMESPACE;
use k8s_openapi::api::coordination::v1::{Lease, LeaseSpec};
use k8s_openapi::apimachinery::pkg::apis::meta::v1::{MicroTime, ObjectMeta};
use k8s_openapi::jiff::Timestamp;
use serde_json::json;
use tokio::task::JoinHandle;
use tracing::{debug, info, warn};

use crate::secret::RecordSecret;
use crate::store::RecordStore;

const RENEWAL_INTERVAL: Duration = Duration::from_secs(2);
const LEASE_DURATION: Duration = Duration::from_secs(15);
/// The annotation that identifies the file lock of the Lease's holder. A process that has that file
/// lock knows that the holder has ended.
const GUARD: &str = "davit.dev/guard";
const HINT: &str = "try again when that has ended; a lock ends with its holder";

/// The right to change one deployment. End it with [`Lock::release`].
pub struct Lock {
    file: Option<File>,
    secret: RecordSecret,
    holder: String,
    renewing: Option<JoinHandle<()>>,
}

/// What locking does in a cluster that lacks Zarf's namespace.
#[derive(Clone, Copy, PartialEq)]
pub enum MissingNamespace {
    /// The cluster stays as it is, and unlocked: it has no record to guard.
    Leave,
    /// The namespace is created, because the command is about to write a record. The operator is
    /// warned if the cluster's permissions do not allow the Lease.
    Create,
}

/// Returns the name of this host.
pub fn host_name() -> String {
    rustix::system::uname()
        .nodename()
        .to_string_lossy()
        .into_owned()
}

pub(crate) fn now() -> String {
    Timestamp::now()
        .strftime("%Y-%m-%dT%H:%M:%S%.6fZ")
        .to_string()
}

impl RecordStore {
    /// Takes the deployment's lock on this host, or fails if another command has it. If the state
    /// folder cannot be written, no file is locked, so that the host can still deploy to a cluster.
    pub fn lock(&self) -> Result<Lock> {
        let open =
            |path: &Path| create_folders(folder_of(path), 0o700).and_then(|()| File::create(path));
        let path = self.file.lock_path();
        let file = path
            .as_deref()
            .and_then(|path| open(path).inspect_err(|it| debug!("no lock: {it}")).ok());
        let file = match file.as_ref().map(File::try_lock) {
            Some(Err(TryLockError::WouldBlock)) => {
                let message = format!(
                    "another command on this host is deploying or removing the {}, and has locked {}",
                    self.secret.noun(),
                    path.unwrap_or_default().display()
                );
                bail!(hinted(message, HINT))
            }
            Some(Ok(())) => file,
            _ => None,
        };
        let holder = format!(
            "process {} on {}, since {}",
            std::process::id(),
            host_name(),
            now()
        );
        Ok(Lock {
            file,
            secret: self.secret.clone(),
            holder,
            renewing: None,
        })
    }
}

impl Lock {
    fn place(&self) -> Place {
        Place::of("coordination.k8s.io/v1", "leases")
            .within(NAMESPACE)
            .named(&self.secret.lease_name())
    }

    fn guard(&self) -> Option<String> {
        let file = self.file.as_ref()?.metadata().ok()?;
        let boot = std::fs::read("/proc/sys/kernel/random/boot_id").ok()?;
        Some(davit_oci::digest(
            format!("{boot:?} {} {} {}", host_name(), file.dev(), file.ino()).as_bytes(),
        ))
    }

    /// Returns the Lease with this process as its holder. `replaced_version` is the resource version
    /// of the Lease that it takes over.
    fn lease(&self, replaced_version: Option<String>) -> Lease {
        let guard = self.guard().unwrap_or_default();
        Lease {
            metadata: ObjectMeta {
                name: self.place().name,
                resource_version: replaced_version,
                annotations: Some(string_map(&[(GUARD, &guard)])),
                ..ObjectMeta::default()
            },
            spec: Some(LeaseSpec {
                holder_identity: Some(self.holder.clone()),
                lease_duration_seconds: Some(LEASE_DURATION.as_secs() as i32),
                renew_time: Some(MicroTime(Timestamp::now())),
                ..LeaseSpec::default()
            }),
        }
    }

    /// Takes the Lease too, which locks out other hosts. Does nothing if this lock has the Lease
    /// already.
    pub async fn extend_to_cluster(&mut self, missing: MissingNamespace) -> Result<()> {
        if self.renewing.is_some() {
            return Ok(());
        }
        let cluster = self.secret.cluster.clone();
        let place = self.place();
        let mut request = Request::new(
            Verb::Create,
            Place {
                name: None,
                ..place.clone()
            },
        )
        .body(&self.lease(None));
        let create = request.clone();
        for _ in 0..10 {
            let reply = cluster.send(&request).await?;
            request = match reply.status {
                200..300 => {
                    self.renewing = Some(tokio::spawn(renew(
                        self.secret.clone(),
                        place,
                        self.holder.clone(),
                    )));
                    return Ok(());
                }
                404 if missing == MissingNamespace::Leave => return Ok(()),
                404 => self
                    .secret
                    .make_namespace()
                    .await
                    .map(|()| create.clone())?,
                403 => {
                    if missing == MissingNamespace::Create {
                        warn!("other hosts are not locked out: {:#}", reply.error());
                    }
                    return Ok(());
                }
                409 => match self.wait_until_abandoned().await? {
                    Some(version) => {
                        Request::new(Verb::Replace, place.clone()).body(&self.lease(Some(version)))
                    }
                    None => create.clone(),
                },
                _ => return Err(reply.error()).context("cannot lock the package in the cluster"),
            };
        }
        bail!(hinted("others keep taking the package's lock", HINT))
    }

    /// Watches another holder's Lease, and fails if it is renewed. Returns its resource version
    /// once the holder is known to have ended, or `None` if the Lease is gone.
    ///
    /// No clocks are compared, since those of disconnected hosts differ.
    async fn wait_until_abandoned(&self) -> Result<Option<String>> {
        let start = Instant::now();
        let noun = self.secret.noun();
        let mut first = None;
        while let Some(lease) = self.secret.cluster.get(self.place()).await? {
            let metadata = &lease["metadata"];
            let holder = lease["spec"]["holderIdentity"]
                .as_str()
                .unwrap_or("someone");
            let version = metadata["resourceVersion"].as_str().unwrap_or_default();
            let is_first = first.is_none();
            if first.get_or_insert(version.to_owned()) != version {
                bail!(hinted(
                    format!("the {noun} is being deployed or removed by {holder}"),
                    HINT
                ));
            }
            if start.elapsed() > LEASE_DURATION
                || self
                    .guard()
                    .is_some_and(|own| metadata["annotations"][GUARD] == own)
            {
                debug!("taking over the lock of {holder}");
                return Ok(first);
            }
            if is_first {
                info!(
                    "the {noun} is locked by {holder}; waiting up to {LEASE_DURATION:?} for a sign of life"
                );
            }
            interrupt::sleep(Duration::from_millis(250))?;
        }
        Ok(None)
    }

    /// Gives up the lock and deletes its Lease. A Lease that stays behind only costs another host a
    /// wait.
    pub async fn release(mut self) {
        let Some(renewing) = self.renewing.take() else {
            return;
        };
        renewing.abort();
        let delete = async {
            let lease = self.secret.cluster.get(self.place()).await?;
            let is_ours = lease.is_some_and(|it| it["spec"]["holderIdentity"] == self.holder);
            if is_ours {
                self.secret.cluster.delete(self.place()).await
            } else {
                Ok(())
            }
        };
        // The package may have removed its own cluster.
        if let Ok(Err(error)) = tokio::time::timeout(RENEWAL_INTERVAL, delete).await {
            debug!("cannot release the lock: {error:#}");
        }
    }
}

/// Renews the Lease until the task is aborted, and interrupts the command if another takes it over.
async fn renew(secret: RecordSecret, place: Place, holder: String) {
    // Unlike an `Instant`, the system's time goes on while the host sleeps.
    let mut answered = SystemTime::now();
    loop {
        tokio::time::sleep(RENEWAL_INTERVAL).await;
        let patch = json!([
            {"op": "test", "path": "/spec/holderIdentity", "value": holder},
            {"op": "replace", "path": "/spec/renewTime", "value": now()},
        ]);
        let request = Request::new(Verb::JsonPatch, place.clone()).body(&patch);
        let Ok(Ok(reply)) =
            tokio::time::timeout(LEASE_DURATION / 3, secret.cluster.send(&request)).await
        else {
            continue;
        };
        // A Lease that goes while it is being renewed went with its namespace, not with a
        // successor.
        let was_away = answered.elapsed().is_ok_and(|gap| gap > LEASE_DURATION);
        if reply.status == 422 || (reply.status == 404 && was_away) {
            warn!("stopping, since another command has taken over the package's lock");
            return interrupt::raise();
        }
        if matches!(reply.status, 200..300 | 404) {
            answered = SystemTime::now();
        }
    }
}
