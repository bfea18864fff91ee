mod fingerprint;
mod place;
mod root;
mod stretches;
mod unfinished;

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use anyhow::{Context, Error, Result, anyhow};
use davit_archive::{Blob, Payload, join};
use davit_base::{Meter, Silent, interrupt, lock};
use wasmtime::component::Resource;

use super::{Access, Answer, State};
use crate::bindings::davit::plugin::host_paths::{Host, HostGuard, Placed, Placement};
use crate::grant::Capability;
pub(super) use place::Placer;
pub(super) use root::{PRIVATE_MODE, Root};

impl State {
    fn whole(&self, path: &str) -> PathBuf {
        self.call.scope.folder.join(path).components().collect()
    }

    /// Gives `work` a placer, and makes the paths that it lists absolute.
    fn listing(
        &self,
        (root, target): (&Root, &str),
        how: Placement,
        meter: &dyn Meter,
        work: impl FnOnce(&Placer) -> Result<Vec<Placed>>,
    ) -> Result<Vec<Placed>> {
        if how.render {
            self.require(Capability::Variables, "")?;
        }
        let (plugin, scope, _transfer) = (&self.plugin, &self.call.scope, self.call.watch.transfer());
        let placer = Placer {
            root,
            how,
            variables: Some(&*scope.variables).filter(|variables| how.render && !variables.is_empty()),
            may_reveal: &|name| plugin.may(Capability::Sensitive, name),
            meter,
            sweeps: scope.flags.get("interrupted").is_some_and(|it| it == true),
        };
        let (mut placed, top) =
            (work(&placer).map_err(|it| self.naming_escape(target, it))?, self.whole(target));
        placed.iter_mut().for_each(|it| it.path = join(&top, Path::new(&it.path)).to_string_lossy().into());
        Ok(placed)
    }

    /// The granted folder that holds `path`, and the path from there.
    fn resolve(&self, path: &str, access: Access) -> Result<(Root, PathBuf)> {
        self.check_access(access)?;
        let (folder, absolute) = (&self.call.scope.folder, self.whole(path));
        let expand = |scope: &str| {
            scope
                .strip_prefix("~/")
                .map_or(Some(folder.join(scope)), |rest| Some(std::env::home_dir()?.join(rest)))
        };
        let mut granted: Vec<_> = self.plugin.scopes(Capability::HostPaths).filter_map(expand).collect();
        if granted.iter().any(|root| root == Path::new("/")) {
            return Ok((Root::Everywhere, absolute));
        }
        if !granted.is_empty() {
            granted.extend(lock(&self.shared.temp).as_ref().map(|temp| temp.path().to_owned()));
        }
        let found = granted.iter().find_map(|root| Some((root, absolute.strip_prefix(root).ok()?)));
        let (root, within) = found.ok_or_else(|| self.plugin.refusal(Capability::HostPaths, path))?;
        let root = Root::confined(root, access == Access::Full)
            .with_context(|| format!("cannot open {}", root.display()))?;
        Ok((root, within.into()))
    }

    /// cap-std refuses a `..` or a link that leads out, in words that name neither the plugin nor its grant.
    fn naming_escape(&self, path: &str, error: Error) -> Error {
        let is_escape =
            |it: &io::Error| it.kind() == io::ErrorKind::PermissionDenied && it.raw_os_error().is_none();
        if error.chain().filter_map(|cause| cause.downcast_ref()).any(is_escape) {
            return anyhow!(
                "{path} leads outside the folder that the plugin {} is granted",
                self.plugin.name()
            );
        }
        error
    }

    fn require_any_path(&self) -> Result<()> {
        self.check_access(Access::Look)?;
        let granted = self.plugin.scopes(Capability::HostPaths).next();
        granted.map(drop).ok_or_else(|| self.plugin.refusal(Capability::HostPaths, "FOLDER"))
    }
}

/// For the host's own use, with no grant and no markers.
pub fn unpack(content: &Payload, target: &Path) -> Result<()> {
    let how = Placement { render: false, public: false, durable: false };
    let placer = Placer {
        root: &Root::Everywhere,
        how,
        variables: None,
        may_reveal: &|_| false,
        meter: &Silent,
        sweeps: false,
    };
    placer.place(content, &std::path::absolute(target)?, target).map(drop)
}

pub(super) fn text(path: PathBuf) -> Answer<String> {
    Ok(path.to_str().with_context(|| format!("{path:?} is not UTF-8"))?.into())
}

impl Host for State {
    fn home(&mut self) -> Answer<String> {
        self.require_any_path()?;
        text(std::env::home_dir().context("there is no home folder; set HOME")?)
    }

    fn temp(&mut self) -> Answer<String> {
        self.require_any_path()?;
        text(self.shared.temp()?)
    }

    fn place(&mut self, content: Resource<Payload>, target: String, how: Placement) -> Answer<()> {
        self.place_listed(content, target, how).map(drop)
    }

