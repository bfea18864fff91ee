//! The Secrets that hold a release's revisions. Their labels let us fetch only those that matter.

use std::collections::BTreeMap;
use std::time::SystemTime;

use davit_kube::{Fields, Identity, Located, Patch, send_all};
use davit_sdk::{Context, Failure, Result, Value, json, log};

use crate::record::{Record, Status};

const MAX_REVISIONS: u32 = 10;
const MAX_NAME_LENGTH: usize = 53;

pub struct Store {
    pub namespace: String,
    pub name: String,
}

fn decode(secret: &Value) -> Result<Record> {
    let mut record = Record::decode(secret.text("/data/release"))
        .map_err(|failure| failure.hint("delete that Secret to go on without its revision"))
        .context(format_args!(
            "cannot read the release in {}",
            Identity::of(secret, "")
        ))?;
    record.labels = secret["metadata"]["labels"]
        .as_object()
        .cloned()
        .unwrap_or_default();
    Ok(record)
}

/// All revisions of a release, the oldest first.
pub fn revisions(namespace: &str, name: &str) -> Result<Vec<Record>> {
    Store::new(namespace, name)?.read("version")
}

/// The last revision of each release in a namespace, or in all if that is empty. `selector` may
/// ask for further labels. One that cannot be read is left out with a warning.
pub fn latest_revisions(namespace: &str, selector: Option<&str>) -> Result<Vec<Record>> {
    let terms = ["owner=helm,status!=superseded"]
        .into_iter()
        .chain(selector);
    let secrets = Located::new(Identity::new("v1", "Secret", namespace, ""), "secrets");
    let mut latest = BTreeMap::<_, Record>::new();
    for secret in secrets.siblings(&Vec::from_iter(terms).join(",")).list()? {
        let Ok(record) = decode(&secret).inspect_err(|failure| log::warn(&failure.message)) else {
            continue;
        };
        let key = (record.name.clone(), record.namespace.clone());
        if latest
            .get(&key)
            .is_none_or(|known| known.version < record.version)
        {
            latest.insert(key, record);
        }
    }
    Ok(latest.into_values().collect())
}

impl Store {
    pub fn new(namespace: &str, name: &str) -> Result<Self> {
        let is_label = |part: &str| {
            let is_allowed = |byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-');
            !part.is_empty() && part.bytes().all(is_allowed) && part.trim_matches('-') == part
        };
        if name.len() > MAX_NAME_LENGTH || !name.split('.').all(is_label) {
            let hint = "use at most 53 lower-case letters and digits, with `-` or `.` between them";
            return Err(
                Failure::new(format!("{name:?} cannot be the name of a release")).hint(hint),
            );
        }
        if !is_label(namespace) {
            return Err(Failure::new(format!(
                "{namespace:?} cannot be the namespace of release {name}"
            )));
        }
        Ok(Self {
            namespace: namespace.into(),
            name: name.into(),
        })
    }

    fn secret(&self, name: &str) -> Located {
        Located::new(
            Identity::new("v1", "Secret", &self.namespace, name),
            "secrets",
        )
    }

    fn secret_of(&self, record: &Record) -> Located {
        self.secret(&format!(
            "sh.helm.release.v1.{}.v{}",
            self.name, record.version
        ))
    }

    fn list(&self, selector: &str) -> Result<Vec<Value>> {
        Ok(self
            .secret("")
            .siblings(&format!("owner=helm,name={},{selector}", self.name))
            .list()?)
    }

    /// The revisions whose labels match, the oldest first.
    pub fn read(&self, selector: &str) -> Result<Vec<Record>> {
        let mut records = self
            .list(selector)?
            .iter()
            .map(decode)
            .collect::<Result<Vec<_>>>()?;
        records.sort_by_key(|record| record.version);
        Ok(records)
    }

    /// The deployed revision and all later ones, or all if none is deployed.
    pub fn since_deployed(&self) -> Result<Vec<Record>> {
        let mut records = self.read("status=deployed")?;
        records.extend(self.read(&format!(
            "version>{}",
            records.last().map_or(0, |last| last.version)
        ))?);
        Ok(records)
    }

