//! The plugins that a deployment keeps for its removal.

use anyhow::{Context, Result};
use davit_definition::Component;
use davit_runtime::{Origin, Plugin};

use super::distinct;
use crate::check::Purpose;
use crate::{Record, Session};

impl Session {
    pub(crate) fn needed_for_removal<'a>(&'a self, component: &'a Component) -> Vec<&'a Plugin> {
        let mut plugins = distinct(self.used(&[component], Purpose::Remove));
        plugins.retain(|plugin| plugin.origin == Origin::Package);
        plugins
    }

    /// Uses a deployment's plugins, but for those that an archive has `carried` in their place.
    pub async fn adopt_recorded(&self, record: &Record, carried: Vec<Plugin>) -> Result<()> {
        let ledger = self.ledger(&record.definition.metadata.name, &record.namespace_override)?;
        let mut plugins = carried;
        for entry in &record.plugins {
            let is_successor = |plugin: &Plugin| {
                let mut claims = plugin.manifest.kinds.iter().chain(&plugin.manifest.actions);
                plugin.name() == entry.name || claims.any(|claim| entry.keys.contains(&claim.key))
            };
            match plugins.iter_mut().find(|plugin| is_successor(plugin)) {
                Some(same) if same.digest()? == entry.digest => {
                    *same = same.clone().granted(entry.grants.clone())
                }
                Some(_) => {}
                None => {
                    let kept = ledger.kept_plugin(&entry.digest).await;
                    let kept =
                        kept.with_context(|| format!("cannot use the deployment's plugin {}", entry.name))?;
                    plugins.push(kept.for_components().granted(entry.grants.clone()));
                }
            }
        }
        self.adopt(&plugins)
    }
}
