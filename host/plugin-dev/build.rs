//! Embeds every file beneath `embedded/`, whose links `cargo package` follows.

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

fn main() -> io::Result<()> {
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
    let out = PathBuf::from(env::var_os("OUT_DIR").ok_or(io::ErrorKind::NotFound)?);
    fs::write(out.join("embedded.rs"), format!("&[{items}]"))
}
