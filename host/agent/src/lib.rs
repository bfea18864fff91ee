//! The webhook that points pods and GitOps objects at the cluster's own registry and git server.

pub async fn run(_: std::sync::Arc<davit_cluster::Cluster>, _: davit_base::Secrets) -> anyhow::Result<()> {
    anyhow::bail!("not written")
}
