//! An entry's files in its target.

use std::collections::BTreeSet;

use davit_oci::files::parents;
use davit_placed::{FOLDER, expand};
use davit_sdk::host_paths::{self, Placed, Placement};
use davit_sdk::{Payload, Result, log};

use crate::entry::Entry;
use crate::packed::{self, Packed};

type Write = fn(&Payload, &str, Placement) -> Result<Vec<Placed>>;

pub fn preview(entry: &Entry, packed: &Packed, items: &mut Vec<Placed>) -> Result<()> {
    entry.lasting_target().map_or(Ok(()), |target| visit(target, packed, host_paths::preview, items))
}

pub fn place(entry: &Entry, packed: &Packed, items: &mut Vec<Placed>) -> Result<()> {
    let Some(target) = &entry.target else { return Ok(()) };
    log::info(format!("placing {} in {target}", entry.source));
    let mut forgotten = vec![];
    visit(
        target,
        packed,
        host_paths::place_listed,
        if entry.lasting_target().is_some() { items } else { &mut forgotten },
    )
}

fn visit(target: &str, packed: &Packed, write: Write, items: &mut Vec<Placed>) -> Result<()> {
    let (target, mut folders) = (expand(target)?, BTreeSet::new());
    for file in &packed.files {
        // They are made on the way, and a purge must know them.
        for folder in parents(&file.path).chain(["."]).filter(|folder| folders.insert(*folder)) {
            let path = host_paths::absolute(&beneath(&target, folder))?;
            items.push(Placed { path, fingerprint: FOLDER.into(), size: 0 });
        }
        let mut content = packed::open(&file.digest, file.mode)?;
        if file.is_folder {
            content = content.extract(&file.path)?;
        }
        let how = Placement { public: file.mode.is_none(), ..Placement::PLAIN };
        items.extend(write(&content, &beneath(&target, &file.path), how)?);
    }
    Ok(())
}

fn beneath(target: &str, path: &str) -> String {
    if path == "." { target.into() } else { format!("{target}/{path}") }
}
