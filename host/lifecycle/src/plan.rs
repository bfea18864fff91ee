//! `package plan`: a deploy's checks, and then each kind's `plan` instead of its `deploy`.

use std::collections::HashSet;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use davit_base::interrupt;
use davit_definition::{ActionSet, Component, PackageKind, Stage};
use davit_runtime::{Block, Scope};
use serde_json::json;

use crate::deploy::Ready;
use crate::run::Run;
use crate::survey::with_own_flags;
use crate::{DeployOptions, Line, Location, RecordedComponent, Report, Section, Session, Standing, Verdict};

impl Session {
    pub async fn plan(&self, location: &Location, options: &DeployOptions) -> Result<Report> {
        let opened = self.open_to_deploy(location, options).await?;
        let package = &opened.definition.package;
        ensure!(
            package.kind != PackageKind::ZarfInitConfig,
            "an init package cannot be planned, since it makes what a plan needs"
        );
        let chosen = self.choose(package, &options.components)?;
        let Ready { run, mut scope, early, ground, .. } =
            self.prepare(&opened, &chosen, options, None).await?;
        // What is there now holds the secrets of earlier deploys.
        run.earlier.variables.hide(&self.services().secrets);
        // What actions will set is taken to be what they set last time.
        let mut is_guess = false;
        scope.flags.insert("provisional".into(), false.into());

        let mut sections = vec![];
        for (index, component) in chosen.iter().enumerate() {
            let (mut own, earlier) =
                (with_own_flags(component, &scope), run.earlier.component(&component.name));
            self.add_built_ins(
                &mut own,
                component,
                ground.as_ref().filter(|_| index >= early).map(|it| &it.state),
            )?;
            let standing = match (earlier, self.fingerprint(&run, component, &own)?) {
                (None, _) => Standing::New,
                (Some(done), fingerprint) if done.covers(&fingerprint, false) => Standing::Unchanged,
                _ => Standing::Changed,
            };
            earlier.map(|done| self.replay(done, &mut own)).transpose()?;
            is_guess |= self.sets_anything(component) && standing != Standing::Unchanged;
            let is_blind = is_guess || (index >= early && ground.is_none());
            let items = self.plan_component(component, &run, &own, is_blind).await;
            let items = items.with_context(|| format!("the component {} would fail", component.name))?;
            sections.push(Section { name: component.name.clone(), standing, items });
            (scope.variables, scope.values) = (own.variables, own.values);
        }
        for entry in
            run.earlier.components.iter().filter(|it| chosen.iter().all(|one| one.name != it.definition.name))
        {
            let (own, mut items) = (&entry.definition, vec![]);
            let standing = match package.component(&own.name) {
                Some(_) => Standing::NotChosen,
                None if options.prune => Standing::Removed,
                None => Standing::Orphan,
            };
            if standing != Standing::NotChosen {
                items =
                    self.plan_leftovers(entry, own.blocks.keys().cloned().collect(), &run, &scope).await?;
            }
            if standing == Standing::Removed {
                items.extend(
                    self.commands(&own.actions.on_remove, &[Stage::Before, Stage::After, Stage::OnSuccess]),
                );
            }
            sections.push(Section { name: own.name.clone(), standing, items });
        }
        // Such as a namespace that several releases need.
        let mut added = HashSet::new();
        for section in &mut sections {
            section.items.retain(|it| {
                it.verdict != Verdict::Add || it.detail.is_some() || added.insert(it.subject.clone())
            });
        }
        let is_deployed = !run.earlier.components.is_empty();
        Ok(Report::new(
            package,
            is_deployed.then(|| run.earlier.definition.metadata.version.clone()),
            sections,
        ))
    }

    /// Where the plan `is_blind` to what earlier steps will bring, a kind's failure may be none at deploy.
    async fn plan_component(
        &self,
        component: &Component,
        run: &Run<'_>,
        scope: &Scope,
        is_blind: bool,
    ) -> Result<Vec<Line>> {
        let (set, secrets) = (&component.actions.on_deploy, &self.services().secrets);
        let (earlier, mut lines) =
            (run.earlier.component(&component.name), self.commands(set, &[Stage::Before]));
        for block in self.blocks(component) {
            let key = &block.owner.claim.key;
            match self.plan_block(block, earlier, run, scope).await {
                Err(error) if is_blind && !interrupt::is_raised() => {
                    let detail = format!("it depends on earlier steps; without them: {error:#}");
                    lines.push(Line::new(key, key, Verdict::Unknown, secrets).detail(detail, secrets));
                }
                planned => lines.extend(planned?),
            }
        }
        lines.extend(self.commands(set, &[Stage::After, Stage::OnSuccess]));
        if let Some(earlier) = earlier {
            lines.extend(
                self.plan_leftovers(earlier, self.dropped_keys(component, &earlier.definition), run, scope)
                    .await?,
            );
        }
        Ok(lines)
    }

    async fn plan_block(
        &self,
        block: Block<'_>,
        earlier: Option<&RecordedComponent>,
        run: &Run<'_>,
        scope: &Scope,
    ) -> Result<Vec<Line>> {
        let claim = block.owner.claim;
        let notes = scope.component.as_ref().and_then(|name| run.ledger.notes(name, claim.state()));
        let state = earlier.and_then(|it| it.state.get(claim.state()));
        let changes = self.runtime.plan(block, state, &Scope { notes, ..scope.clone() }).await?;
        Ok(changes.into_iter().map(|it| Line::of_change(&claim.key, it, &self.services().secrets)).collect())
    }

    /// What these keys have deployed. A kind with a list is asked what an empty one would orphan.
    async fn plan_leftovers(
        &self,
        entry: &RecordedComponent,
        keys: Vec<String>,
        run: &Run<'_>,
        scope: &Scope,
    ) -> Result<Vec<Line>> {
        let (own, secrets, empty) = (&entry.definition, &self.services().secrets, json!([]));
        let mut scope = Scope { component: Some(own.name.clone()), ..scope.clone() };
        let components = &mut Arc::make_mut(&mut scope.package).components;
        components.retain(|it| it.name != own.name);
        components.push(Component { name: own.name.clone(), ..Component::default() });

        let (mut lines, mut states, blocks) = (vec![], HashSet::new(), self.blocks(own));
        for key in &keys {
            let block = blocks.iter().find(|it| it.owner.claim.key == *key);
            let state = block.map(|it| it.owner.claim.state());
            if state.is_some_and(|state| !entry.state.contains_key(state) || !states.insert(state)) {
                continue;
            }
            let planned = match block.filter(|it| it.value.is_array()) {
                Some(&block) => {
                    self.plan_block(Block { value: &empty, ..block }, Some(entry), run, &scope).await.ok()
                }
                None => None,
            };
            interrupt::check()?;
            let verdict = if run.options.prune { Verdict::Delete } else { Verdict::Orphan };
            let planned = planned.filter(|lines| lines.iter().all(|it| it.verdict != Verdict::Unknown));
            lines.extend(planned.unwrap_or_else(|| {
                vec![Line::new(key, &format!("what `{key}` has deployed"), verdict, secrets)]
            }));
        }
        Ok(lines)
    }

    fn commands(&self, set: &ActionSet, stages: &[Stage]) -> Vec<Line> {
        let secrets = &self.services().secrets;
        let line = |action| {
            let block = self.action_block(action)?;
            let line =
                Line::new(&block.owner.claim.key, &self.label(action, block), Verdict::Unknown, secrets);
            Some(line.detail("an action, whose effect cannot be predicted".to_owned(), secrets))
        };
        stages.iter().flat_map(|&stage| set.list(stage)).filter_map(line).collect()
    }
}
