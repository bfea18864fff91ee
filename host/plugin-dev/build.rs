//! Embeds every file beneath `embedded/`, whose links `cargo package` follows, and encodes the WIT as a
//! component.

use std::error::Error;
use std::path::{Path, PathBuf};
use std::{env, fs, io, path};

fn list(folder: &Path, files: &mut Vec<PathBuf>) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        if path.is_dir() {
            list(&path, files)?
        } else {
            files.push(path)
        }
    }
    Ok(())
}

fn wit_package(folder: &Path) -> Result<Vec<u8>, Box<dyn Error>> {
    let mut resolve = wit_parser::Resolve::new();
    let (package, _) = resolve.push_dir(folder)?;
    Ok(wit_component::encode(&resolve, package)?)
}

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=embedded");
    let root = path::absolute("embedded")?;
    let mut files = vec![];
    list(&root, &mut files)?;
    files.sort();
    // The paths are relative, so that checkouts which share a target folder can share this output.
    let item = |file: &PathBuf| {
        let name = file.strip_prefix(&root).ok()?;
        Some(format!(
            r#"({name:?}, include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/embedded/", {name:?}))),"#
        ))
    };
    let items: String = files.iter().filter_map(item).collect();
    let out = PathBuf::from(env::var_os("OUT_DIR").ok_or("OUT_DIR is not set")?);
    fs::write(out.join("wit.wasm"), wit_package(&root.join("wit"))?)?;
    Ok(fs::write(out.join("embedded.rs"), format!("&[{items}]"))?)
}
