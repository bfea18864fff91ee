//! A deploy as the operator's policy plugins see it.

use std::collections::HashSet;
use std::sync::{Arc, Mutex};

use anyhow::Result;
use davit_archive::Payload;
use davit_base::lock;
use davit_definition::Package;
use serde_json::Value;

use crate::plugin::Plugin;

/// Tells whether the package's signature holds for a public key in PEM.
pub type SignatureCheck = Arc<dyn Fn(&str) -> Result<bool> + Send + Sync>;

/// All that a policy can ask about a deploy.
#[derive(Clone)]
pub struct Proposal {
    pub package: Arc<Package>,
    pub components: Vec<String>,
    pub signature: SignatureFacts,
    pub is_signed_by: SignatureCheck,
    /// Each SBOM with the name of its file.
    pub sboms: Vec<(String, Payload)>,
    /// The report of `package plan`, as JSON.
    pub plan: Option<Arc<str>>,
    pub objects: Vec<Arc<ObjectSet>>,
    pub unrendered: Vec<UnrenderedBlock>,
}

/// What is known of a package's signature.
#[derive(Clone, Default)]
pub struct SignatureFacts {
    pub is_present: bool,
    /// The key that the signature was verified with, as PEM.
    pub key: Option<String>,
    pub identity: Option<String>,
    pub issuer: Option<String>,
}

/// The Kubernetes objects of one part of a block, such as a release.
#[derive(PartialEq)]
pub struct ObjectSet {
    pub component: String,
    pub key: String,
    pub origin: String,
    pub objects: Vec<Value>,
    /// Whether the objects come from the kind's view, which is rendered without a cluster.
    pub is_from_view: bool,
}

/// A block that may change the cluster, and whose objects are not known.
#[derive(Clone)]
pub struct UnrenderedBlock {
    pub component: String,
    pub key: String,
    pub reason: String,
}

/// What becomes of the objects that a kind submits.
#[derive(Clone)]
pub enum ObjectSink {
    /// They are gathered for the first review. A kind may be planned again with made-up values, so only
    /// its first objects of each origin count.
    Gather(Arc<Mutex<Vec<ObjectSet>>>),
    /// The policies judge them, unless they have seen the same before.
    Enforce(Arc<Review>),
}

/// The policies of one deploy, and what they have accepted so far.
pub struct Review {
    pub(crate) policies: Vec<Arc<Plugin>>,
    pub(crate) proposal: Mutex<Arc<Proposal>>,
    /// The warnings that have been shown, so that a further review does not repeat them.
    pub(crate) warnings: Mutex<HashSet<String>>,
    /// Makes components that deploy in parallel submit one at a time.
    turn: Mutex<()>,
}

impl ObjectSet {
    /// Returns whether the set belongs to the block of `key` in `component`.
    pub fn is_of(&self, component: &str, key: &str) -> bool {
        self.component == component && self.key == key
    }

    pub(crate) fn has_origin_of(&self, other: &Self) -> bool {
        self.is_of(&other.component, &other.key) && self.origin == other.origin
    }
}

impl Review {
    pub fn new(policies: Vec<Arc<Plugin>>, proposal: Proposal) -> Self {
        Self {
            policies,
            proposal: Mutex::new(proposal.into()),
            warnings: Mutex::default(),
            turn: Mutex::default(),
        }
    }

    /// Has `judge` review the proposal with `set` in it, unless the policies have accepted that very
    /// set. A set that is refused does not stay in the proposal.
    pub(crate) fn submit(
        &self,
        set: ObjectSet,
        judge: impl FnOnce(&Self) -> Result<()>,
    ) -> Result<()> {
        let _turn = lock(&self.turn);
        let accepted = lock(&self.proposal).clone();
        if accepted.objects.iter().any(|known| **known == set) {
            return Ok(());
        }
        *lock(&self.proposal) = accepted.with(set).into();
        judge(self).inspect_err(|_| *lock(&self.proposal) = accepted)
    }
}

impl Proposal {
    /// Returns the proposal with `set` in place of what was expected of it.
    fn with(&self, set: ObjectSet) -> Self {
        let mut proposal = self.clone();
        proposal.objects.retain(|known| {
            let is_its_view = known.is_from_view && known.is_of(&set.component, &set.key);
            !is_its_view && !known.has_origin_of(&set)
        });
        proposal
            .unrendered
            .retain(|block| !set.is_of(&block.component, &block.key));
        proposal.objects.push(set.into());
        proposal
    }
}
