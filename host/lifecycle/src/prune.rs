//! `deploy --prune`: removing the components and the keys that a new version lacks. Kinds prune within their blocks.

use anyhow::{Context, Result};
use davit_definition::{Component, Request, host_os};
use davit_runtime::Scope;
use tracing::info;

use crate::check::Purpose;
use crate::deployed::as_deployed;
use crate::plugins::distinct;
use crate::run::Run;
use crate::{Record, RemoveOptions, Session};

impl Session {
    /// The keys of `earlier` that have left a state which no key of `component` shares.
    pub(crate) fn dropped_keys(&self, component: &Component, earlier: &Component) -> Vec<String> {
        let (kinds, current) = (self.runtime.catalog().kinds(), self.blocks(component));
        let is_shared = |key: &String| {
            let claim = kinds.iter().find(|it| it.claim.key == *key);
            claim.is_some_and(|own| current.iter().any(|it| it.owner.claim.state() == own.claim.state()))
        };
        earlier
            .blocks
            .keys()
            .filter(|key| !component.blocks.contains_key(*key) && !is_shared(key))
            .cloned()
            .collect()
    }

    /// It comes last, so that nothing goes before its successor runs.
    pub(crate) async fn prune(
        &self,
        run: &Run<'_>,
        chosen: &[&Component],
        mut orphans: Vec<String>,
    ) -> Result<()> {
        let ledger = &run.ledger;
        let Some(record) = ledger.read(ledger.in_cluster).await? else { return Ok(()) };
        orphans.retain(|name| record.component(name).is_some_and(|it| it.definition.runs_on(host_os())));
        let with_keys = chosen
            .iter()
            .filter_map(|&it| Some((it, self.dropped_keys(it, &record.component(&it.name)?.definition))));
        let dropped: Vec<_> = with_keys.filter(|(_, keys)| !keys.is_empty()).collect();
        if dropped.is_empty() && orphans.is_empty() {
            return Ok(());
        }
        self.adopt_recorded(&record, vec![]).await?;
        for (component, keys) in dropped {
            let pruned = self.prune_keys(run, &record, component, &keys).await;
            pruned.with_context(|| format!("the component {}", component.name))?;
        }
        if orphans.is_empty() {
            return Ok(());
        }
        let options = RemoveOptions {
            components: Request::parse(&orphans.join(","))?,
            purge: true,
            ..RemoveOptions::default()
        };
        self.remove_from(&as_deployed(record.clone())?, (ledger, Some(record)), None, &options).await
    }

    async fn prune_keys(
        &self,
        run: &Run<'_>,
        record: &Record,
        component: &Component,
        keys: &[String],
    ) -> Result<()> {
        let (ledger, name) = (&run.ledger, &component.name);
        let mut recorded = record.component(name).context("it is not on record")?.clone();
        recorded.definition.blocks.retain(|key, _| keys.contains(key));
        recorded.definition.actions = Default::default();
        self.require_grants(&distinct(self.used(&[&recorded.definition], Purpose::Remove)), false)?;
        let mut scope = Scope { component: Some(name.clone()), ..self.recorded_scope(record, ledger)? };
        scope.flags.insert("purge".into(), true.into());
        for step in self.steps(&recorded.definition, Some(&recorded), ledger, None)? {
            info!("removing `{}` from the component {name}", step.block.owner.claim.key);
            let checkpoint = Some(ledger.checkpoint(component, step.name()));
            self.runtime.remove(step.block, step.state, &Scope { checkpoint, ..step.within(&scope) }).await?;
            let shared: Vec<_> =
                self.blocks(&recorded.definition).into_iter().map(|it| it.owner.claim).collect();
            let forget = |record: &mut Record| {
                let Some(entry) = record.component_mut(name) else { return };
                entry
                    .definition
                    .blocks
                    .retain(|key, _| !shared.iter().any(|it| it.key == *key && it.state() == step.name()));
                entry.state.remove(step.name());
                entry.content.remove(step.name());
            };
            ledger.update(forget).await?;
            self.discard_local_state(ledger, name, std::iter::once(step.name()));
        }
        Ok(())
    }
}
