//! `tools clear-cache` and `tools gen-key`.

use std::fs;
use std::io::Write;
use std::path::Path;

use anyhow::{Context as _, Result};
use davit_base::{StagedFile, hinted, remove_file};
use davit_registry::{Pruning, clear_cache, prune_cache};
use davit_signing::SigningKey;
use indicatif::BinaryBytes;
use tracing::info;

use super::Context;
use crate::ui::Terminal;

const PRIVATE_KEY: &str = "cosign.key";
const PUBLIC_KEY: &str = "cosign.pub";

impl Context<'_> {
    pub fn clear_cache(&self, pruning: Pruning) -> Result<()> {
        let cache =
            self.options.cache.as_ref().context("there is no home folder; name the cache with --cache")?;
        let is_bounded = pruning.unused_for.is_some() || pruning.max_bytes.is_some();
        let pruned = if is_bounded { prune_cache(cache, pruning)? } else { clear_cache(cache)? };
        let (freed, kept) = (BinaryBytes(pruned.bytes), BinaryBytes(pruned.kept_bytes));
        info!("deleted {} blobs ({freed}) from {}; {kept} remain", pruned.blobs, cache.display());
        Ok(())
    }
}

pub(super) fn unwritable(name: &str) -> String {
    let folder = std::env::current_dir().unwrap_or_else(|_| ".".into());
    format!("cannot write {name} in {}", folder.display())
}

/// Writes a file that is to be called `name` in the working folder.
pub(super) fn stage(name: &str, mode: u32, content: &[u8]) -> Result<StagedFile> {
    StagedFile::write(Path::new(name), mode, |file| file.write_all(content)).with_context(|| unwritable(name))
}

/// A private key that is lost cannot be made again, so none is ever replaced.
pub fn generate_key() -> Result<()> {
    if let Some(existing) =
        [PRIVATE_KEY, PUBLIC_KEY].into_iter().find(|name| fs::symlink_metadata(name).is_ok())
    {
        return Err(hinted(format!("{existing} exists already"), "move it away, or use another folder"));
    }
    let password = match std::env::var("COSIGN_PASSWORD") {
        Ok(password) => password,
        Err(_) if Terminal.is_attended() => {
            Terminal.password("A password for the key (empty for none)", true)?
        }
        Err(_) => {
            return Err(hinted("there is no terminal to ask for the key's password", "set COSIGN_PASSWORD"));
        }
    };
    let key = SigningKey::generate()?;
    // Neither gets its name before both are on the disk.
    let private = stage(PRIVATE_KEY, 0o600, key.encrypt(&password)?.as_bytes())?;
    let public = stage(PUBLIC_KEY, 0o644, key.public().to_pem()?.as_bytes())?;
    private.create_new().with_context(|| unwritable(PRIVATE_KEY))?;
    if let Err(error) = public.create_new() {
        // Half a pair would only make the next try fail.
        let _ = remove_file(Path::new(PRIVATE_KEY));
        return Err(error).with_context(|| unwritable(PUBLIC_KEY));
    }
    info!("wrote {PRIVATE_KEY} and {PUBLIC_KEY}");
    Ok(())
}
