//! What every part of the host shares: errors with hints, interruption, the bridge between blocking
//! and async code, progress, the masking of secrets, limits on input and scratch space.

pub mod bridge;
mod durable;
mod error;
mod file;
mod folder_lock;
mod input;
pub mod interrupt;
mod report;
mod retry;
mod scratch;
mod scratch_writer;
mod secrets;
mod wording;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub use durable::{
    are_many_to_sync, create_folders, folder_of, naming_file, remove_file, sync_file_systems,
    sync_folder, sync_tree,
};
pub use error::{
    BlockPlace, Cause, Hint, cause_of, caused, closest, hint_of, hinted, located, place_of,
};
pub use file::{
    FileId, LOCKED_PREFIX, StagedFile, UNFINISHED_SUFFIX, check_inputs_survive, check_replaceable,
    if_found, is_abandoned, is_named, replace_file,
};
pub use folder_lock::FolderLock;
pub use input::{check_size, read_file, read_text, read_text_file, read_within};
pub use report::{Meter, Reporter, Silent, Stream};
pub use retry::Retry;
pub use scratch::Scratch;
pub use scratch_writer::ScratchWriter;
pub use secrets::{MASK, Secrets, StreamMask};
pub use wording::{minutes_and_seconds, shortened};

/// The hint for a state folder that cannot be used.
pub const STATE_FOLDER_HINT: &str = "choose another folder with --state-dir or DAVIT_STATE_DIR";

/// Locks `mutex`, even if it is poisoned. The thread that panicked has reported that already, and
/// the data is still good enough for cleaning up.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// What most of the host needs during a command: scratch space, the known secrets, and a way to
/// show progress.
#[derive(Clone)]
pub struct Services {
    pub scratch: Scratch,
    pub secrets: Secrets,
    pub reporter: Arc<dyn Reporter>,
}

impl Services {
    /// Reports nothing, and keeps scratch files in the system's temporary folder.
    pub fn silent() -> Self {
        Self {
            scratch: Scratch::new(None),
            secrets: Secrets::default(),
            reporter: Arc::new(Silent),
        }
    }
}
