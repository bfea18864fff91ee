//! The cache of compiled plugins on disk.
//!
//! Loading an entry runs it as native code, so an entry is used only if it is undamaged and no
//! other user could have written it. Any other trouble with the cache costs a compilation and no
//! more.
//!
//! The release archive has the built-in plugins compiled ahead, in entries of the same form.

use std::fs::{self, DirBuilder, File, Metadata};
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

use crate::plugin::{Origin, Plugin};

/// The cache's subfolder, whose name holds the format's version. Each file in it holds the BLAKE3
/// hash of its name and code, followed by the code.
pub const BUCKET: &str = "davit-compiled-v1";
/// The folder of the entries that come with the binary, relative to the folder that holds it.
const SHIPPED_FOLDER: &str = "../lib/davit";
const NOTICE_DELAY: Duration = Duration::from_secs(1);

/// Loads `plugin` from the cache, or compiles it and stores the result there.
pub fn compile(engine: &Engine, plugin: &Plugin, cache: Option<&Path>) -> Result<Component> {
    let name = plugin.name();
    let key = plugin.cache_key()?;
    let entry = cache.map(|cache| Entry::new(engine, &key, cache));
    // The cache comes first, since its code suits this very processor.
    let shipped = std::iter::once_with(|| Entry::beside_binary(plugin, &key)).flatten();
    let mut reasons = vec![];
    for candidate in entry.clone().into_iter().chain(shipped) {
        match candidate.load(engine) {
            Ok(component) => return Ok(component),
            Err(reason) => reasons.push(format!("{}: {reason:#}", candidate.folder.display())),
        }
    }
    let reasons = reasons.join("; ");
    debug!(
        plugin = name,
        "compiling, since the cache cannot be used: {reasons}"
    );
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

/// Compiles `plugin` into `folder`, as an entry that comes with the binary.
pub fn ship(engine: &Engine, plugin: &Plugin, folder: &Path) -> Result<()> {
    let entry = Entry::shipped(&plugin.cache_key()?, folder);
    let code = engine.precompile_component(&plugin.bytes()?)?;
    fs::create_dir_all(&entry.folder)?;
    let content = [entry.checksum(&code).as_bytes(), &code[..]].concat();
    Ok(fs::write(entry.folder.join(&entry.name), content)?)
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

#[derive(Clone)]
struct Entry {
    folder: PathBuf,
    name: String,
    /// The only user who may have written the entry.
    owner: u32,
}

impl Entry {
    fn new(engine: &Engine, key: &str, cache: &Path) -> Self {
        let mut settings = DefaultHasher::new();
        engine.precompile_compatibility_hash().hash(&mut settings);
        let name = format!("{key}-{:016x}", settings.finish());
        Self {
            folder: cache.join(BUCKET),
            name,
            owner: rustix::process::geteuid().as_raw(),
        }
    }

    /// The name lacks the engine's settings, which differ by processor. wasmtime refuses code that
    /// does not suit them.
    fn shipped(key: &str, folder: &Path) -> Self {
        Self {
            folder: folder.join(BUCKET),
            name: key.into(),
            owner: rustix::process::geteuid().as_raw(),
        }
    }

    /// Returns the entry that may have come with the binary. Whoever owns the binary can run any
    /// code already, and so may own the entry.
    fn beside_binary(plugin: &Plugin, key: &str) -> Option<Self> {
        if plugin.origin != Origin::BuiltIn {
            return None;
        }
        let binary = std::env::current_exe().ok()?;
        Some(Self {
            owner: binary.metadata().ok()?.uid(),
            ..Self::shipped(key, &binary.parent()?.join(SHIPPED_FOLDER))
        })
    }

    fn check_private(&self, metadata: &Metadata) -> Result<()> {
        ensure!(
            metadata.uid() == self.owner && metadata.mode() & 0o022 == 0,
            "others can write there"
        );
        Ok(())
    }

    fn checksum(&self, code: &[u8]) -> blake3::Hash {
        blake3::Hasher::new()
            .update(self.name.as_bytes())
            .update(code)
            .finalize()
    }

    fn load(&self, engine: &Engine) -> Result<Component> {
        self.check_private(&self.folder.metadata()?)?;
        let mut file = File::open(self.folder.join(&self.name))?;
        self.check_private(&file.metadata()?)?;
        let mut bytes = vec![];
        file.read_to_end(&mut bytes)?;
        let (checksum, code) = bytes
            .split_first_chunk::<32>()
            .context("the file is cut short")?;
        ensure!(self.checksum(code) == *checksum, "the file is damaged");
        // SAFETY: only the owner could have written these bytes, and they are what davit wrote.
        Ok(unsafe { Component::deserialize(engine, code) }?)
    }

    fn store(&self, component: &Component) -> Result<()> {
        DirBuilder::new()
            .recursive(true)
            .mode(0o700)
            .create(&self.folder)?;
        self.check_private(&self.folder.metadata()?)?;
        let code = component.serialize()?;
        let mut file = tempfile::NamedTempFile::new_in(&self.folder)?;
        file.write_all(self.checksum(&code).as_bytes())?;
        file.write_all(&code)?;
        file.persist(self.folder.join(&self.name))?;
        Ok(())
    }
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
