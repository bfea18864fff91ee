//! `plugin wit`: the plugin interface, for toolchains that davit has no SDK for.

use std::fs;
use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result};
use davit_base::{create_folders, hinted, if_found, replace_file};
use davit_runtime::WIT_FILES;

/// The WIT as a package in the binary format, which registries hold and `wkg` fetches.
pub const PACKAGE: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/wit.wasm"));

/// Writes the WIT's files to `folder`. A file there is replaced only if it is davit's too.
pub fn write_files(folder: &Path) -> Result<()> {
    for (name, _) in WIT_FILES {
        let path = folder.join(name);
        let present = if_found(fs::read_to_string(&path))
            .with_context(|| format!("cannot read {}", path.display()))?;
        if present.is_some_and(|text| !text.contains("package davit:plugin@")) {
            return Err(hinted(
                format!("{} is not a file of davit's WIT", path.display()),
                "give the WIT a folder of its own, such as wit/deps/davit",
            ));
        }
    }
    for (name, text) in WIT_FILES {
        let path = folder.join(name);
        create_folders(folder, 0o777)
            .and_then(|()| replace_file(&path, 0o666, |file| file.write_all(text.as_bytes())))
            .with_context(|| format!("cannot write {}", path.display()))?;
    }
    Ok(())
}
