//! A plugin's project: `plugin new` and `plugin build`.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

/// Builds the project in `folder`, and returns the path of its component.
pub fn build(folder: &Path) -> Result<PathBuf> {
    bail!("cannot build {}", folder.display())
}
