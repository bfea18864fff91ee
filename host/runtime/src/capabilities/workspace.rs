use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use davit_archive::{Payload, join, relative_path};
use davit_base::Silent;
use wasmtime::component::Resource;

use super::host_paths::{PRIVATE_MODE, Placer, Root, if_there, text};
use super::{Access, Answer, State};
use crate::bindings::davit::plugin::host_paths::Placement;
use crate::bindings::davit::plugin::workspace::Host;

impl State {
    /// The workspace, its path on the host, and `path` within it.
    fn in_workspace(&self, path: &str) -> Result<(Root, PathBuf, PathBuf)> {
        self.check_access(Access::Look)?;
        let folder = self.shared.workspace(&self.plugin)?;
        Ok((Root::confined(&folder, true)?, folder, relative_path(path)?))
    }

    fn open_in_workspace(&self, path: &str) -> Result<Payload> {
        let (_, folder, within) = self.in_workspace(path)?;
        let real = join(&folder, &within).canonicalize()?;
        ensure!(real.starts_with(&folder), "it leads out of the workspace of {}", self.plugin.name());
        Payload::from_disk(&real)
    }
}

impl Host for State {
    fn folder(&mut self, path: String) -> Answer<String> {
        let (root, folder, within) = self.in_workspace(&path)?;
        root.create(&Path::new(".").join(&within), PRIVATE_MODE)
            .with_context(|| format!("cannot make the folder {path}"))?;
        text(join(&folder, &within))
    }

    fn place(&mut self, content: Resource<Payload>, path: String) -> Answer<String> {
        let (root, folder, within) = self.in_workspace(&path)?;
        let _transfer = self.call.watch.transfer();
        let how = Placement { render: false, public: false, durable: false };
        let placer = Placer {
            root: &root,
            how,
            variables: None,
            may_reveal: &|_| false,
            meter: &Silent,
            sweeps: false,
        };
        placer.place(self.payload(&content)?, &within, Path::new(&path))?;
        text(join(&folder, &within))
    }

    fn open(&mut self, path: String) -> Answer<Option<Resource<Payload>>> {
        let opened =
            if_there(self.open_in_workspace(&path)).with_context(|| format!("cannot read {path}"))?;
        opened.map(|payload| self.hand_out(Ok(payload))).transpose()
    }
}
