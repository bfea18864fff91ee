//! The list of installed plugins, and the list of trusted digests.
//!
//! Every command reads both lists. The first therefore holds each plugin's manifest, so that a
//! component is not opened until it has to be compiled.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use davit_base::{
    Hint, STATE_FOLDER_HINT, create_folders, hinted, if_found, interrupt, remove_file, replace_file,
};
use davit_runtime::{Grant, Plugin};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tracing::warn;

use crate::policy::Allowance;

const FORMAT_VERSION: u64 = 1;
const INSTALLED: &str = "installed.json";
const TRUSTED: &str = "trusted.json";

/// A plugin that the operator has installed.
#[derive(Clone)]
pub struct Installed {
    pub plugin: Plugin,
    /// The path or reference that the plugin was installed from.
    pub source: String,
    /// The built-ins that the operator has let the plugin replace.
    pub replaces: Vec<String>,
}

/// An item of `installed.json`.
#[derive(Deserialize, Serialize)]
struct Entry {
    name: String,
    digest: String,
    source: String,
    replaces: Vec<String>,
    manifest: Value,
}

/// An item of the trust list. Unlike an [`Allowance`], it always has a digest and capabilities.
#[derive(Clone, Deserialize, Serialize)]
pub struct Trusted {
    pub name: String,
    pub version: String,
    pub digest: String,
    pub capabilities: Vec<Grant>,
}

impl From<Trusted> for Allowance {
    fn from(
        Trusted {
            name,
            digest,
            capabilities,
            ..
        }: Trusted,
    ) -> Self {
        Self {
            plugin: name,
            digest: Some(digest),
            capabilities: Some(capabilities),
        }
    }
}

/// The `plugins` folder in the state folder. Without a state folder, the store is empty and cannot
/// be changed.
pub struct PluginStore(Option<PathBuf>);

impl PluginStore {
    pub fn new(state: Option<&Path>) -> Self {
        Self(state.map(|state| state.join("plugins")))
    }

    /// Returns the installed plugins. One that this davit cannot use is skipped with a warning.
    pub fn installed(&self) -> Result<Vec<Installed>> {
        Ok(self.load_usable(self.read_list(INSTALLED)?))
    }

    /// Returns the names of the installed plugins that judge deploys, whether or not they can be used.
    pub fn policy_names(&self) -> Result<Vec<String>> {
        let entries: Vec<Entry> = self.read_list(INSTALLED)?;
        let policies = entries
            .into_iter()
            .filter(|it| it.manifest["policy"] == true);
        Ok(policies.map(|it| it.name).collect())
    }

    pub fn trusted(&self) -> Result<Vec<Trusted>> {
        self.read_list(TRUSTED)
    }

    /// Installs a plugin, in place of any that has its name. `admit` is given the other installed
    /// plugins while the store is locked, and may refuse the new one.
    pub fn install(
        &self,
        new: &Installed,
        admit: impl FnOnce(Vec<Installed>) -> Result<()>,
    ) -> Result<()> {
        let _lock = self.lock()?;
        let plugin = &new.plugin;
        let is_other = |entry: &Entry| entry.name != plugin.name();
        admit(
            self.load_usable(
                self.read_list(INSTALLED)?
                    .into_iter()
                    .filter(is_other)
                    .collect(),
            ),
        )?;

        let (mut entries, old): (Vec<_>, Vec<_>) =
            self.read_list(INSTALLED)?.into_iter().partition(is_other);
        let digest = plugin.digest()?;
        write(&self.component_path(digest)?, &plugin.bytes()?)?;
        entries.push(Entry {
            name: plugin.name().into(),
            digest: digest.into(),
            source: new.source.clone(),
            replaces: new.replaces.clone(),
            manifest: plugin.manifest.json.clone(),
        });
        entries.sort_by(|one, other| one.name.cmp(&other.name));
        self.write_list(INSTALLED, &entries)?;
        old.iter()
            .filter(|entry| entry.digest != digest)
            .try_for_each(|entry| self.delete_component(entry))
    }

    /// Removes a plugin and returns its digest, or `None` if it was not installed.
    pub fn uninstall(&self, name: &str) -> Result<Option<String>> {
        let _lock = self.lock()?;
        let mut entries: Vec<Entry> = self.read_list(INSTALLED)?;
        let Some(index) = entries.iter().position(|entry| entry.name == name) else {
            return Ok(None);
        };
        let entry = entries.remove(index);
        self.write_list(INSTALLED, &entries)?;
        self.delete_component(&entry)?;
        Ok(Some(entry.digest))
    }