    pub fn create(&self, record: &mut Record) -> Result<()> {
        let data = record.encode_new()?;
        record.labels.remove("modifiedAt");
        self.label(record, "createdAt");
        let secret = self.secret_of(record);
        let body = json!({
            "apiVersion": "v1", "kind": "Secret", "type": "helm.sh/release.v1",
            "metadata": {"name": secret.identity.name, "labels": record.labels},
            "data": {"release": data},
        });
        match secret.create(&body).send() {
            Err(error) if error.status() == Some(409) => self.check_written(&secret, &data),
            result => Ok(result.map(drop)?),
        }
    }

    /// Fails if someone else has changed the revision's status since we last saw it.
    pub fn update(&self, record: &mut Record) -> Result<()> {
        let seen = record.labels.clone();
        self.label(record, "modifiedAt");
        let (secret, data) = (self.secret_of(record), record.encode()?);
        let patch = json!([
            {"op": "test", "path": "/metadata/labels/status", "value": seen.get("status")},
            {"op": "replace", "path": "/metadata/labels", "value": record.labels},
            {"op": "replace", "path": "/data/release", "value": data},
        ]);
        let written = match secret.patch(Patch::Json, &patch).send() {
            Err(error) if matches!(error.status(), Some(404 | 422)) => {
                self.check_written(&secret, &data)
            }
            result => result.map(drop).map_err(Failure::from),
        };
        written.inspect_err(|_| record.labels = seen)
    }

    /// A write whose answer was lost is sent again, and then refused for its own effect.
    fn check_written(&self, secret: &Located, data: &str) -> Result<()> {
        if secret
            .fetch()?
            .is_some_and(|it| it.text("/data/release") == data)
        {
            return Ok(());
        }
        Err(Failure::new(format!(
            "another command changed release {} in the meantime",
            self.name
        ))
        .hint("try again when it has finished"))
    }

    fn label(&self, record: &mut Record, moment: &str) {
        let seconds = SystemTime::UNIX_EPOCH
            .elapsed()
            .unwrap_or_default()
            .as_secs();
        let labels = [
            ("name", self.name.clone()),
            ("owner", "helm".into()),
            ("status", record.info.status.label()),
            ("version", record.version.to_string()),
            (moment, seconds.to_string()),
        ];
        record
            .labels
            .extend(labels.map(|(key, value)| (key.into(), value.into())));
    }

    /// Deletes the oldest revisions, but never the deployed one.
    pub fn trim(&self, newest: u32, records: &[Record]) -> Result<()> {
        let deployed = records
            .iter()
            .rfind(|record| record.info.status == Status::Deployed);
        let first = (newest - newest.min(MAX_REVISIONS)) + 1;
        match deployed.map(|record| record.version) {
            _ if first == 1 => Ok(()),
            Some(spared) if spared < first => {
                self.delete(&format!("version<{},version!={spared}", first + 1))
            }
            _ => self.delete(&format!("version<{first}")),
        }
    }

    /// Deletes all revisions. The newest goes last, so that an interruption leaves the true status.
    pub fn purge(&self, newest: &Record) -> Result<()> {
        self.delete(&format!("version!={}", newest.version))?;
        Ok(self.secret_of(newest).delete().send().map(drop)?)
    }

    fn delete(&self, selector: &str) -> Result<()> {
        let secrets = self.list(selector)?;
        let calls = secrets
            .iter()
            .map(|secret| self.secret(secret.text("/metadata/name")).delete());
        Ok(send_all(calls)?
            .into_iter()
            .try_for_each(|answer| answer.map(drop))?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_follow_helms_rules() {
        for name in ["a", "web-1.b", &"a".repeat(53)] {
            assert!(Store::new("ns", name).is_ok(), "{name}");
        }
        for name in ["", "Web", "a,b=c", "-a", "a.", "a-.b", &"a".repeat(54)] {
            assert!(Store::new("ns", name).is_err(), "{name}");
        }
        assert!(Store::new("", "web").is_err());
    }
}
