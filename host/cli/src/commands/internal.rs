//! `davit internal`: hidden commands, which init packages and the build of davit call.

use std::env;

use anyhow::Result;
use davit_runtime::{Runtime, compile_ahead};

use super::manual::write_man_pages;
use crate::args::InternalCommand;
use crate::services::built_in_plugins;
use crate::ui::print;

pub async fn run(command: InternalCommand, runtime: &Runtime) -> Result<()> {
    match command {
        InternalCommand::Agent => {
            davit_agent::run(
                runtime.cluster().clone(),
                runtime.services().secrets.clone(),
            )
            .await
        }
        InternalCommand::CompilePlugins { folder } => {
            compile_ahead(built_in_plugins()?.plugins(), &folder)
        }
        InternalCommand::Crc32 { text } => {
            print(&format!("{}\n", davit_bootstrap::crc32(text.as_bytes())))
        }
        InternalCommand::CreateArtifactRegistryToken => {
            davit_bootstrap::create_artifact_token(runtime).await
        }
        InternalCommand::CreateReadOnlyGiteaUser => {
            davit_bootstrap::create_gitea_reader(runtime).await
        }
        InternalCommand::GenMan { folder } => write_man_pages(&folder),
        InternalCommand::IsValidHostname => davit_bootstrap::check_hostname(),
        InternalCommand::UpdateGiteaPvc { rollback } => {
            let claim = env::var("ZARF_VAR_GIT_SERVER_EXISTING_PVC").unwrap_or_default();
            let exists =
                davit_bootstrap::hand_over_gitea_claim(runtime.cluster(), &claim, rollback).await?;
            print(&(!exists && !rollback).to_string())
        }
    }
}