    fn place_listed(
        &mut self,
        content: Resource<Payload>,
        target: String,
        how: Placement,
    ) -> Answer<Vec<Placed>> {
        let (root, path) = self.resolve(&target, Access::Full)?;
        let content = self.payload(&content)?;
        let meter = self.shared.services.reporter.meter(&format!("writing {target}"), Some(content.size()));
        Ok(self.listing((&root, &target), how, &*meter, |placer| {
            placer.place(content, &path, Path::new(&target))
        })?)
    }

    fn preview(&mut self, content: Resource<Payload>, target: String, how: Placement) -> Answer<Vec<Placed>> {
        self.require_any_path()?;
        let content = self.payload(&content)?;
        Ok(self.listing((&Root::Everywhere, &target), how, &Silent, |placer| placer.preview(content))?)
    }

    fn fingerprint(&mut self, path: String) -> Answer<Option<String>> {
        let _transfer = self.call.watch.transfer();
        let found = self.resolve(&path, Access::Look).and_then(|(root, within)| {
            match fingerprint::at(&root, &within) {
                Err(error) if error.kind() == io::ErrorKind::NotADirectory => {
                    Err(io::Error::from(io::ErrorKind::NotFound).into())
                }
                found => Ok(found?),
            }
        });
        let found = if_there(found).with_context(|| format!("cannot read {path}"));
        Ok(found.map_err(|it| self.naming_escape(&path, it))?)
    }

    fn absolute(&mut self, path: String) -> Answer<String> {
        self.require_any_path()?;
        text(self.whole(&path))
    }

    fn open(&mut self, path: String) -> Answer<Option<Resource<Payload>>> {
        let opened = self
            .resolve(&path, Access::Look)
            .and_then(|(root, within)| Ok(Blob::from_file(root.open_file(&within)?)?));
        let opened = if_there(opened).with_context(|| format!("cannot read {path}"));
        let Some(blob) = opened.map_err(|it| self.naming_escape(&path, it))? else { return Ok(None) };
        self.hand_out(Ok(Payload::from_blob(blob))).map(Some)
    }

    fn folders(&mut self, path: String) -> Answer<Vec<String>> {
        let (root, within) = self.resolve(&path, Access::Look)?;
        let entries = root.open(&within).and_then(|folder| folder.entries()?.collect::<io::Result<Vec<_>>>());
        let entries = entries.with_context(|| format!("cannot read {path}"));
        let entries = entries.map_err(|it| self.naming_escape(&path, it))?;
        let folders = entries.iter().filter(|entry| entry.file_type().is_ok_and(|kind| kind.is_dir()));
        let mut names: Vec<_> = folders.filter_map(|entry| entry.file_name().into_string().ok()).collect();
        names.sort();
        Ok(names)
    }

    fn lock(&mut self, folder: String) -> Answer<Resource<File>> {
        let (root, within) = self.resolve(&folder, Access::Full)?;
        let _transfer = self.call.watch.transfer();
        let locked = root.open(&within).and_then(|dir| Ok(dir.open(".")?.into_std()));
        let locked = locked.and_then(|file| interrupt::lock_file(&file).map(|()| file));
        let locked = locked.with_context(|| format!("cannot lock {folder}"));
        self.hand_out(locked.map_err(|it| self.naming_escape(&folder, it)))
    }

    fn symlink(&mut self, path: String, points_to: String) -> Answer<()> {
        let (root, link) = self.resolve(&path, Access::Full)?;
        let made = root
            .parent_of(&link, PRIVATE_MODE)
            .and_then(|(folder, name)| unfinished::link(&folder, name, Path::new(&points_to)));
        let made = made.with_context(|| format!("cannot make the link {path}"));
        Ok(made.map_err(|it| self.naming_escape(&path, it))?)
    }

    fn remove(&mut self, path: String) -> Answer<bool> {
        let (root, within) = self.resolve(&path, Access::Full)?;
        let removed = root::split(&within).and_then(|(parent, name)| {
            let folder = root.open(parent)?;
            if folder.symlink_metadata(name)?.is_dir() {
                folder.remove_dir(name)
            } else {
                folder.remove_file(name)
            }
        });
        let removed = if_there(removed.map_err(Into::into)).with_context(|| format!("cannot delete {path}"));
        Ok(removed.map_err(|it| self.naming_escape(&path, it))?.is_some())
    }
}

impl HostGuard for State {
    fn drop(&mut self, guard: Resource<File>) -> wasmtime::Result<()> {
        self.table.delete(guard)?;
        Ok(())
    }
}

pub(super) fn if_there<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(error)
            if error.downcast_ref::<io::Error>().is_some_and(|it| it.kind() == io::ErrorKind::NotFound) =>
        {
            Ok(None)
        }
        other => other.map(Some),
    }
}
