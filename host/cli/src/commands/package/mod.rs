//! `davit package`.

pub mod compare;
pub mod create;
pub mod deploy;
pub mod history;
pub mod inspect;
pub mod list;
pub mod mirror;
pub mod publish;
pub mod report;
pub mod rollback;
pub mod signature;
pub mod transfer;
