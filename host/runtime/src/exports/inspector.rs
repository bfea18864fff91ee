//! Calls of the interfaces `inspector` and `summarizer`, with which a kind shows what a block holds.

use anyhow::Result;

use crate::bindings::from_wit;
use crate::block::Block;
use crate::call::{Access, Call};
use crate::runtime::Runtime;
use crate::scope::Scope;
use crate::types::{Document, Sighting, SummaryItem};

impl Runtime {
    /// Returns the documents of `block` in one of the views that the kind's claim lists.
    pub async fn show(&self, block: Block<'_>, view: &str, scope: &Scope) -> Result<Vec<Document>> {
        let documents = self
            .invoker
            .call(block.call(scope, Access::Read), async |it| {
                it.inspector()
                    .await?
                    .call_show(&mut it.store, &block.to_wit(), view)
                    .await
            });
        Ok(from_wit(documents.await?))
    }

    /// Returns what `block` holds, for a diff. The kind must provide `diff`.
    pub async fn summarize(&self, block: Block<'_>, scope: &Scope) -> Result<Vec<SummaryItem>> {
        let call = Call {
            plugin: block.owner.plugin.with_package_only(),
            ..block.call(scope, Access::Read)
        };
        let items = self.invoker.call(call, async |it| {
            it.summarizer()
                .await?
                .call_summarize(&mut it.store, &block.to_wit())
                .await
        });
        let items = items.await?.into_iter();
        Ok(items
            .map(|it| SummaryItem {
                subject: it.subject,
                value: it.value,
            })
            .collect())
    }

    /// Returns the images that `block` seems to need.
    pub async fn find_images(&self, block: Block<'_>, scope: &Scope) -> Result<Vec<Sighting>> {
        let sightings = self
            .invoker
            .call(block.call(scope, Access::Read), async |it| {
                it.inspector()
                    .await?
                    .call_find_images(&mut it.store, &block.to_wit())
                    .await
            });
        Ok(from_wit(sightings.await?))
    }
}
