//! `package plan`: a deploy's checks, and then each kind's `plan` instead of its `deploy`.

use std::collections::HashSet;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use davit_base::interrupt;
use davit_definition::{Action, ActionSet, Component, PackageKind, Stage};
use davit_runtime::{Block, Origin, Scope};
use serde_json::json;

use crate::deploy::Ready;
use crate::guessing::{PROBES, concerns_existing, mark_dependent, replay_step, with_text, without_files};
use crate::run::Run;
use crate::sequence::{EarlierSteps, Inputs};
use crate::survey::with_own_flags;
use crate::{DeployOptions, Line, Location, RecordedComponent, Report, Section, Session, Standing, Verdict};

/// What the plan knows of the steps before the one that it has come to.
#[derive(Default)]
struct Outlook {
    steps: EarlierSteps,
    /// What they will set, and the record has no value for.
    unknown: Inputs,
    /// Whether they have yet to bring the cluster.
    awaits_cluster: bool,
}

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
        scope.flags.insert("provisional".into(), false.into());

        let mut sections = vec![];
        let mut outlook = Outlook::default();
        for (index, component) in chosen.iter().enumerate() {
            let mut own = with_own_flags(component, &scope);
            let state = ground.as_ref().filter(|_| index >= early).map(|it| &it.state);
            self.add_built_ins(&mut own, component, state)?;
            let fingerprint = self.fingerprint(&run, component, &own)?;
            let standing = match run.earlier.component(&component.name) {
                None => Standing::New,
                Some(done) if done.covers(&fingerprint, false) => Standing::Unchanged,
                Some(_) => Standing::Changed,
            };
            outlook.awaits_cluster = index >= early && ground.is_none();
            let items = self.plan_component(component, standing, &run, &mut own, &mut outlook).await;
            let items = items.with_context(|| format!("the component {} would fail", component.name))?;
            sections.push(Section { name: component.name.clone(), standing, items });
            scope.variables = own.variables;
            scope.values = own.values;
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
        self.plan_orphaned_files(&run, &mut sections)?;
        // Such as a namespace that several releases need.
        let mut added = HashSet::new();
        for section in &mut sections {
            section.items.retain(|it| {
                it.verdict != Verdict::Add || it.detail.is_some() || added.insert(it.subject.clone())
            });
        }
        let is_deployed = !run.earlier.components.is_empty();
        Ok(Report::new(package, is_deployed.then(|| run.earlier.version().to_owned()), sections))
    }

    /// Leaves in `scope` and `outlook` what the component's steps would set.
    async fn plan_component(
        &self,
        component: &Component,
        standing: Standing,
        run: &Run<'_>,
        scope: &mut Scope,
        outlook: &mut Outlook,
    ) -> Result<Vec<Line>> {
        let earlier = run.earlier.component(&component.name);
        if let Some(earlier) = earlier {
            earlier.outputs.hide(&self.services().secrets);
        }
        let steps = self.deploy_steps(component);
        let mut lines = vec![];
        for (index, step) in steps.iter().enumerate() {
            match step.action {
                Some(action) => lines.extend(self.action_line(action)),
                None => lines.extend(self.plan_with_guesses(step.block, earlier, run, scope, outlook).await?),
            }
            let unknown = replay_step(step, &steps[index + 1..], earlier, scope)?;
            outlook.steps.add_effects(step);
            // A component that has not changed is taken to set what it set last time.
            outlook.steps.set.extend(if standing == Standing::Unchanged { &unknown } else { &step.sets });
            outlook.unknown.variables.retain(|name| !step.sets.variables.contains(name));
            outlook.unknown.values.retain(|path| !step.sets.values.contains(path));
            outlook.unknown.extend(&unknown);
        }
        if let Some(earlier) = earlier {
            lines.extend(
                self.plan_leftovers(earlier, self.dropped_keys(component, &earlier.definition), run, scope)
                    .await?,
            );
        }
        Ok(lines)
    }

    /// A kind's failure is excused only if an earlier step can change the outcome: by bringing the cluster, or by
    /// setting a variable or value that the call has read.
    async fn plan_with_guesses(
        &self,
        block: Block<'_>,
        earlier: Option<&RecordedComponent>,
        run: &Run<'_>,
        scope: &Scope,
        outlook: &Outlook,
    ) -> Result<Vec<Line>> {
        let unreadable = without_files(&outlook.steps.set, scope);
        let scope = with_text(&outlook.steps.scope_after(scope), &unreadable, "")?;
        let mut lines = match self.plan_block(block, earlier, run, &scope).await {
            Err(error) if (outlook.awaits_cluster || scope.guesses.was_read()) && !interrupt::is_raised() => {
                let key = &block.owner.claim.key;
                let secrets = &self.services().secrets;
                let detail = format!("it depends on earlier steps; without them: {error:#}");
                return Ok(vec![Line::new(key, key, Verdict::Unknown, secrets).detail(detail, secrets)]);
            }
            planned => planned?,
        };
        let mut unknown = unreadable;
        unknown.extend(&outlook.unknown);
        if unknown.is_empty() || !lines.iter().any(concerns_existing) {
            return Ok(lines);
        }
        // A change that comes out the same for another value does not depend on the value.
        let mut probed = None;
        for text in PROBES {
            let Ok(other) = with_text(&scope, &unknown, text) else { break };
            probed = self.plan_block(block, earlier, run, &other).await.ok();
            interrupt::check()?;
            if probed.is_some() {
                break;
            }
        }
        mark_dependent(&mut lines, probed.as_deref(), &unknown, scope.guesses.was_read());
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
                    match self.plan_block(Block { value: &empty, ..block }, Some(entry), run, &scope).await {
                        // Another plugin may only be unable to plan an empty list.
                        Err(error) if run.options.prune && block.owner.plugin.origin == Origin::BuiltIn => {
                            return Err(error.context(format!("the component {} cannot be pruned", own.name)));
                        }
                        planned => planned.ok(),
                    }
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
        stages
            .iter()
            .flat_map(|&stage| set.list(stage))
            .filter_map(|action| self.action_line(action))
            .collect()
    }

    fn action_line(&self, action: &Action) -> Option<Line> {
        let secrets = &self.services().secrets;
        let block = self.action_block(action)?;
        let line = Line::new(&block.owner.claim.key, &self.label(action, block), Verdict::Unknown, secrets);
        Some(line.detail("an action, whose effect cannot be predicted".to_owned(), secrets))
    }
}
