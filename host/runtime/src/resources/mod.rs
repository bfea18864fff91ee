//! The host's objects that a plugin holds by handle, which the WIT calls resources.

mod forwarder;
mod remote_file;
mod response;
mod scan;

use anyhow::{Error, Result};
use davit_archive::{Blob, Payload};
use wasmtime::component::{Resource, ResourceTable};

pub use forwarder::Forwarder;
pub use remote_file::{Fetch, FetchTask, RemoteFile};
pub use response::Response;
pub use scan::Scan;

/// The resource `log.progress`.
pub struct Progress(pub Box<dyn davit_base::Meter>);

/// What the capabilities do most often with an instance's table of handles.
pub trait HandleTable {
    fn payload(&self, handle: &Resource<Payload>) -> Result<&Payload>;

    /// Returns the content of a payload that is a file.
    fn blob(&self, handle: &Resource<Payload>) -> Result<Blob> {
        self.payload(handle)?.blob()
    }

    /// Gives the plugin a handle to `value`, or passes the error on.
    fn hand_out<T: Send + 'static, E: From<Error>>(
        &mut self,
        value: Result<T>,
    ) -> Result<Resource<T>, E>;
}

impl HandleTable for ResourceTable {
    fn payload(&self, handle: &Resource<Payload>) -> Result<&Payload> {
        Ok(self.get(handle)?)
    }

    fn hand_out<T: Send + 'static, E: From<Error>>(
        &mut self,
        value: Result<T>,
    ) -> Result<Resource<T>, E> {
        Ok(self.push(value?).map_err(Error::new)?)
    }
}
