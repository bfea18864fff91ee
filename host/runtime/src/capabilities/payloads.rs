use std::io::Write;

use anyhow::{Error, Result};
use davit_archive::{Blob, Item, Payload, extract};
use wasmtime::component::Resource;

use super::{Answer, MAX_COPIED_BYTES, State};
use crate::bindings::davit::plugin::payloads::{Host, HostPayload};

type Handle = Resource<Payload>;

impl State {
    /// Past a bound, bytes go to scratch space, or a plugin could use the host's memory without limit.
    fn keep(&mut self, bytes: Vec<u8>) -> Result<Blob> {
        if self.held_bytes + bytes.len() <= MAX_COPIED_BYTES {
            self.held_bytes += bytes.len();
            return Ok(Blob::from_bytes(bytes));
        }
        let scratch = &self.shared.services.scratch;
        let mut file = scratch.file()?;
        scratch.explain(file.write_all(&bytes).and_then(|()| Blob::from_file(file)))
    }
}

impl Host for State {
    fn from_bytes(&mut self, bytes: Vec<u8>) -> Answer<Handle> {
        let blob = self.keep(bytes);
        self.hand_out(blob.map(Payload::from_blob))
    }
}

impl HostPayload for State {
    fn is_folder(&mut self, handle: Handle) -> bool {
        self.payload(&handle).is_ok_and(Payload::is_folder)
    }

    fn size(&mut self, handle: Handle) -> u64 {
        self.payload(&handle).map_or(0, Payload::size)
    }

    fn sha256(&mut self, handle: Handle) -> Answer<String> {
        let _transfer = self.call.watch.transfer();
        Ok(self.blob(&handle)?.sha256().map_err(Error::new)?)
    }

    fn read(&mut self, handle: Handle, offset: u64, length: u32) -> Answer<Vec<u8>> {
        let _transfer = self.call.watch.transfer();
        let length = u64::from(length).min(MAX_COPIED_BYTES as u64);
        Ok(self.blob(&handle)?.slice(offset, length).to_vec().map_err(Error::new)?)
    }

    fn slice(&mut self, handle: Handle, offset: u64, length: u64) -> Answer<Handle> {
        let slice = self.blob(&handle)?.slice(offset, length);
        self.hand_out(Ok(Payload::from_blob(slice)))
    }

    fn expecting(&mut self, handle: Handle, sha256: String) -> Answer<Handle> {
        let checked = self.blob(&handle)?.expecting(&sha256, format!("the blob sha256:{sha256}"));
        self.hand_out(checked.map(Payload::from_blob).map_err(Error::new))
    }

    fn prefetch(&mut self, handle: Handle) {
        self.blob(&handle).iter().for_each(Blob::prefetch);
    }

    fn files(&mut self, handle: Handle) -> Vec<String> {
        let items = self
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

    fn child(&mut self, handle: Handle, path: String) -> Answer<Handle> {
        let child = self.payload(&handle)?.child(&path);
        self.hand_out(child)
    }

    fn extract(&mut self, handle: Handle, path: String) -> Answer<Handle> {
        let _transfer = self.call.watch.transfer();
        let member = extract(&self.blob(&handle)?, &path, &self.shared.services.scratch);
        self.hand_out(member)
    }

    fn drop(&mut self, handle: Handle) -> wasmtime::Result<()> {
        self.table.delete(handle)?;
        Ok(())
    }
}
