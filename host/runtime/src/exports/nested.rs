//! The calls that a capability makes while it serves another plugin.

use std::sync::Arc;

use anyhow::Result;

use super::policy::call_policies;
use super::template::call_template;
use crate::call::{NestedCalls, TemplateCall, TimeLimit, ToolCall};
use crate::invoker::Invoker;
use crate::review::Review;

impl NestedCalls for Arc<Invoker> {
    fn run_tool(&self, call: ToolCall<'_>) -> Result<Vec<u8>> {
        self.block_on(self.call_tool(call, TimeLimit::Standard))
    }

    fn run_template(&self, call: TemplateCall<'_>) -> Result<Vec<u8>> {
        self.block_on(call_template(self, call))
    }

    fn run_policies(&self, review: &Review) -> Result<()> {
        self.block_on(call_policies(self, review))
    }
}
