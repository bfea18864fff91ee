//! Deletes and moves whole trees for a plugin, and keeps the database in step.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::{fmt, io};

use anyhow::{Error, Result};
use davit_archive::join;
use davit_base::interrupt;
use rustix::fs::{RenameFlags, renameat_with};
use rustix::io::Errno;

use crate::database::{Claim, Database, Durability};
use crate::disk::{Disk, Node};
use crate::paths::split;
use crate::{Boundary, ComponentId, Follow, Mode, PlacedFiles, sync};

/// The error for a tree that holds something which another component has placed.
#[derive(Debug)]
pub struct SharedTree(String);

impl fmt::Display for SharedTree {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for SharedTree {}

/// Who changes a tree, and within which folders.
pub struct TreeEditor<'a> {
    pub placed: &'a PlacedFiles,
    pub boundary: &'a Boundary,
    /// The component whose files may be changed. Outside a deployment, there is none.
    pub component: Option<&'a ComponentId>,
}

/// One file, link or folder of a tree.
struct TreeEntry {
    /// The real path.
    path: PathBuf,
    node: Node,
    claims: Vec<Claim>,
}

impl TreeEditor<'_> {
    /// Deletes what is at the absolute `path`, with all beneath it. A granted folder is only emptied.
    pub fn remove(&self, path: &Path) -> Result<()> {
        let real = self.boundary.locate(path, Follow::AllButLast)?;
        anyhow::ensure!(real.parent().is_some(), "it is the root folder");
        self.placed.with_host(Mode::Real, |host| {
            let database = &host.database;
            let mut entries = self.walk(database, &real)?;
            entries.retain(|entry| self.boundary.may_replace(&entry.path));
            let mut deleted = vec![];
            let done = entries.iter().rev().try_for_each(|entry| {
                interrupt::check()?;
                let (folder, name) = split(&entry.path)?;
                let folder = self.boundary.open_real(folder)?;
                match entry.node {
                    Node::Folder => folder.remove_dir(name)?,
                    _ => folder.remove_file(name)?,
                }
                deleted.push(entry);
                io::Result::Ok(())
            });
            let folders: BTreeSet<_> = deleted.iter().filter_map(|it| it.path.parent()).collect();
            sync::folders(&folders)?;
            forget(database, deleted)?;
            Ok(done?)
        })
    }

    /// Moves what is at the absolute path `source` to `target`, where nothing may be.
    pub fn rename(&self, source: &Path, target: &Path) -> Result<()> {
        let source = self.boundary.locate_entry(source)?;
        let target = self.boundary.locate_entry(target)?;
        self.placed.with_host(Mode::Real, |host| {
            let database = &host.database;
            let entries = self.walk(database, &source)?;
            if Disk::default().node(&target)?.is_some() {
                return Err(io::Error::from(Errno::EXIST).into());
            }
            let moved = entries
                .iter()
                .map(|entry| self.moved(entry, &source, &target))
                .collect::<Result<Vec<_>>>()?;

            // The new names are on record first, so that a kill leaves no file without an owner.
            database.transaction(Durability::SurvivesPowerLoss, || {
                moved.iter().try_for_each(|it| self.record(database, it))
            })?;
            let done = self.rename_real(&source, &target);
            forget(database, if done.is_ok() { &entries } else { &moved })?;
            done
        })
    }

    /// Lists the tree at the real path `top`, parents first.
    fn walk(&self, database: &Database, top: &Path) -> Result<Vec<TreeEntry>> {
        let disk = Disk::default();
        let mut entries = vec![];
        let mut unvisited = vec![top.to_owned()];
        while let Some(path) = unvisited.pop() {
            interrupt::check()?;
            let node = disk.node(&path)?.ok_or(io::Error::from(Errno::NOENT))?;
            if matches!(node, Node::Folder) {
                unvisited.extend(disk.list(&path)?.into_iter().map(|name| path.join(name)));
            }
            let claims = database.claims_to_entry(&path)?;
            for claim in &claims {
                let owner = database.owner(claim.run.owner)?;
                if Some(&owner.component) != self.component {
                    let message = format!("{owner} has placed {}", path.display());
                    return Err(Error::new(SharedTree(message)));
                }
            }
            entries.push(TreeEntry { path, node, claims });
        }
        Ok(entries)
    }

    /// Returns `entry` as it will be after the move. A relative link then leads somewhere else, so
    /// it is checked as a new link is.
    fn moved(&self, entry: &TreeEntry, source: &Path, target: &Path) -> Result<TreeEntry> {
        let path = join(target, entry.path.strip_prefix(source)?);
        if let Node::Link(points_to) = &entry.node {
            self.boundary
                .check_link(&Disk::default(), &path, points_to)?;
        }
        let claims = entry.claims.iter().map(|claim| Claim {
            path: path.clone(),
            ..claim.clone()
        });
        Ok(TreeEntry {
            claims: claims.collect(),
            node: entry.node.clone(),
            path,
        })
    }

    fn record(&self, database: &Database, entry: &TreeEntry) -> Result<()> {
        if matches!(entry.node, Node::Link(_)) && self.boundary.is_confined() {
            database.add_plugin_link(&entry.path)?;
        }
        entry
            .claims
            .iter()
            .try_for_each(|it| database.put_claim(it))
    }

    fn rename_real(&self, source: &Path, target: &Path) -> Result<()> {
        let (source_folder, source_name) = split(source)?;
        let (target_folder, target_name) = split(target)?;
        let from = self.boundary.open_real(source_folder)?;
        let to = self.boundary.open_real(target_folder)?;
        match renameat_with(&from, source_name, &to, target_name, RenameFlags::NOREPLACE) {
            // Some file systems lack that flag. The caller has seen that the target is free.
            Err(Errno::INVAL | Errno::NOSYS) => from.rename(source_name, &to, target_name)?,
            renamed => renamed.map_err(io::Error::from)?,
        }
        sync::folders(&[source_folder, target_folder].into())
    }
}

/// Takes entries that no longer exist out of the database.
fn forget<'a>(database: &Database, entries: impl IntoIterator<Item = &'a TreeEntry>) -> Result<()> {
    database.transaction(Durability::SurvivesPowerLoss, || {
        for entry in entries {
            if matches!(entry.node, Node::Link(_)) {
                database.remove_plugin_link(&entry.path)?;
            }
            for claim in &entry.claims {
                database.remove_claim(claim)?;
            }
        }
        Ok(())
    })
}
