//! What the kinds that install files on the host share.

mod installed;
mod target;

pub use installed::{observe, report_removal};
pub use target::{TEMP, expand, reserve, target_problem};
