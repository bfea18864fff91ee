use std::sync::Arc;

use anyhow::{Context, Result, ensure};

use super::{Answer, State};
use crate::Scope;
use crate::bindings::davit::plugin::tools::Host;
use crate::grant::Capability;
use crate::shared::Time;

const MAX_OUTPUT_BYTES: usize = 64 << 20;

impl State {
    fn call_tool(&self, command: &str, arguments: &str) -> Result<Vec<u8>> {
        self.require(Capability::Tools, command)?;
        let (shared, access) = (&self.shared, self.call.access);
        let tool = shared.catalogs.current().tool(command);
        let tool = tool.with_context(|| format!("no plugin has the command `{command}`"))?;
        let tool = Arc::new(tool.serving(&self.plugin));
        let scope = Scope { checkpoint: None, ..self.call.scope.clone() };
        let output = shared.apart(|| {
            shared.executor.block_on(shared.call(&tool, &scope, access, Time::Standard, async |it| {
                it.tool().await?.call_run(&mut it.store, command, &arguments.to_owned()).await
            }))
        })?;
        ensure!(
            output.len() <= MAX_OUTPUT_BYTES,
            "`{command}` gave more than {} MiB",
            MAX_OUTPUT_BYTES >> 20
        );
        Ok(output)
    }
}

impl Host for State {
    fn call(&mut self, command: String, arguments: String) -> Answer<Vec<u8>> {
        Ok(self.call_tool(&command, &arguments)?)
    }
}
