//! Embeds every file beneath `definition/`, whose links `cargo package` follows.

use std::error::Error;
use std::path::{Path, PathBuf};
use std::{env, fs};

fn entries(folder: &Path) -> Result<String, Box<dyn Error>> {
    let mut paths: Vec<_> = fs::read_dir(folder)?
        .map(|it| it.map(|it| it.path()))
        .collect::<Result<_, _>>()?;
    paths.sort();
    let mut text = String::new();
    for path in paths {
        if path.is_dir() {
            text += &entries(&path)?;
        } else {
            // The paths are relative, so that checkouts which share a target folder can share this output.
            let name = path.strip_prefix("definition")?;
            text += &format!(
                r#"({name:?}, include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/", {path:?}))),"#
            );
        }
    }
    Ok(text)
}

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=definition");
    let out = PathBuf::from(env::var_os("OUT_DIR").ok_or("OUT_DIR is not set")?);
    let list = format!("&[{}]", entries(Path::new("definition"))?);
    Ok(fs::write(out.join("definition.rs"), list)?)
}
