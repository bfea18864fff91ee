//! Files beside a record in the cluster: compressed, cut into Secrets, and owned by the record's Secret so that
//! they go with it, whoever deletes it.

use std::io::Read;

use anyhow::{Context, Result};
use base64::prelude::{BASE64_STANDARD, Engine};
use davit_cluster::{Request, Verb};
use davit_runtime::MAX_PLUGIN_BYTES;
use davit_state::{MANAGED_BY, MANAGER};
use serde_json::{Value, json};

use super::secret::{RecordSecret, secrets};

/// A Secret holds 1 MiB.
const PART_BYTES: usize = 960 << 10;
/// With the format's version.
const TYPE: &str = "davit.dev/kept.v1";
const LABEL: &str = "davit.dev/kept";
const COUNT: &str = "davit.dev/parts";

impl RecordSecret {
    fn attachment_id(&self, sha256: &str) -> String {
        davit_oci::digest(format!("{} {sha256}", self.name).as_bytes())["sha256:".len()..][..24].into()
    }

    async fn part(&self, id: &str, index: usize) -> Result<Option<Value>> {
        self.cluster.get(secrets(Some(&format!("davit-kept-{id}-{index}")))).await
    }

    /// The first part is written last, so it vouches for the others.
    pub async fn attach(&self, sha256: &str, bytes: &[u8]) -> Result<()> {
        let (id, owner) = (self.attachment_id(sha256), self.get().await?.context("its record is gone")?);
        let uid = &owner["metadata"]["uid"];
        if self
            .part(&id, 0)
            .await?
            .is_some_and(|first| first["metadata"]["ownerReferences"][0]["uid"] == *uid)
        {
            return Ok(());
        }
        let packed = zstd::encode_all(bytes, zstd::DEFAULT_COMPRESSION_LEVEL)?;
        let parts = packed.chunks(PART_BYTES);
        let metadata = json!({
            "labels": {MANAGED_BY: MANAGER, LABEL: id},
            "annotations": {COUNT: parts.len().to_string()},
            "ownerReferences": [{"apiVersion": "v1", "kind": "Secret", "name": self.name, "uid": uid}],
        });
        for (index, part) in parts.enumerate().rev() {
            let data = json!({"part": BASE64_STANDARD.encode(part)});
            let secret = json!({"kind": "Secret", "type": TYPE, "metadata": metadata, "data": data});
            self.cluster.apply(secrets(Some(&format!("davit-kept-{id}-{index}"))), secret).await?;
        }
        Ok(())
    }

    /// Unchecked bytes, or nothing if a part is missing.
    pub async fn attachment(&self, sha256: &str) -> Result<Option<Vec<u8>>> {
        let (id, mut packed, mut count) = (self.attachment_id(sha256), vec![], 1);
        for index in 0..=MAX_PLUGIN_BYTES as usize / PART_BYTES {
            if index == count {
                break;
            }
            let Some(part) = self.part(&id, index).await? else { return Ok(None) };
            count = part["metadata"]["annotations"][COUNT].as_str().unwrap_or_default().parse()?;
            BASE64_STANDARD.decode_vec(part["data"]["part"].as_str().unwrap_or_default(), &mut packed)?;
        }
        let mut bytes = vec![];
        let read = zstd::Decoder::new(&packed[..])?.take(MAX_PLUGIN_BYTES).read_to_end(&mut bytes);
        Ok(read.ok().map(|_| bytes))
    }

    pub async fn detach(&self, sha256: &str) -> Result<()> {
        let selector = format!("{LABEL}={}", self.attachment_id(sha256));
        let request = Request::new(Verb::Delete, secrets(None)).with("labelSelector", selector);
        self.cluster.send(&request).await?.success().map(drop)
    }
}
