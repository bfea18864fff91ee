//! An archive in parts: `NAME.part000` describes it, and `NAME.part001` onward hold its bytes.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

pub const MAX_PARTS: usize = 999;
pub const FORMAT_VERSION: u32 = 1;

/// Zarf reads the first three fields and ignores davit's.
#[derive(Debug, Deserialize, Serialize)]
#[serde(rename_all = "PascalCase")]
pub struct Header {
    pub sha256_sum: String,
    pub bytes: u64,
    pub count: usize,
    /// Zero in Zarf's.
    #[serde(default)]
    pub davit_format: u32,
    #[serde(default)]
    pub part_sha256_sums: Vec<String>,
}

pub fn part_path(whole: &Path, number: usize) -> PathBuf {
    whole.with_added_extension(format!("part{number:03}"))
}

/// The whole archive's path and the part's number, if `path` names a part.
pub fn parse_part_path(path: &Path) -> Option<(PathBuf, usize)> {
    let digits = path.extension()?.to_str()?.strip_prefix("part")?;
    let number = digits.parse().ok().filter(|_| digits.len() == 3)?;
    Some((path.with_extension(""), number))
}
