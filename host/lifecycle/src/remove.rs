//! `package remove`.

use std::cmp::Reverse;
use std::collections::HashSet;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use davit_archive::Keep;
use davit_base::{Cause, cause_of};
use davit_definition::{Component, Definition, Document, Package, Request, Variables, yaml};
use davit_runtime::Scope;
use tracing::{info, warn};

use crate::check::Purpose;
use crate::open::check_version;
use crate::{Location, Record, RecordedComponent, Session};

#[derive(Clone, Debug, Default)]
pub struct RemoveOptions {
    pub components: Request,
    pub namespace: String,
    pub skip_version_check: bool,
}

impl Session {
    /// Removes components in the reverse of their order. A name finds all it needs in the record. An
    /// archive supplies the actions, and works without a record, as after a deploy by Zarf.
    pub async fn remove(&self, location: &Location, options: &RemoveOptions) -> Result<()> {
        let (definition, (ledger, record)) = match location.deployed_name()? {
            Some(name) => {
                let (ledger, record) = self.deployed(name, &options.namespace).await?;
                (as_deployed(record.clone())?, (ledger, Some(record)))
            }
            None => {
                let definition = self.open(location, Keep::Nothing).await?.definition;
                let package = &definition.package;
                let (name, namespace) = (&package.metadata.name, &options.namespace);
                let found = match self.find_record(name, namespace).await {
                    Err(error) if cause_of(&error).is_some() && !self.may_use_cluster(package) => {
                        warn!("{error:#}");
                        (self.ledger(name, namespace)?, None)
                    }
                    found => found?,
                };
                (definition, found)
            }
        };
        let (package, name) = (&definition.package, &definition.package.metadata.name);
        if !options.skip_version_check {
            check_version(package)?;
        }
        let chosen = choose(package, record.as_ref(), &options.components)?;
        let is_unknown = record.is_none() && chosen.iter().any(|it| self.needs_cluster(it, true));
        ensure!(!is_unknown, "there is no cluster that has a record of the package {name}");

        let mut scope = self.scope(package)?;
        self.check(&definition, &chosen, Purpose::Remove, &scope).await?;
        self.confirm(
            "Remove",
            &Package { components: chosen.iter().copied().cloned().collect(), ..package.clone() },
        )?;
        let variables =
            record.as_ref().map_or_else(|| Variables::defaults(package), |it| it.variables.clone());
        variables.hide(&self.services().secrets);
        scope.variables = variables.into();

        let mut left = record.as_ref().map(|record| record.components.clone()).unwrap_or_default();
        for component in chosen.into_iter().rev() {
            info!("removing the component {}", component.name);
            scope.component = Some(component.name.clone());
            // Kinds see what stays deployed, and so can spare what another component has taken over.
            let others = left.iter().map(|it| &it.definition).filter(|it| it.name != component.name);
            Arc::make_mut(&mut scope.package).components = others.chain([component]).cloned().collect();
            let recorded = record.as_ref().and_then(|record| record.component(&component.name));
            let removed = self.remove_component(component, recorded, &mut scope).await;
            removed.with_context(|| format!("cannot remove the component {}", component.name))?;
            if recorded.is_some() {
                left.retain(|it| it.definition.name != component.name);
                let forget =
                    |record: &mut Record| record.components.retain(|it| it.definition.name != component.name);
                match ledger.update(forget).await {
                    // Such a component may be the cluster itself.
                    Err(error)
                        if cause_of(&error) == Some(Cause::Unreachable)
                            && !self.needs_cluster(component, false) =>
                    {
                        warn!("{error:#}");
                    }
                    written => written?,
                }
            }
        }
        let left: Vec<_> = left.iter().map(|it| it.definition.name.as_str()).collect();
        match (left.join(", "), options.components.is_empty()) {
            (left, _) if left.is_empty() => info!("removed {name}"),
            (left, false) => info!("still deployed from {name}: {left}"),
            (left, true) => {
                warn!("still deployed, but not in this archive: {left}; use `davit package remove {name}`")
            }
        }
        Ok(())
    }

    async fn remove_component(
        &self,
        component: &Component,
        recorded: Option<&RecordedComponent>,
        scope: &mut Scope,
    ) -> Result<()> {
        // Kinds that share a state are called once, and one that left a state even if the key is gone.
        let mut blocks = self.blocks(component);
        blocks.extend(recorded.into_iter().flat_map(|it| self.blocks(&it.definition)));
        blocks.sort_by_key(|block| Reverse(block.owner.claim.order));
        let mut called = HashSet::new();
        blocks.retain(|block| called.insert(block.owner.claim.state()));
        let work = async |scope: &Scope, after_actions: bool| {
            for &block in blocks.iter().filter(|_| !after_actions) {
                let state = recorded.and_then(|it| it.state.get(block.owner.claim.state()));
                self.runtime.remove(block, state, scope).await?;
            }
            Ok(())
        };
        let set = &component.actions.on_remove;
        let outcome = self.with_actions(set, scope, work).await;
        self.after_failure(set, scope, outcome).await
    }
}

/// The package with each component as it was when it was deployed. Those that the latest version
/// dropped come first, so they are removed last.
fn as_deployed(record: Record) -> Result<Definition> {
    let mut components: Vec<_> = record.components.into_iter().map(|it| it.definition).collect();
    components.sort_by_key(|component| {
        record.definition.components.iter().position(|it| it.name == component.name)
    });
    let package = Package { components, ..record.definition };
    let name = format!("the record of {}", package.metadata.name);
    Definition::packaged(Document::parse(name, yaml::to_string(&package)?.as_bytes())?)
}

/// A component that is known never to have been deployed is taken only on request.
fn choose<'a>(
    package: &'a Package,
    record: Option<&Record>,
    request: &Request,
) -> Result<Vec<&'a Component>> {
    let mut chosen = crate::choose_among(package, request)?;
    chosen.retain(|it| {
        record.is_none_or(|record| record.component(&it.name).is_some()) || request.names(&it.name)
    });
    Ok(chosen)
}
