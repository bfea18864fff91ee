//! Writes files on the host, within a plugin's grants, and keeps the database of who owns each.
//!
//! A write has two steps. `layout` resolves every path and finds what is in the way, without
//! changing anything. `write` then carries out the layout. A plan takes only the first step, on a
//! copy of the database and a simulated disk, so it reaches its verdicts with the same code as the
//! deploy.
//!
//! An *owner* is one kind, or the actions, of one component. A *claim* records that an owner has
//! placed a path. A *run* is one deploy by one owner, and an *orphan* is a claim that the owner's
//! latest run has not renewed. A *real path* is absolute, and has no `..` and no symbolic link in
//! it.

mod boundary;
mod chunks;
mod database;
mod deploy_folder;
mod disk;
mod fingerprint;
mod followed_links;
mod host_state;
mod installer;
mod journal;
mod layout;
mod migrate;
mod obstacles;
mod owner;
mod paths;
mod prune;
mod relocate;
mod report;
mod request;
mod reserved;
mod simulation;
mod status;
mod store;
mod sync;
mod trees;
mod unfinished;
mod untracked;
mod write;

pub use boundary::{Boundary, Follow, NotGranted, real_path};
pub use disk::Mode;
pub use fingerprint::Fingerprint;
pub use installer::{Installer, Phase};
pub use layout::Unwritable;
pub use owner::{ACTIONS, ComponentId, Owner, Role};
pub use report::{Finding, Verdict};
pub use request::{Copier, Request, Source, Written, copy_plainly, preview};
pub use store::{Leftovers, PlacedFiles};
pub use trees::{SharedTree, TreeEditor};
pub use untracked::write_untracked;
