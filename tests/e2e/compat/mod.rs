//! What was released keeps working, at any log level and up to the stated limits. `tests/compat` holds the released
//! files.

mod commands;
mod frozen;
mod ini;
mod limits;
mod log_levels;
mod log_lines;
mod plugins;
mod projects;
mod records;
mod wit;

use std::fs;
use std::path::{Path, PathBuf};

use crate::support::repository;

fn released(path: &str) -> PathBuf {
    repository().join("tests/compat").join(path)
}

/// The regular files beneath `folder`. Links are not followed.
fn files_beneath(folder: &Path) -> Vec<PathBuf> {
    let mut files = vec![];
    for entry in fs::read_dir(folder).unwrap() {
        let entry = entry.unwrap();
        let kind = entry.file_type().unwrap();
        if kind.is_dir() {
            files.extend(files_beneath(&entry.path()));
        } else if kind.is_file() {
            files.push(entry.path());
        }
    }
    files.sort();
    files
}
