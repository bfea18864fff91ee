//! `dev deploy`: create and deploy in one step.

use std::path::Path;

use anyhow::Result;

use crate::check::Purpose;
use crate::{CreateOptions, DeployOptions, Session};

impl Session {
    /// Builds only the chosen components, in scratch space.
    pub async fn dev_deploy(
        &self,
        path: &Path,
        create: &CreateOptions,
        options: &DeployOptions,
    ) -> Result<()> {
        let authored = self.read_authored(path, create).await?;
        let chosen = self.choose(&authored.definition.package, &options.components)?;
        let opened = self.build_loose(&authored, &chosen, create, Purpose::Create).await?;
        let built = opened.definition.package.components.iter();
        let built: Vec<_> = built.filter(|it| chosen.iter().any(|one| one.name == it.name)).collect();
        self.deploy_chosen(&opened, &built, options).await
    }
}
