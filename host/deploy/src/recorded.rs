//! Calling the kinds of a deployment from its record, as `remove`, `status` and pruning do.

use std::cmp::Reverse;
use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;
use davit_archive::{Archive, extract};
use davit_base::{Services, hinted};
use davit_definition::Component;
use davit_lifecycle::{
    Host, Purpose, kind_blocks, package_scope, requests_for, require_grants, used_blocks,
};
use davit_records::{Record, RecordStore, RecordedComponent, as_deployed};
use davit_runtime::{Block, Catalog, Claimed, Content, GrantPhase, Runtime, Scope};
use serde_json::Value;

/// One call of a kind's `remove` or `status`.
pub(crate) struct RecordedCall<'a> {
    pub block: Block<'a>,
    /// What the kind asked to have kept at the deploy.
    pub state: Option<&'a Value>,
    state_version: Option<String>,
    content: Content,
    notes: Option<PathBuf>,
}

impl RecordedCall<'_> {
    pub fn state_name(&self) -> &str {
        self.block.owner.claim.state()
    }

    /// Returns the component's scope with the content and the notes of this call.
    pub fn scope(&self, component_scope: &Scope) -> Scope {
        Scope {
            content: self.content.clone(),
            notes: self.notes.clone(),
            state_version: self.state_version.clone(),
            ..component_scope.clone()
        }
    }
}

/// Returns a scope with the components that are deployed, and the variables and values of their
/// deploy.
pub(crate) fn recorded_scope(
    services: &Services,
    record: &Record,
    store: &RecordStore,
) -> Result<Scope> {
    record.variables.hide(&services.secrets);
    let mut scope = package_scope(&as_deployed(record.clone())?.package)?;
    scope
        .flags
        .insert("connected".into(), record.connected.into());
    Ok(Scope {
        variables: record.variables.clone().into(),
        values: record.values.clone().into(),
        deployment: Some(store.removal_scope()),
        ..scope
    })
}

/// Returns the calls for a component, in the order of removal. A call's content is the copy that
/// the deploy kept, or else the content of `archive`.
pub(crate) fn recorded_calls<'a>(
    runtime: &'a Runtime,
    component: &'a Component,
    recorded: Option<&'a RecordedComponent>,
    store: &RecordStore,
    archive: Option<&Arc<Archive>>,
) -> Result<Vec<RecordedCall<'a>>> {
    let mut blocks = recorded.map_or(vec![], |it| pinned_blocks(runtime.catalog(), it));
    let pinned_keys: Vec<_> = blocks.iter().map(|it| &it.owner.claim.key).collect();
    // A kind that left a state is called even if its key is gone from `component`.
    let mut latest = kind_blocks(runtime.catalog(), component);
    latest.extend(
        recorded
            .into_iter()
            .flat_map(|it| kind_blocks(runtime.catalog(), &it.definition)),
    );
    latest.retain(|it| !pinned_keys.contains(&&it.owner.claim.key));
    blocks.extend(latest);
    blocks.sort_by_key(|block| Reverse(block.owner.claim.order));
    // Kinds that share a state are called once.
    let mut called = HashSet::new();
    blocks.retain(|block| called.insert(block.owner.claim.state()));

    let call = |block: Block<'a>| {
        let claim = block.owner.claim;
        let sha256 = recorded.and_then(|it| it.content.get(claim.state()));
        let content = match (
            sha256.map(|it| store.kept(it)).transpose()?.flatten(),
            archive,
        ) {
            (Some(kept), _) => Content::Kept(extract(&kept, "", &runtime.services().scratch)?),
            (None, Some(archive)) if claim.keeps_content => Content::Built(archive.clone()),
            (None, _) if sha256.is_some() => {
                let message = format!("`{}` needs content that this host does not have", claim.key);
                return Err(hinted(message, "name the package's archive"));
            }
            (None, _) => Content::Unavailable,
        };
        let state = recorded.and_then(|it| it.state.get(claim.state()));
        let notes = store.notes(&component.name, claim.state());
        Ok(RecordedCall {
            block,
            state,
            state_version: recorded.and_then(|it| it.state_versions.get(claim.state()).cloned()),
            content,
            notes,
        })
    };
    blocks.into_iter().map(call).collect()
}

/// Returns the blocks that an earlier version of their plugin has deployed, each as it was then and
/// with that version. If an archive has brought another version, there are none.
fn pinned_blocks<'a>(catalog: &'a Catalog, recorded: &'a RecordedComponent) -> Vec<Block<'a>> {
    let mut blocks = vec![];
    for (key, pin) in &recorded.pinned {
        // A later deploy may have brought the pinned version back as the latest.
        let is_pinned = |kind: &Claimed| {
            kind.claim.key == *key && kind.plugin.digest().is_ok_and(|it| it == pin.digest)
        };
        let owner = (catalog.kind_of_version(&pin.digest, key))
            .or_else(|| catalog.kinds().into_iter().find(is_pinned));
        if recorded.definition.blocks.contains_key(key) {
            blocks.extend(owner.map(|owner| Block {
                owner,
                value: &pin.block,
            }));
        }
    }
    blocks
}

/// Asks for the grants that the plugins need in order to remove these components or to report on
/// them. `record` says which version of a plugin each block needs.
pub(crate) fn require_removal_grants(
    host: &Host,
    components: &[&Component],
    record: Option<&Record>,
) -> Result<()> {
    let mut latest = vec![];
    for component in components {
        let catalog = host.runtime.catalog();
        let recorded = record.and_then(|it| it.component(&component.name));
        let mut pinned = recorded.map_or(vec![], |it| pinned_blocks(catalog, it));
        pinned.retain(|it| component.blocks.contains_key(&it.owner.claim.key));
        for block in &pinned {
            require_grants(host, &requests_for(&[*block], GrantPhase::Deploy))?;
        }
        let mut blocks = used_blocks(catalog, &[component], Purpose::Remove);
        blocks.retain(|block| {
            let is_same = |it: &Block| it.owner.claim.key == block.owner.claim.key;
            !block.is_kind() || !pinned.iter().any(is_same)
        });
        latest.extend(blocks);
    }
    require_grants(host, &requests_for(&latest, GrantPhase::Deploy))
}
