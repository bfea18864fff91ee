//! An entry's files in its target.

use davit_placed::expand;
use davit_sdk::Result;
use davit_sdk::host_paths::{self, Placement};

use crate::packed::{self, Packed};

pub fn install(target: &str, packed: &Packed) -> Result<()> {
    let target = expand(target)?;
    for file in &packed.files {
        let mut content = packed::open(&file.digest, file.mode)?;
        if file.is_folder {
            content = content.extract(&file.path)?;
        }
        let path = if file.path == "." { target.clone() } else { format!("{target}/{}", file.path) };
        host_paths::install(&content, &path, Placement { public: file.mode.is_none(), ..Placement::PLAIN })?;
    }
    Ok(())
}
