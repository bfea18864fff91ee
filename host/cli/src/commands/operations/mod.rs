//! The commands that look after an initialised cluster.

use anyhow::Result;

use super::Context;
use crate::args::{ClusterCommand, ClusterTool, InternalCommand};

impl Context<'_> {
    pub async fn cluster_command(&mut self, command: ClusterCommand) -> Result<()> {
        match command {
            ClusterCommand::Internal(InternalCommand::Agent) => {
                let runtime = self.session(true)?.runtime;
                davit_agent::run(runtime.cluster().clone(), runtime.services().secrets.clone()).await
            }
        }
    }

    pub async fn cluster_tool(&mut self, tool: ClusterTool) -> Result<()> {
        match tool {}
    }
}
