use std::path::PathBuf;

use anyhow::{Result, ensure};
use davit_archive::Payload;
use wasmtime::component::Resource;

use super::{Access, Answer, State};
use crate::Content;
use crate::bindings::davit::plugin::sources::Host;
use crate::grant::Capability;

impl State {
    fn open_source(&self, path: &str) -> Result<Payload> {
        self.check_access(Access::Full)?;
        ensure!(
            matches!(self.call.scope.content, Content::Building(_)),
            "sources can be read only during create"
        );
        let folder = &self.call.scope.folder;
        let written: PathBuf = folder.join(path).components().collect();
        // Links are resolved first. Of a path that does not exist, the part that does is judged.
        let real = written.ancestors().find_map(|existing| existing.canonicalize().ok()).unwrap_or_default();
        let covers = |scope: &str| folder.join(scope).canonicalize().is_ok_and(|root| real.starts_with(root));
        if !self.plugin.scopes(Capability::Sources).any(covers) {
            return Err(self.plugin.refusal(Capability::Sources, path));
        }
        let _transfer = self.call.watch.transfer();
        Payload::from_disk(&written)
    }
}

impl Host for State {
    fn open(&mut self, path: String) -> Answer<Resource<Payload>> {
        let source = self.open_source(&path);
        self.hand_out(source)
    }
}
