//! What every part of the host shares: errors with hints, interruption, progress, the masking of
//! secrets and scratch space.

mod hint;
pub mod interrupt;
mod report;
mod scratch;
mod secrets;

use std::sync::Arc;

pub use hint::{Hint, closest, hint_of, hinted};
pub use report::{Meter, Reporter, Silent, Stream};
pub use scratch::Scratch;
pub use secrets::{MASK, Secrets, StreamMask};

/// The surroundings of one command.
#[derive(Clone)]
pub struct Services {
    pub scratch: Scratch,
    pub secrets: Secrets,
    pub reporter: Arc<dyn Reporter>,
}

impl Services {
    /// Reports nothing, and keeps scratch files in the system's temporary folder.
    pub fn silent() -> Self {
        Self { scratch: Scratch::new(None), secrets: Secrets::default(), reporter: Arc::new(Silent) }
    }
}
