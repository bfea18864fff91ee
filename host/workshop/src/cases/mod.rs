//! `plugin test`.
