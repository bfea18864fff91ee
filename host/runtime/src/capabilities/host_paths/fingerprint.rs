//! Short texts that tell whether a path still holds what was placed there.

use std::io;
use std::path::Path;

use cap_std::fs::MetadataExt;
use davit_archive::Blob;

use super::root::{Root, split};

pub const FOLDER: &str = "folder";

pub fn of_link(target: &Path) -> String {
    format!("link {}", target.display())
}

pub fn of_file(mode: u32, sha256: &str) -> String {
    format!("{} {sha256}", if mode & 0o100 == 0 { "file" } else { "executable" })
}

pub fn at(root: &Root, path: &Path) -> io::Result<String> {
    let Ok((parent, name)) = split(path) else { return root.open(path).map(|_| FOLDER.into()) };
    let folder = root.open(parent)?;
    Ok(match folder.symlink_metadata(name)? {
        found if found.is_dir() => FOLDER.into(),
        found if found.is_symlink() => of_link(&folder.read_link_contents(name)?),
        found if found.is_file() => {
            of_file(found.mode(), &Blob::from_file(folder.open(name)?.into_std())?.sha256()?)
        }
        _ => "special".into(),
    })
}
