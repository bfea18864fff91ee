//! What WASI gives a plugin whose manifest has `wasiAccess`, so that an existing program runs
//! unchanged.

use std::collections::BTreeMap;
use std::env;
use std::path::Path;

use anyhow::{Context, Result};
use wasmtime_wasi::{FsPerms, WasiCtxBuilder};

use crate::call::{Access, Call, is_authoring};
use crate::grant::Capability;

/// Returns what `call` may do with all files of the host, if anything. A narrower grant is not
/// given through WASI. Only a command may write, because the host must know of each file that a
/// deploy writes.
pub fn root_permissions(call: &Call) -> Option<FsPerms> {
    let has_root = |capability| call.plugin.scopes(capability).any(|scope| scope == "/");
    if !call.plugin.manifest.wasi_access || call.access == Access::None {
        None
    } else if call.has_stdio && has_root(Capability::HostPaths) {
        Some(FsPerms::ReadWrite)
    } else if is_authoring(&call.scope) && has_root(Capability::Sources) {
        Some(FsPerms::ReadOnly)
    } else {
        None
    }
}

/// Returns the granted variables of davit's environment. WASI cannot carry one that is not UTF-8.
pub fn granted_environment(call: &Call) -> BTreeMap<String, String> {
    if !call.plugin.manifest.wasi_access {
        return BTreeMap::new();
    }
    env::vars_os()
        .filter_map(|(name, value)| Some((name.into_string().ok()?, value.into_string().ok()?)))
        .filter(|(name, _)| call.require(Capability::Environment, name).is_ok())
        .collect()
}

/// The host's files as one instance sees them.
pub struct HostView<'a> {
    pub permissions: FsPerms,
    pub working_folder: &'a Path,
    /// The instance's private folder, which it can always write to.
    pub scratch: &'a Path,
}

impl HostView<'_> {
    /// Opens the host's root. The private folder keeps its path on the host, so that it does not
    /// hide the host's `/tmp`.
    pub fn open(
        &self,
        wasi: &mut WasiCtxBuilder,
        environment: &mut BTreeMap<String, String>,
    ) -> Result<()> {
        let working_folder = real_path(self.working_folder)?;
        let scratch = real_path(self.scratch)?;
        wasi.allow_blocking_current_thread(true)
            .initial_cwd(&working_folder)
            .preopened_dir("/", "/", self.permissions)?
            .preopened_dir(&scratch, &scratch, FsPerms::ReadWrite)?;
        environment.insert("PWD".into(), working_folder);
        environment.insert("TMPDIR".into(), scratch);
        Ok(())
    }
}

fn real_path(folder: &Path) -> Result<String> {
    let real = folder.canonicalize().ok();
    let text = real.and_then(|path| path.into_os_string().into_string().ok());
    text.with_context(|| format!("{} is gone, or its path is not UTF-8", folder.display()))
}
