//! The `tools` interface: one plugin calls a command of another.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};

use crate::bindings::HostResult;
use crate::bindings::davit::plugin::tools::Host;
use crate::call::{Call, NestedCalls, ToolCall};
use crate::catalog::Catalog;
use crate::grant::Capability;
use crate::scope::Scope;

const MAX_OUTPUT_BYTES: usize = 64 << 20;

pub struct ToolsHost<'a> {
    pub call: &'a Call,
    pub catalog: &'a Catalog,
    pub nested: &'a dyn NestedCalls,
}

impl ToolsHost<'_> {
    fn call_tool(&self, command: &str, arguments: String) -> Result<Vec<u8>> {
        self.call.require(Capability::Tools, command)?;
        let tool = self.catalog.tool(command);
        let tool = tool.with_context(|| format!("no plugin has the command `{command}`"))?;
        let output = self.nested.run_tool(ToolCall {
            plugin: &Arc::new(tool.called_by(&self.call.plugin, command)),
            scope: &Scope {
                checkpoint: None,
                ..self.call.scope.clone()
            },
            access: self.call.access,
            command,
            arguments,
        })?;
        ensure!(
            output.len() <= MAX_OUTPUT_BYTES,
            "`{command}` gave more than {} MiB",
            MAX_OUTPUT_BYTES >> 20
        );
        Ok(output)
    }
}

impl Host for ToolsHost<'_> {
    fn call(&mut self, command: String, arguments: String) -> HostResult<Vec<u8>> {
        Ok(self.call_tool(&command, arguments)?)
    }
}
