//! For kinds that place files on the host: their plans, status, pruning and purging.

mod inventory;
mod target;

pub use inventory::{FOLDER, Inventory};
pub use target::{TEMP, expand, target_problem};
