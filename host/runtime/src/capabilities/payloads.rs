//! The `payloads` interface: handles to files and folders whose bytes stay in the host.

use std::io::Write;

use anyhow::{Error, Result};
use davit_archive::{Blob, Item, Payload, decompress_file, extract};
use davit_base::Scratch;
use wasmtime::component::{Resource, ResourceTable};

use crate::bindings::HostResult;
use crate::bindings::davit::plugin::payloads::{Host, HostPayload};
use crate::call::Call;
use crate::limits::MAX_COPIED_BYTES;
use crate::resources::HandleTable;

type Handle = Resource<Payload>;

/// What the host holds for one instance of a plugin.
#[derive(Default)]
pub struct PayloadsState {
    /// How many of the plugin's own bytes the host has kept in memory.
    held_bytes: usize,
}

pub struct PayloadsHost<'a> {
    pub call: &'a Call,
    pub table: &'a mut ResourceTable,
    pub state: &'a mut PayloadsState,
    pub scratch: &'a Scratch,
}

impl PayloadsHost<'_> {
    /// Stores bytes that the plugin hands over. Beyond a limit they go to a scratch file, or a
    /// plugin could use up the host's memory.
    fn store(&mut self, bytes: Vec<u8>) -> Result<Blob> {
        if self.state.held_bytes + bytes.len() <= MAX_COPIED_BYTES {
            self.state.held_bytes += bytes.len();
            return Ok(Blob::from_bytes(bytes));
        }
        let scratch = self.scratch;
        let mut file = scratch.file()?;
        scratch.explain(file.write_all(&bytes).and_then(|()| Blob::from_file(file)))
    }
}

impl Host for PayloadsHost<'_> {
    fn from_bytes(&mut self, bytes: Vec<u8>) -> HostResult<Handle> {
        let blob = self.store(bytes);
        self.table.hand_out(blob.map(Payload::from_blob))
    }
}

impl HostPayload for PayloadsHost<'_> {
    fn is_folder(&mut self, handle: Handle) -> bool {
        self.table.payload(&handle).is_ok_and(Payload::is_folder)
    }

    fn size(&mut self, handle: Handle) -> u64 {
        self.table.payload(&handle).map_or(0, Payload::size)
    }

    fn sha256(&mut self, handle: Handle) -> HostResult<String> {
        let _transfer = self.call.timer.start_transfer();
        Ok(self.table.blob(&handle)?.sha256().map_err(Error::new)?)
    }

    fn read(&mut self, handle: Handle, offset: u64, length: u32) -> HostResult<Vec<u8>> {
        let _transfer = self.call.timer.start_transfer();
        let length = u64::from(length).min(MAX_COPIED_BYTES as u64);
        Ok(self
            .table
            .blob(&handle)?
            .slice(offset, length)
            .to_vec()
            .map_err(Error::new)?)
    }

    fn slice(&mut self, handle: Handle, offset: u64, length: u64) -> HostResult<Handle> {
        let slice = self.table.blob(&handle)?.slice(offset, length);
        self.table.hand_out(Ok(Payload::from_blob(slice)))
    }

    fn expecting(&mut self, handle: Handle, sha256: String) -> HostResult<Handle> {
        let checked = self
            .table
            .blob(&handle)?
            .expecting(&sha256, format!("the blob sha256:{sha256}"));
        self.table
            .hand_out(checked.map(Payload::from_blob).map_err(Error::new))
    }

    fn prefetch(&mut self, handle: Handle) {
        self.table.blob(&handle).iter().for_each(Blob::prefetch);
    }

    fn files(&mut self, handle: Handle) -> Vec<String> {
        let items = self
            .table
            .payload(&handle)
            .ok()
            .filter(|payload| payload.is_folder())
            .into_iter()
            .flat_map(Payload::items);
        items
            .filter(|(_, _, item)| matches!(item, Item::File(_)))
            .map(|(path, ..)| path.to_string_lossy().into())
            .collect()
    }

    fn child(&mut self, handle: Handle, path: String) -> HostResult<Handle> {
        let child = self.table.payload(&handle)?.child(&path);
        self.table.hand_out(child)
    }

    fn extract(&mut self, handle: Handle, path: String) -> HostResult<Handle> {
        let _transfer = self.call.timer.start_transfer();
        let member = extract(&self.table.blob(&handle)?, &path, self.scratch);
        self.table.hand_out(member)
    }

    fn decompress(&mut self, handle: Handle) -> HostResult<Handle> {
        let _transfer = self.call.timer.start_transfer();
        let plain = decompress_file(&self.table.blob(&handle)?, self.scratch);
        self.table.hand_out(plain.map(Payload::from_blob))
    }

    fn drop(&mut self, handle: Handle) -> wasmtime::Result<()> {
        self.table.delete(handle)?;
        Ok(())
    }
}
