//! What a plugin's author does: `plugin new`, `plugin build`, `plugin test` and `plugin wit`.

pub mod cases;
pub mod project;
pub mod wit;
