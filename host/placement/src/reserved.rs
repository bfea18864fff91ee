//! The targets that the kinds of this deploy have yet to install. Orphans there are not pruned
//! early.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use crate::Owner;

/// A reserved real path. The folders above it are reserved with it.
#[derive(Clone)]
pub enum Reservation {
    /// A target, with everything beneath it.
    Tree(PathBuf),
    /// A folder or link on the way to a target.
    Entry(PathBuf),
}

#[derive(Clone, Default)]
pub struct Reservations {
    by_owner: HashMap<Owner, Vec<Reservation>>,
    /// How many trees start at each path.
    trees: HashMap<PathBuf, isize>,
    /// How many reservations lie at or beneath each path.
    entries: HashMap<PathBuf, isize>,
}

impl Reservations {
    pub fn add(&mut self, owner: &Owner, reservation: Reservation) {
        self.count(&reservation, 1);
        self.by_owner
            .entry(owner.clone())
            .or_default()
            .push(reservation);
    }

    pub fn has(&self, owner: &Owner) -> bool {
        self.by_owner.contains_key(owner)
    }

    pub fn release(&mut self, owner: &Owner) {
        for reservation in self.by_owner.remove(owner).unwrap_or_default() {
            self.count(&reservation, -1);
        }
    }

    fn count(&mut self, reservation: &Reservation, change: isize) {
        let (Reservation::Tree(path) | Reservation::Entry(path)) = reservation;
        if matches!(reservation, Reservation::Tree(_)) {
            *self.trees.entry(path.clone()).or_default() += change;
        }
        for entry in path.ancestors() {
            *self.entries.entry(entry.into()).or_default() += change;
        }
    }

    pub fn covers(&self, path: &Path) -> bool {
        if self.by_owner.is_empty() {
            return false;
        }
        let is_counted = |counts: &HashMap<PathBuf, isize>, path: &Path| {
            counts.get(path).is_some_and(|&it| it > 0)
        };
        is_counted(&self.entries, path)
            || path
                .ancestors()
                .any(|ancestor| is_counted(&self.trees, ancestor))
    }
}
