//! The names that Zarf gives images and repositories on the far side.

pub mod git;
pub mod image;
