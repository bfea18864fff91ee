//! The cache of compiled plugins on disk.
//!
//! Loading an entry runs it as native code, so an entry is used only if it is undamaged and no
//! other user could have written it. Any other trouble with the cache costs a compilation and no
//! more.

use std::fs::{DirBuilder, File, Metadata};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{Read, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use tracing::{debug, info};
use wasmtime::Engine;
use wasmtime::component::Component;

use crate::plugin::Plugin;

/// The cache's subfolder, whose name holds the format's version. Each file in it holds the BLAKE3
/// hash of its name and code, followed by the code.
pub const BUCKET: &str = "davit-compiled-v1";
const NOTICE_DELAY: Duration = Duration::from_secs(1);

/// Loads `plugin` from the cache, or compiles it and stores the result there.
pub fn compile(engine: &Engine, plugin: &Plugin, cache: Option<&Path>) -> Result<Component> {
    let name = plugin.name();
    let key = plugin.cache_key()?;
    let entry = cache.map(|cache| Entry::new(engine, &key, cache));
    match entry.as_ref().map(|entry| entry.load(engine)) {
        Some(Ok(component)) => return Ok(component),
        Some(Err(reason)) => debug!(
            plugin = name,
            "compiling, since the cache cannot be used: {reason:#}"
        ),
        None => {}
    }
    let component = compile_with_notice(engine, plugin)?;
    if let Some(Err(error)) = entry.map(|entry| entry.store(&component)) {
        debug!(plugin = name, "cannot cache the compiled code: {error:#}");
    }
    // glibc would keep the compiler's memory, and that would add to the peak of the work that
    // follows.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: `malloc_trim` only returns free memory to the system.
    unsafe {
        libc::malloc_trim(0)
    };
    Ok(component)
}

/// Compiles `plugin`, and tells the operator why davit is silent if that takes long.
fn compile_with_notice(engine: &Engine, plugin: &Plugin) -> Result<Component> {
    let name = plugin.name();
    with_notice(
        NOTICE_DELAY,
        || info!("compiling the plugin {name} for its first use"),
        || Ok(Component::new(engine, plugin.bytes()?)?),
    )
}

/// Runs `work`, and calls `notify` if it is still running after `delay`.
fn with_notice<T>(delay: Duration, notify: impl FnOnce() + Send, work: impl FnOnce() -> T) -> T {
    let (finished, waiter) = mpsc::channel::<()>();
    thread::scope(|scope| {
        // Without a thread, there is only no notice.
        let _ = thread::Builder::new().spawn_scoped(scope, move || {
            if waiter.recv_timeout(delay) == Err(RecvTimeoutError::Timeout) {
                notify();
            }
        });
        let _finished = finished;
        work()
    })
}

struct Entry {
    folder: PathBuf,
    name: String,
}

impl Entry {
    fn new(engine: &Engine, key: &str, cache: &Path) -> Self {
        let mut settings = DefaultHasher::new();
        engine.precompile_compatibility_hash().hash(&mut settings);
        let name = format!("{key}-{:016x}", settings.finish());
        Self {
            folder: cache.join(BUCKET),
            name,
        }
    }

    fn checksum(&self, code: &[u8]) -> blake3::Hash {
        blake3::Hasher::new()
            .update(self.name.as_bytes())
            .update(code)
            .finalize()
    }

    fn load(&self, engine: &Engine) -> Result<Component> {
        check_private(&self.folder.metadata()?)?;
        let mut file = File::open(self.folder.join(&self.name))?;
        check_private(&file.metadata()?)?;
        let mut bytes = vec![];
        file.read_to_end(&mut bytes)?;
        let (checksum, code) = bytes
            .split_first_chunk::<32>()
            .context("the file is cut short")?;
        ensure!(self.checksum(code) == *checksum, "the file is damaged");
        // SAFETY: only this user could have written these bytes, and they are what `store` wrote.
        Ok(unsafe { Component::deserialize(engine, code) }?)
    }

    fn store(&self, component: &Component) -> Result<()> {
        DirBuilder::new()
            .recursive(true)
            .mode(0o700)
            .create(&self.folder)?;
        check_private(&self.folder.metadata()?)?;
        let code = component.serialize()?;
        let mut file = tempfile::NamedTempFile::new_in(&self.folder)?;
        file.write_all(self.checksum(&code).as_bytes())?;
        file.write_all(&code)?;
        file.persist(self.folder.join(&self.name))?;
        Ok(())
    }
}

fn check_private(metadata: &Metadata) -> Result<()> {
    let is_mine = metadata.uid() == rustix::process::geteuid().as_raw();
    ensure!(
        is_mine && metadata.mode() & 0o022 == 0,
        "others can write there"
    );
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;
    use std::time::Duration;

    use super::with_notice;

    #[test]
    fn only_work_that_outlasts_the_delay_gets_a_notice() {
        let (sender, notices) = mpsc::channel();
        let notify = || sender.send(()).unwrap();
        assert_eq!(
            with_notice(Duration::ZERO, notify, || notices.recv()),
            Ok(())
        );
        with_notice(Duration::from_secs(3600), notify, || ());
        assert!(notices.try_recv().is_err());
    }
}
