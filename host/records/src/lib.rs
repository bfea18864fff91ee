//! The records of what is deployed, their histories, and the locks that guard them. A package that
//! uses a cluster is recorded in that cluster, and any other package on this host.

mod damage;
mod file;
mod history;
mod history_writer;
mod kept;
mod lock;
mod lookup;
mod plugins;
mod record;
mod recovery;
mod secret;
mod store;
mod zarf;

pub use file::RecordFolder;
pub use history::{
    BundleNote, BundledPackage, History, Input, Inputs, Operation, Outcome, PackageOutcome,
    Revision,
};
pub use history_writer::HistoryWriter;
pub use lock::{Lock, MissingNamespace, host_name};
pub use lookup::Records;
pub use plugins::{KeptPlugin, StateWriter};
pub use record::{Record, RecordedComponent, ResumeFingerprint, Status, as_deployed};
pub use recovery::Damage;
pub use store::{ObjectNames, RecordStore};
