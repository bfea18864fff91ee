//! The `stdio` interface: davit's standard streams, for a command of `davit tools`.

use std::io::{self, Read, Write};

use anyhow::{Context, Result};
use davit_archive::{Payload, pump};
use davit_base::bridge::Executor;
use davit_base::interrupt;
use tokio::sync::oneshot;
use wasmtime::component::{Resource, ResourceTable};

use crate::bindings::HostResult;
use crate::bindings::davit::plugin::stdio::Host;
use crate::call::Call;
use crate::limits::MAX_COPIED_BYTES;
use crate::resources::HandleTable;

pub struct StdioHost<'a> {
    pub call: &'a Call,
    pub table: &'a mut ResourceTable,
    pub executor: &'a Executor,
}

impl StdioHost<'_> {
    fn check_is_command(&self) -> Result<()> {
        self.call.check_is_command("has the standard streams")
    }

    fn write_to(&self, mut stream: impl Write, bytes: &[u8]) -> Result<()> {
        self.check_is_command()?;
        interrupt::check()?;
        let written = stream.write_all(bytes).and_then(|()| stream.flush());
        written.context("cannot write the output")
    }
}

impl Host for StdioHost<'_> {
    /// Another thread reads, so that Ctrl-C can end the wait.
    async fn read(&mut self, limit: u32) -> HostResult<Vec<u8>> {
        self.check_is_command()?;
        let (sender, receiver) = oneshot::channel();
        self.executor.spawn_blocking(move || {
            let mut bytes = vec![0; MAX_COPIED_BYTES.min(limit as usize)];
            let count = io::stdin().read(&mut bytes);
            // If the call has been cancelled, nobody needs the bytes.
            let _ = sender.send(count.map(|count| {
                bytes.truncate(count);
                bytes
            }));
        });
        let read = receiver.await.map_err(anyhow::Error::new)?;
        Ok(read.context("cannot read the input")?)
    }

    fn write(&mut self, bytes: Vec<u8>) -> HostResult<()> {
        Ok(self.write_to(io::stdout(), &bytes)?)
    }

    fn write_payload(&mut self, content: Resource<Payload>) -> HostResult<()> {
        self.check_is_command()?;
        let mut reader = (self.table.blob(&content)?.reader()).map_err(anyhow::Error::new)?;
        pump(&mut reader, |bytes| self.write_to(io::stdout(), bytes))?;
        Ok(())
    }

    fn write_error(&mut self, bytes: Vec<u8>) -> HostResult<()> {
        Ok(self.write_to(io::stderr(), &bytes)?)
    }
}
