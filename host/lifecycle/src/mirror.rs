//! `package mirror-resources`.

use anyhow::{Context, Result};
use davit_archive::Keep;
use davit_definition::{Package, Request};
use davit_runtime::{Content, Scope};
use tracing::{info, warn};

use crate::check::Purpose;
use crate::{Location, Session};

impl Session {
    /// Sends the chosen components' resources of these classes, such as `images`, to where the flags say.
    pub async fn mirror(&self, location: &Location, components: &Request, classes: &[&str]) -> Result<()> {
        let opened = self.open_with_plugins(location, Keep::Everything).await?;
        let package = &opened.definition.package;
        let chosen = crate::choose_among(package, components)?;
        let mut scope = self.scope(package)?;
        self.check(&opened.definition, &chosen, Purpose::Mirror(classes), &scope).await?;
        self.confirm(
            "Mirror",
            &Package { components: chosen.iter().copied().cloned().collect(), ..package.clone() },
        )?;
        opened.archive.verify(&[], self.services())?;
        scope.content = Content::Built(opened.archive.clone());

        let mut work = vec![];
        for component in chosen {
            let scope = Scope { component: Some(component.name.clone()), ..scope.clone() };
            let blocks = self
                .blocks(component)
                .into_iter()
                .filter(|block| Purpose::Mirror(classes).concerns(block.owner.claim));
            work.extend(blocks.map(|block| {
                (block, scope.clone(), format!("cannot mirror the component {}", component.name))
            }));
        }
        for (block, scope, refused) in &work {
            self.runtime.preflight_kind(*block, scope).await.context(refused.clone())?;
        }
        for (block, scope, refused) in &work {
            self.runtime.mirror(*block, scope).await.context(refused.clone())?;
        }
        if work.is_empty() {
            warn!("the chosen components have no {} to mirror", classes.join(" or "));
        } else {
            info!("mirrored {}", package.metadata.name);
        }
        Ok(())
    }
}
