//! The lines of a diff that kinds give in their own terms, such as one for each Python wheel.
//!
//! Each package is described by the plugins that it carries. The files that differ are listed as well,
//! so a plugin cannot hide a change.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use davit_base::interrupt;
use davit_lifecycle::{Host, Line, kind_blocks, package_scope};
use davit_runtime::{Catalog, Content, Job, Scope};
use tracing::warn;

use super::verdict;
use crate::carried::carried_plugins;
use crate::open::Opened;

/// The value of each item, by the key of its kind and its subject.
type Items = BTreeMap<(String, String), String>;

pub(super) struct Summaries<'a> {
    host: &'a Host,
    /// The old and the new package, each with its plugins, unless those cannot be used.
    sides: [(&'a Opened, Option<Catalog>); 2],
}

impl<'a> Summaries<'a> {
    pub fn of(host: &'a Host, sides: &[&'a Opened; 2]) -> Self {
        let catalog = |side: &Opened| {
            let mut carried = carried_plugins(&side.definition.package, &side.archive)?;
            carried.retain(|plugin| plugin.manifest.has_job(Job::Diff));
            host.plugins.catalog(&carried)
        };
        let sides = sides.map(|side| {
            let catalog = catalog(side).inspect_err(warn_of_failure);
            (side, catalog.ok())
        });
        Self { host, sides }
    }

    /// Compares what the kinds say of one component. If a kind fails, the files must speak for it.
    pub async fn compare(&self, component: &str) -> Result<Vec<Line>> {
        let [old, new] = &self.sides;
        let both = async {
            let old = self.items(old, component).await?;
            let new = self.items(new, component).await?;
            anyhow::Ok(old.zip(new))
        };
        let both = both.await;
        interrupt::check()?;
        let Ok(Some((old, new))) = both.inspect_err(warn_of_failure) else {
            return Ok(vec![]);
        };
        let secrets = &self.host.runtime.services().secrets;
        let mut lines = vec![];
        for item in old.keys().chain(new.keys()).collect::<BTreeSet<_>>() {
            let values = [old.get(item), new.get(item)];
            if values[0] != values[1] {
                let (key, subject) = item;
                let verdict = verdict(values[0].is_some(), values[1].is_some());
                let detail: Vec<_> = values.into_iter().flatten().cloned().collect();
                let line = Line::new(key, subject, verdict, secrets);
                lines.push(line.detail(detail.join(" → "), secrets));
            }
        }
        Ok(lines)
    }

    /// Returns `None` if the package has a block that only the other package's plugin can describe.
    async fn items(
        &self,
        (side, catalog): &(&Opened, Option<Catalog>),
        name: &str,
    ) -> Result<Option<Items>> {
        let package = &side.definition.package;
        let mut items = Items::new();
        let Some(component) = package.component(name) else {
            return Ok(Some(items));
        };
        let Some(catalog) = catalog else {
            return Ok(None);
        };
        let described = summarized_keys(catalog);
        let by_either = self
            .sides
            .iter()
            .flat_map(|(_, it)| it.iter().flat_map(summarized_keys));
        let mut undescribed = by_either.filter(|key| !described.contains(key));
        if undescribed.any(|key| component.blocks.contains_key(key)) {
            return Ok(None);
        }
        for block in kind_blocks(catalog, component) {
            let key = &block.owner.claim.key;
            if !described.contains(&key) {
                continue;
            }
            let scope = Scope {
                component: Some(name.into()),
                content: Content::Built(side.archive.clone()),
                ..package_scope(package)?
            };
            for item in self.host.runtime.summarize(block, &scope).await? {
                items.insert((key.clone(), item.subject), item.value);
            }
        }
        Ok(Some(items))
    }
}

fn summarized_keys(catalog: &Catalog) -> Vec<&String> {
    let kinds = catalog
        .providers(Job::Diff)
        .flat_map(|it| &it.manifest.kinds);
    kinds.map(|kind| &kind.key).collect()
}

fn warn_of_failure(error: &anyhow::Error) {
    warn!("only files are compared, since a plugin cannot describe its content: {error:#}");
}
