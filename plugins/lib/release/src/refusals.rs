//! What would refuse a revision, found without changing anything.

use davit_chart::File;
use davit_kube::{Fields, Identity, fetch_all};
use davit_sdk::{Result, Value};

use crate::apply::{Method, combined, is_field_conflict, rehearse};
use crate::managers::is_own_manager;
use crate::objects::{Object, Reader, distinct};
use crate::ownership::{Owner, admit, owner};
use crate::record::Record;
use crate::{Content, Options, Release};

/// Whether the deploy of a release will find the cluster as it is now.
#[derive(Clone, Copy, PartialEq)]
pub enum Outlook {
    Unchanged,
    /// Earlier steps may add kinds, and delete or hand over objects.
    MayChange,
}

/// The next revision, read but not stored.
pub(crate) struct Draft {
    pub record: Record,
    pub method: Method,
    pub wanted: Vec<Object>,
    /// The objects whose kinds the cluster does not serve yet.
    pub unserved: Vec<Value>,
}

impl Release {
    /// Fails if [`Release::deploy`] is sure to be refused for an object's owner or kind, or for the size of the
    /// release. With `refuses_conflicts`, it also fails for a field that someone else has set. `crds` are the files of `crds/`.
    pub fn check(
        &self,
        content: Content,
        crds: &[File],
        options: &Options,
        outlook: Outlook,
        refuses_conflicts: bool,
    ) -> Result<()> {
        let draft = self.read_draft(content, crds, options, outlook)?;
        if outlook == Outlook::Unchanged {
            let known = Reader::new(&self.store.namespace).recall(&self.records)?;
            admit(&draft.wanted, &known, &self.store, options.take_ownership)?;
        }
        if refuses_conflicts {
            self.refuse_conflicts(&draft.wanted, draft.method, outlook)?;
        }
        Ok(())
    }

    /// Fails if the release is too large to store, or if nothing can bring the kind of one of its objects.
    pub(crate) fn read_draft(
        &self,
        content: Content,
        crds: &[File],
        options: &Options,
        outlook: Outlook,
    ) -> Result<Draft> {
        let mut reader = Reader::new(&self.store.namespace);
        let mut wanted = vec![];
        let mut unserved = vec![];
        for manifest in &content.documents.manifests {
            wanted.extend(reader.read_served(
                &manifest.source,
                manifest.text.as_bytes(),
                &mut unserved,
            )?);
        }
        if outlook == Outlook::Unchanged && !unserved.is_empty() {
            let installed = if self.upgraded().is_none() {
                self.read_crds(crds)?
            } else {
                vec![]
            };
            for body in &unserved {
                let identity = Identity::of(body, &self.store.namespace);
                if !installed
                    .iter()
                    .any(|definition| defines(&definition.body, &identity))
                {
                    identity.locate()?;
                }
            }
        }
        let record = self.draft(content, options);
        record.encode_new()?;
        let method = Method::of(&record, options);
        Ok(Draft {
            record,
            method,
            wanted: self.claimed(wanted)?,
            unserved,
        })
    }

    pub(crate) fn read_crds(&self, files: &[File]) -> Result<Vec<Object>> {
        let mut reader = Reader::new(&self.store.namespace);
        let mut objects = vec![];
        for file in files {
            objects.extend(reader.read(&file.name, &file.data)?);
        }
        Ok(distinct(objects))
    }

    /// A conflict would stop the upgrade halfway and then stop its rollback too, so it is looked for first. Any
    /// other answer to the dry run is ignored, since a hook or an earlier object of the release may change it.
    pub(crate) fn refuse_conflicts(
        &self,
        wanted: &[Object],
        method: Method,
        outlook: Outlook,
    ) -> Result<()> {
        if !method.server_side || method.force_conflicts {
            return Ok(());
        }
        let named: Vec<_> = wanted.iter().filter(|object| object.is_named()).collect();
        let lives = fetch_all(named.iter().map(|object| &object.place))?;
        let may_conflict = |live: &Value| {
            // An object of another release may be gone by the time of the deploy.
            let stays = outlook == Outlook::Unchanged
                || matches!(owner(live, &self.store), Owner::ThisRelease);
            stays && live["metadata"]["deletionTimestamp"].is_null() && has_other_manager(live)
        };
        let (shared, lives): (Vec<_>, Vec<_>) = named
            .into_iter()
            .zip(lives)
            .filter(|(_, live)| live.as_ref().is_some_and(may_conflict))
            .unzip();
        let errors = rehearse(&shared, &lives, method, &[])?
            .into_iter()
            .filter_map(Result::err);
        combined(
            errors
                .filter(is_field_conflict)
                .map(|error| error.failure)
                .collect(),
        )
    }
}

fn defines(definition: &Value, object: &Identity) -> bool {
    definition.text("/spec/group") == object.group()
        && definition.text("/spec/names/kind") == object.kind
}

fn has_other_manager(live: &Value) -> bool {
    let mut entries = live.items("/metadata/managedFields").iter();
    entries.any(|entry| entry["subresource"] != "status" && !is_own_manager(entry))
}
