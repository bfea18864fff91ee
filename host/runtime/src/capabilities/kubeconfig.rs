//! The `kubeconfig` interface: a command reads the operator's kubeconfig, or chooses another.

use anyhow::Result;
use davit_cluster::{Cluster, Selection};

use crate::bindings::HostResult;
use crate::bindings::davit::plugin::kubeconfig::Host;
use crate::call::Call;
use crate::grant::Capability;

pub struct KubeconfigHost<'a> {
    pub call: &'a Call,
    pub cluster: &'a Cluster,
}

impl KubeconfigHost<'_> {
    /// During a deploy, another choice would redirect every plugin and the deployment's record.
    fn check_allowed(&self) -> Result<()> {
        self.call.check_is_command("can use the kubeconfig")?;
        self.call.require(Capability::Kubeconfig, "")
    }
}

impl Host for KubeconfigHost<'_> {
    fn read(&mut self) -> HostResult<String> {
        self.check_allowed()?;
        Ok(self.cluster.selection().to_json()?)
    }

    async fn select(&mut self, path: Option<String>, context: Option<String>) -> HostResult<()> {
        self.check_allowed()?;
        let path = path.map(|path| self.call.scope.folder.join(path));
        self.cluster.select(Selection { path, context }).await;
        Ok(())
    }
}
