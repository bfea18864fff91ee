//! All temporary space comes from here, so that `--tmpdir` holds everywhere.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::{env, io, path};

use anyhow::{Context, Result};
use tempfile::TempDir;

use crate::Hint;

#[derive(Clone, Debug)]
pub struct Scratch {
    root: PathBuf,
}

impl Scratch {
    /// Nothing is created until it is needed.
    pub fn new(root: Option<PathBuf>) -> Self {
        Self { root: root.unwrap_or_else(env::temp_dir) }
    }

    /// A file without a name, which the system frees even if davit is killed.
    pub fn file(&self) -> Result<File> {
        self.create(|root| tempfile::tempfile_in(root))
    }

    /// A private folder that is deleted when dropped.
    pub fn folder(&self) -> Result<TempDir> {
        let private = Permissions::from_mode(0o700);
        self.create(|root| tempfile::Builder::new().prefix("davit-").permissions(private).tempdir_in(root))
    }

    /// Explains a failed write to a scratch file.
    pub fn explain<T>(&self, result: io::Result<T>) -> Result<T> {
        result
            .with_context(|| format!("cannot write scratch data in {}", self.root.display()))
            .hint("choose another folder with --tmpdir")
    }

    fn create<T>(&self, make: impl FnOnce(&Path) -> io::Result<T>) -> Result<T> {
        self.explain(
            fs::create_dir_all(&self.root)
                .map_err(crate::naming_file)
                .and_then(|()| make(&path::absolute(&self.root)?)),
        )
    }
}
