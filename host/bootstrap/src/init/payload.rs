//! Storing the injector's program and payload in ConfigMaps.

use std::fs::File;
use std::io::Read;

use anyhow::{Context, Result};
use davit_cluster::{Request, Verb};
use davit_runtime::Runtime;
use sha2::{Digest, Sha256};

use super::injector_objects::{self, PROGRAM, place};
use super::roles::INJECTOR;

/// The size of each piece of the payload. As base64, it still fits the API server's limit on a
/// request.
const CHUNK_BYTES: u64 = 768 << 10;
const CHUNKS_AT_ONCE: usize = 4;

/// Returns the name of a chunk's ConfigMap, which is also the name of its one file.
pub(super) fn chunk_name(index: usize) -> String {
    format!("zarf-payload-{index:03}")
}

fn create_config_map(name: &str, key: &str, bytes: Vec<u8>) -> Request {
    Request::new(Verb::Create, place("configmaps"))
        .body(&injector_objects::config_map(name, key, bytes))
}

pub(super) struct StoredPayload {
    /// The names of its ConfigMaps.
    pub chunks: Vec<String>,
    pub sha256: String,
}

/// Puts the program and the payload into ConfigMaps.
pub(super) async fn store_payload(
    runtime: &Runtime,
    program: Vec<u8>,
    mut payload: File,
) -> Result<StoredPayload> {
    let cluster = runtime.cluster();
    let meter = runtime
        .services()
        .reporter
        .meter("injecting", Some(payload.metadata()?.len()));
    let mut hash = Sha256::new();
    let mut names = vec![];
    let mut batch = vec![create_config_map(PROGRAM, INJECTOR, program)];
    loop {
        let mut chunk = vec![];
        let is_last = payload.by_ref().take(CHUNK_BYTES).read_to_end(&mut chunk)? == 0;
        if !is_last {
            let name = chunk_name(names.len());
            hash.update(&chunk);
            meter.advance(chunk.len() as u64);
            batch.push(create_config_map(&name, &name, chunk));
            names.push(name);
        }
        if is_last || batch.len() == CHUNKS_AT_ONCE {
            // A ConfigMap that exists is from an attempt whose answer was lost.
            for reply in cluster
                .send_all(&std::mem::take(&mut batch))
                .await?
                .into_iter()
                .filter(|it| it.status != 409)
            {
                reply
                    .success()
                    .context("cannot store the injector's payload")?;
            }
        }
        if is_last {
            break;
        }
    }
    Ok(StoredPayload {
        chunks: names,
        sha256: hex::encode(hash.finalize()),
    })
}
