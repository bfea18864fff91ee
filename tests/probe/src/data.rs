//! Steps that download, unpack and store content.

use davit_sdk::block_content::{self, Software};
use davit_sdk::network::RemoteFile;
use davit_sdk::{Failure, Result, log, payloads, sources};

use crate::text;

pub fn perform(words: &[&str]) -> Result<String> {
    let done = |result: Result<()>| result.map(|()| String::new());
    match *words {
        ["fetch", ref files @ ..] => done(fetch(files)),
        ["name-only", url] => {
            drop(RemoteFile::new(url));
            Ok(String::new())
        }
        ["add", path, content] => done(block_content::add(
            path,
            &payloads::from_bytes(content.as_bytes())?,
        )),
        ["open", path] => text(&block_content::open(path)?),
        ["size", path] => Ok(block_content::open(path)?.size().to_string()),
        ["declare", name, purl] => done(block_content::declare_software(&Software {
            name: name.into(),
            version: "1.0".into(),
            purl: purl.into(),
            licenses: vec!["MIT".into()],
            path: name.into(),
        })),
        ["decompress", path] => text(&sources::open(path)?.decompress()?),
        ["extract", path, member] => text(&sources::open(path)?.extract(member)?),
        ["count", label] => {
            let progress = log::Progress::new(label, Some(2));
            progress.advance(1);
            progress.advance(u64::MAX);
            Ok(String::new())
        }
        _ => Err(Failure::new(format!("no such step: {words:?}"))),
    }
}

/// Downloads each `URL` or `URL SHA256` with a bearer token, and stores it under its position.
fn fetch(files: &[&str]) -> Result<()> {
    let mut started = vec![];
    for file in files {
        let (url, sha256) = file.split_once(' ').unwrap_or((file, ""));
        let remote = RemoteFile::new(url);
        remote.add_header("Authorization", "Bearer open-sesame");
        if !sha256.is_empty() {
            remote.set_sha256(sha256);
        }
        remote.prefetch()?;
        started.push(remote);
    }
    for (index, remote) in started.iter().enumerate() {
        block_content::add(&index.to_string(), &remote.open()?)?;
    }
    Ok(())
}
