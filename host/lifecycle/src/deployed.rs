//! Calling the kinds of a deployment from its record.

use std::cmp::Reverse;
use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;
use davit_archive::{Archive, extract};
use davit_base::hinted;
use davit_definition::{Component, Definition, Document, Package, yaml};
use davit_runtime::{Block, Content, Scope};
use serde_json::Value;

use crate::records::Ledger;
use crate::{Record, RecordedComponent, Session};

impl Session {
    /// With the components that are deployed, and the variables and values of their deploy.
    pub(crate) fn recorded_scope(&self, record: &Record, ledger: &Ledger) -> Result<Scope> {
        record.variables.hide(&self.services().secrets);
        let mut scope = self.scope(&as_deployed(record.clone())?.package)?;
        scope.flags.insert("connected".into(), record.connected.into());
        Ok(Scope {
            variables: record.variables.clone().into(),
            values: record.values.clone().into(),
            deployment: Some(ledger.removal_scope()),
            ..scope
        })
    }

    /// In the order of removal. Content is the copy that the deploy kept, or else the archive's.
    pub(crate) fn steps<'a>(
        &'a self,
        component: &'a Component,
        recorded: Option<&'a RecordedComponent>,
        ledger: &Ledger,
        archive: Option<&Arc<Archive>>,
    ) -> Result<Vec<Step<'a>>> {
        // Kinds that share a state are called once, and one that left a state even if the key is gone.
        let mut blocks = self.blocks(component);
        blocks.extend(recorded.into_iter().flat_map(|it| self.blocks(&it.definition)));
        blocks.sort_by_key(|block| Reverse(block.owner.claim.order));
        let mut called = HashSet::new();
        blocks.retain(|block| called.insert(block.owner.claim.state()));
        let step = |block: Block<'a>| {
            let claim = block.owner.claim;
            let sha256 = recorded.and_then(|it| it.content.get(claim.state()));
            let content = match (sha256.map(|it| ledger.kept(it)).transpose()?.flatten(), archive) {
                (Some(kept), _) => Content::Kept(extract(&kept, "", &self.services().scratch)?),
                (None, Some(archive)) if claim.keeps_content => Content::Built(archive.clone()),
                (None, _) if sha256.is_some() => {
                    let message = format!("`{}` needs content that this host does not have", claim.key);
                    return Err(hinted(message, "name the package's archive"));
                }
                (None, _) => Content::Unavailable,
            };
            let notes = ledger.notes(&component.name, claim.state());
            Ok(Step { block, state: recorded.and_then(|it| it.state.get(claim.state())), content, notes })
        };
        blocks.into_iter().map(step).collect()
    }
}

/// One call of a kind's `remove` or `status`.
pub(crate) struct Step<'a> {
    pub block: Block<'a>,
    pub state: Option<&'a Value>,
    content: Content,
    notes: Option<PathBuf>,
}

impl Step<'_> {
    /// Of its state.
    pub fn name(&self) -> &str {
        self.block.owner.claim.state()
    }

    pub fn within(&self, scope: &Scope) -> Scope {
        Scope { content: self.content.clone(), notes: self.notes.clone(), ..scope.clone() }
    }
}

impl Record {
    /// The components that are deployed, and that `package` does not have.
    pub(crate) fn orphans(&self, package: &Package) -> Vec<String> {
        let names = self.components.iter().map(|it| it.definition.name.clone());
        names.filter(|name| package.component(name).is_none()).collect()
    }
}

/// The package with each component as it was when it was deployed. Those that the latest version
/// dropped come first, so they are removed last.
pub(crate) fn as_deployed(record: Record) -> Result<Definition> {
    let mut components: Vec<_> = record.components.into_iter().map(|it| it.definition).collect();
    components.sort_by_key(|component| {
        record.definition.components.iter().position(|it| it.name == component.name)
    });
    let package = Package { components, ..record.definition };
    let name = format!("the record of {}", package.metadata.name);
    Definition::packaged(Document::parse(name, yaml::to_string(&package)?.as_bytes())?)
}
