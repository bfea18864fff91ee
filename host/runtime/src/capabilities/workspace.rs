use std::fs::DirBuilder;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use davit_archive::{Payload, join, relative_path};
use davit_placement::{Boundary, Follow, Request, write_untracked};
use wasmtime::component::Resource;

use super::host_paths::{if_there, text};
use super::{Access, Answer, State};
use crate::bindings::davit::plugin::workspace::Host;

const PRIVATE_MODE: u32 = 0o700;

/// A path in a plugin's workspace.
struct InWorkspace {
    workspace: PathBuf,
    boundary: Boundary,
    /// Absolute. Programs may have made links on the way to it.
    path: PathBuf,
}

fn make_private(folder: &Path) -> std::io::Result<()> {
    DirBuilder::new().recursive(true).mode(PRIVATE_MODE).create(folder)
}

impl State {
    fn in_workspace(&self, path: &str) -> Result<InWorkspace> {
        self.check_access(Access::Look)?;
        let workspace = self.shared.workspace(&self.plugin)?;
        make_private(&workspace)?;
        let boundary = Boundary::of_workspace(self.plugin.name(), &workspace);
        Ok(InWorkspace { path: join(&workspace, &relative_path(path)?), workspace, boundary })
    }

    fn open_in_workspace(&self, path: &str) -> Result<Payload> {
        let InWorkspace { workspace, path, .. } = self.in_workspace(path)?;
        let real = path.canonicalize()?;
        ensure!(real.starts_with(&workspace), "it leads out of the workspace of {}", self.plugin.name());
        Payload::from_disk(&real)
    }
}

impl Host for State {
    fn folder(&mut self, path: String) -> Answer<String> {
        let place = self.in_workspace(&path)?;
        let made = place.boundary.locate(&place.path, Follow::All).and_then(|real| Ok(make_private(&real)?));
        made.with_context(|| format!("cannot make the folder {path}"))?;
        text(place.path)
    }

    fn place(&mut self, content: Resource<Payload>, path: String) -> Answer<String> {
        let place = self.in_workspace(&path)?;
        let _transfer = self.call.watch.transfer();
        let request = Request::plain(self.payload(&content)?, &place.path, &place.boundary);
        write_untracked(&Request { shown: Path::new(&path), ..request }, None)?;
        text(place.path)
    }

    fn open(&mut self, path: String) -> Answer<Option<Resource<Payload>>> {
        let opened =
            if_there(self.open_in_workspace(&path)).with_context(|| format!("cannot read {path}"))?;
        opened.map(|payload| self.hand_out(Ok(payload))).transpose()
    }
}