    /// Trusts the plugin's digest with `capabilities`, in place of any that it had before.
    pub fn trust(&self, plugin: &Plugin, capabilities: Vec<Grant>) -> Result<()> {
        let _lock = self.lock()?;
        let digest = plugin.digest()?.to_owned();
        let mut list = self.trusted()?;
        list.retain(|it| it.digest != digest);
        let name = plugin.name().into();
        let version = plugin.manifest.version.clone();
        list.push(Trusted {
            name,
            version,
            digest,
            capabilities,
        });
        self.write_list(TRUSTED, &list)
    }

    /// Removes the items with this name or digest from the trust list, and returns them.
    pub fn revoke(&self, name_or_digest: &str) -> Result<Vec<Trusted>> {
        let _lock = self.lock()?;
        let (revoked, kept): (Vec<_>, Vec<_>) = self
            .trusted()?
            .into_iter()
            .partition(|it| it.name == name_or_digest || it.digest == name_or_digest);
        if !revoked.is_empty() {
            self.write_list(TRUSTED, &kept)?;
        }
        Ok(revoked)
    }

    fn load_usable(&self, entries: Vec<Entry>) -> Vec<Installed> {
        let load = |Entry {
                        name,
                        digest,
                        source,
                        replaces,
                        manifest,
                    }| {
            let plugin = self
                .component_path(&digest)
                .and_then(|file| Plugin::stored(manifest, file, &digest));
            let plugin = plugin
                .inspect_err(|error| warn!("the installed plugin {name} is not used: {error:#}"));
            Some(Installed {
                plugin: plugin.ok()?,
                source,
                replaces,
            })
        };
        entries.into_iter().filter_map(load).collect()
    }

    fn folder(&self) -> Result<&Path> {
        self.0.as_deref().ok_or_else(|| {
            hinted(
                "there is no home folder to keep plugins in",
                STATE_FOLDER_HINT,
            )
        })
    }

    fn component_path(&self, digest: &str) -> Result<PathBuf> {
        Ok(self
            .folder()?
            .join(format!("{}.wasm", davit_oci::sha256_of(digest)?)))
    }

    fn delete_component(&self, entry: &Entry) -> Result<()> {
        // An entry with a bad digest names no file.
        let Ok(file) = self.component_path(&entry.digest) else {
            return Ok(());
        };
        if_found(remove_file(&file))
            .map(drop)
            .with_context(|| format!("cannot delete {}", file.display()))
    }

    fn lock(&self) -> Result<File> {
        let folder = self.folder()?;
        let lock = || {
            create_folders(folder, 0o700)?;
            let file = File::open(folder)?;
            interrupt::lock_file(&file).map(|()| file)
        };
        lock()
            .with_context(|| format!("cannot write in {}", folder.display()))
            .hint(STATE_FOLDER_HINT)
    }

    fn read_list<T: DeserializeOwned>(&self, list: &str) -> Result<Vec<T>> {
        // A state folder that the user cannot enter, as after `su`, holds nothing of theirs.
        let Some(folder) = self.0.as_ref().filter(|folder| folder.is_dir()) else {
            return Ok(vec![]);
        };
        let path = folder.join(list);
        let parse = || {
            let Some(bytes) = if_found(fs::read(&path))? else {
                return Ok(vec![]);
            };
            let mut stored: Value = serde_json::from_slice(&bytes)?;
            let version = &stored["formatVersion"];
            ensure!(
                *version == FORMAT_VERSION,
                "its formatVersion is {version}, and this davit reads {FORMAT_VERSION}"
            );
            Ok(serde_json::from_value(stored["plugins"].take())?)
        };
        let hint = "move the file away to start with an empty list, or choose another --state-dir";
        parse()
            .with_context(|| format!("cannot read {}", path.display()))
            .hint(hint)
    }

    fn write_list(&self, list: &str, plugins: &[impl Serialize]) -> Result<()> {
        let content = json!({"formatVersion": FORMAT_VERSION, "plugins": plugins});
        write(
            &self.folder()?.join(list),
            format!("{content:#}\n").as_bytes(),
        )
    }
}

fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    replace_file(path, 0o600, |file| file.write_all(bytes))
        .with_context(|| format!("cannot write {}", path.display()))
        .hint(STATE_FOLDER_HINT)
}
