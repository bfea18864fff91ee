//! `dev deploy`: create and deploy in one step.

use std::path::Path;

use anyhow::Result;
use davit_archive::Keep;
use davit_definition::Target;

use crate::{CreateOptions, DeployOptions, Location, Session};

impl Session {
    /// Builds only the chosen components, into a scratch archive.
    pub async fn dev_deploy(&self, path: &Path, target: Target, options: &DeployOptions) -> Result<()> {
        let mut authored = self.read_authored(path, &target)?;
        authored.definition.package.metadata.uncompressed = true;
        let whole = &authored.definition.package;
        let chosen = self.choose(whole, &options.components)?;

        let scratch = self.services().scratch.folder()?;
        let create = CreateOptions { target, output: scratch.path().into(), ..CreateOptions::default() };
        let archive = self.build(&authored, &chosen, &create).await?;
        let location = Location { source: archive.to_string_lossy().into_owned(), ..Location::default() };
        let opened = self.open(&location, Keep::Everything).await?;
        let built = opened.definition.package.components.iter();
        let built: Vec<_> = built.filter(|it| chosen.iter().any(|one| one.name == it.name)).collect();
        self.deploy_chosen(&opened, &built, options).await
    }
}
