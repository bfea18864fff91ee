//! The plugins that are installed, and the digests that are trusted.

use std::path::{Path, PathBuf};

use anyhow::Result;
use davit_runtime::Plugin;

use crate::Allowance;

#[derive(Clone)]
pub struct Installed {
    pub plugin: Plugin,
    /// The built-ins that the operator has let it replace.
    pub replaces: Vec<String>,
}

/// Without a folder, it is empty and nothing can be put on it.
pub struct Shelf(pub Option<PathBuf>);

impl Shelf {
    pub fn new(state: Option<&Path>) -> Self {
        Self(state.map(|state| state.join("plugins")))
    }

    pub fn installed(&self) -> Result<Vec<Installed>> {
        Ok(vec![])
    }

    pub fn trusted(&self) -> Result<Vec<Allowance>> {
        Ok(vec![])
    }
}
