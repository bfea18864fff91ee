mod place;
mod root;

use std::io;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use davit_archive::Payload;
use wasmtime::component::Resource;

use super::{Access, Answer, State, lock};
use crate::bindings::davit::plugin::host_paths::Host;
use crate::grant::Capability;
use place::Placer;
use root::Root;

impl State {
    /// The granted folder that holds `path`, and the path from there.
    fn resolve(&self, path: &str) -> Result<(Root, PathBuf)> {
        self.check_access(Access::Full)?;
        let folder = &self.call.scope.folder;
        let absolute: PathBuf = folder.join(path).components().collect();
        let mut granted: Vec<_> =
            self.plugin.scopes(Capability::HostPaths).map(|scope| folder.join(scope)).collect();
        if granted.iter().any(|root| root == Path::new("/")) {
            return Ok((Root::Everywhere, absolute));
        }
        if !granted.is_empty() {
            granted.extend(lock(&self.shared.temp).as_ref().map(|temp| temp.path().to_owned()));
        }
        let found = granted.iter().find_map(|root| Some((root, absolute.strip_prefix(root).ok()?)));
        let (root, within) = found.ok_or_else(|| self.plugin.refusal(Capability::HostPaths, path))?;
        Ok((Root::confined(root).with_context(|| format!("cannot open {}", root.display()))?, within.into()))
    }

    fn require_any_path(&self) -> Result<()> {
        self.check_access(Access::Look)?;
        let granted = self.plugin.scopes(Capability::HostPaths).next();
        granted.map(drop).ok_or_else(|| self.plugin.refusal(Capability::HostPaths, "FOLDER"))
    }
}

fn text(path: PathBuf) -> Answer<String> {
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

    fn place(&mut self, content: Resource<Payload>, target: String, render: bool) -> Answer<()> {
        if render {
            self.require(Capability::Variables, "")?;
        }
        let (root, path) = self.resolve(&target)?;
        let (content, plugin, variables) =
            (self.payload(&content)?, &self.plugin, &*self.call.scope.variables);
        let _transfer = self.call.watch.transfer();
        let placer = Placer {
            root: &root,
            variables: Some(variables).filter(|variables| render && !variables.is_empty()),
            may_reveal: &|name| plugin.may(Capability::Sensitive, name),
            meter: &*self.shared.services.reporter.meter(&format!("writing {target}"), Some(content.size())),
        };
        Ok(placer.place(content, &path, Path::new(&target))?)
    }

    fn symlink(&mut self, path: String, points_to: String) -> Answer<()> {
        let (root, link) = self.resolve(&path)?;
        let made = root
            .parent_of(&link)
            .and_then(|(folder, name)| place::link(&folder, name, Path::new(&points_to)));
        Ok(made.with_context(|| format!("cannot make the link {path}"))?)
    }

    fn remove(&mut self, path: String) -> Answer<bool> {
        let (root, within) = self.resolve(&path)?;
        let removed = root::split(&within).and_then(|(parent, name)| {
            let folder = root.open(parent)?;
            if folder.symlink_metadata(name)?.is_dir() {
                folder.remove_dir(name)
            } else {
                folder.remove_file(name)
            }
        });
        match removed {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(false),
            other => Ok(other.map(|()| true).with_context(|| format!("cannot delete {path}"))?),
        }
    }
}
