//! A Kubernetes client for plugins, with readiness rules.
//!
//! ```no_run
//! use davit_kube::{Deadline, Identity, wait_until_ready};
//!
//! # fn deploy(object: &serde_json::Value) -> davit_sdk::Result<()> {
//! let web = Identity::of(object, "demo").locate()?;
//! web.apply(object, "davit", false).send()?;
//! wait_until_ready(&[web], Deadline::of_command())?;
//! # Ok(())
//! # }
//! ```

mod call;
mod deadline;
mod diagnosis;
mod discovery;
mod error;
mod fields;
mod identity;
pub mod jsonpath;
mod kstatus;
mod lists;
mod logs;
mod namespace;
mod permission;
mod readiness;
pub mod three_way;
mod watching;

pub use call::{Call, Patch, fetch_all, send_all};
pub use deadline::Deadline;
pub use discovery::Discovery;
pub use error::{Cause, Error, Result};
pub use fields::Fields;
pub use identity::{Identity, Located, Selection};
pub use kstatus::{Status, describe_condition, kstatus};
pub use lists::{flatten_lists, take_list_items};
pub use logs::LogTail;
pub use namespace::{check_namespace_override, namespace_override, overridden_namespace};
pub use permission::Permission;
pub use readiness::{
    observe, reconciled, wait_for_each, wait_until, wait_until_gone, wait_until_ready,
    wait_until_reconciled,
};
pub use watching::keep_trying;
