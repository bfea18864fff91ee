//! Has the operator's policy plugins judge a deploy, before it changes anything.
//!
//! The objects that a policy sees come from the kinds' `plan`, which renders them for the real cluster.
//! Where that is not possible yet, they come from the kinds' view `manifests`. Either can differ from
//! what the deploy renders, so each kind submits its objects again before it applies them.

use std::sync::{Arc, Mutex};

use anyhow::{Context, Result};
use davit_archive::{Archive, Item, Payload, SBOM_FILES, SBOMS};
use davit_base::{interrupt, lock};
use davit_definition::yaml;
use davit_lifecycle::{Host, Purpose, Report, add_built_ins, check_granted, kind_blocks};
use davit_packaging::Opened;
use davit_packaging::View;
use davit_runtime::{
    Block, GrantPhase, ObjectSet, ObjectSink, Origin, Plugin, Proposal, Requests, Review, Runtime,
    Scope, UnrenderedBlock,
};
use davit_state::State;
use serde_json::Value;

use crate::hooks::component_scope;
use crate::plan::DeployPlan;
use crate::request::DeployRequest;

/// The deploy that is to be judged.
#[derive(Clone, Copy)]
pub(crate) struct Subject<'a> {
    pub request: DeployRequest<'a>,
    pub scope: &'a Scope,
    /// The state of the cluster, if one has answered.
    pub state: Option<&'a State>,
}

impl<'a> Subject<'a> {
    pub fn of(plan: &'a DeployPlan<'a>) -> Self {
        Self {
            request: plan.request,
            scope: &plan.scope,
            state: plan.cluster.as_ref().map(|cluster| &cluster.state),
        }
    }
}

/// The installed policies of one deploy.
pub(crate) struct PolicyCheck {
    policies: Vec<Arc<Plugin>>,
    /// The objects that kinds have submitted while they were planned.
    planned: Arc<Mutex<Vec<ObjectSet>>>,
}

impl PolicyCheck {
    /// Returns `None` if no policy is installed. Fails if one cannot run.
    pub fn installed(host: &Host) -> Result<Option<Self>> {
        let policies = host.plugins.policies()?;
        (!policies.is_empty())
            .then(|| Self::of(policies))
            .transpose()
    }

    /// Fails if one of `policies` lacks a grant.
    pub fn of(policies: Vec<Arc<Plugin>>) -> Result<Self> {
        for policy in &policies {
            let requests = Requests::of(policy, GrantPhase::Other, &[]);
            (check_granted(&requests))
                .with_context(|| format!("the policy {} cannot run", policy.name()))?;
        }
        Ok(Self {
            policies,
            planned: Arc::default(),
        })
    }

    /// Returns the sink for the scope in which the kinds are planned.
    pub fn sink(&self) -> ObjectSink {
        ObjectSink::Gather(self.planned.clone())
    }

    /// Fails if a policy refuses the deploy. Returns the sink for the scope of the deploy itself.
    pub async fn review(self, subject: Subject<'_>, report: Option<&Report>) -> Result<ObjectSink> {
        let Subject { request, scope, .. } = subject;
        let planned = std::mem::take(&mut *lock(&self.planned));
        let mut proposal = Proposal {
            package: scope.package.clone(),
            components: scope.chosen.to_vec(),
            plan: report
                .map(serde_json::to_string)
                .transpose()?
                .map(Into::into),
            objects: planned.into_iter().map(Arc::new).collect(),
            ..whole_package(request.opened)?
        };
        add_views(subject, &mut proposal).await?;
        let review = Review::new(self.policies, proposal);
        request.host.runtime.review(&review).await?;
        Ok(ObjectSink::Enforce(review.into()))
    }

    /// Fails if a policy refuses a package whose removal would run its actions and plugins, although
    /// it is not the one that was deployed.
    pub async fn review_for_removal(self, runtime: &Runtime, opened: &Opened) -> Result<()> {
        let review = Review::new(self.policies, whole_package(opened)?);
        (runtime.review(&review).await).context(
            "this archive has not been deployed here, so its removal is judged as its deploy would be",
        )
    }
}

/// Returns a proposal with all components of the package, and no plan or objects.
fn whole_package(opened: &Opened) -> Result<Proposal> {
    let package = &opened.definition.package;
    Ok(Proposal {
        package: Arc::new(package.clone()),
        components: package
            .components
            .iter()
            .map(|it| it.name.clone())
            .collect(),
        signature: opened.signature_facts()?,
        is_signed_by: opened.signature_check(),
        sboms: sboms(&opened.archive).context("cannot read the package's SBOMs")?,
        plan: None,
        objects: vec![],
        unrendered: vec![],
    })
}

/// Returns the package's SBOMs, each with the name of its file.
fn sboms(archive: &Archive) -> Result<Vec<(String, Payload)>> {
    let mut sboms = vec![];
    if archive.contains(SBOMS) {
        for (path, _, item) in archive.open(SBOMS)?.child("")?.items() {
            if let Item::File(blob) = item {
                sboms.push((
                    path.to_string_lossy().into_owned(),
                    Payload::from_blob(blob),
                ));
            }
        }
    } else {
        for entry in archive.names() {
            if let Some(name) = entry.strip_prefix(SBOM_FILES) {
                sboms.push((name.to_owned(), archive.open(&entry)?));
            }
        }
    }
    sboms.retain(|(name, _)| name.ends_with(".json"));
    Ok(sboms)
}

/// Adds to `proposal` the objects of the blocks that have submitted none, or the reason why they are
/// not known.
async fn add_views(subject: Subject<'_>, proposal: &mut Proposal) -> Result<()> {
    let request = subject.request;
    let runtime = &request.host.runtime;
    for component in request.components {
        for block in kind_blocks(runtime.catalog(), component) {
            let key = &block.owner.claim.key;
            let has_submitted = (proposal.objects.iter()).any(|it| it.is_of(&component.name, key));
            if has_submitted || !may_apply_objects(block) {
                continue;
            }
            let state = match subject.state {
                Some(state) => state.clone(),
                None => State::typical()?,
            };
            let mut scope = component_scope(request.hooks, component, subject.scope);
            add_built_ins(runtime.services(), &mut scope, component, Some(&state))?;
            let viewed = view_objects(runtime, block, &scope).await;
            interrupt::check()?;
            match viewed {
                Ok(objects) => proposal.objects.push(Arc::new(ObjectSet {
                    component: component.name.clone(),
                    key: key.clone(),
                    origin: format!("`{key}`"),
                    objects,
                    is_from_view: true,
                })),
                Err(reason) => proposal.unrendered.push(UnrenderedBlock {
                    component: component.name.clone(),
                    key: key.clone(),
                    reason: format!("{reason:#}"),
                }),
            }
        }
    }
    Ok(())
}

fn has_view(block: Block) -> bool {
    Purpose::Show(View::MANIFESTS).concerns(block.owner.claim)
}

/// A built-in kind that applies objects has the view. Any other kind may, if it can reach the cluster.
fn may_apply_objects(block: Block) -> bool {
    let plugin = block.owner.plugin;
    let is_empty = block.value.as_array().is_some_and(Vec::is_empty);
    let can_reach_cluster = block.owner.claim.cluster || plugin.manifest.may_import("cluster");
    !is_empty && (has_view(block) || (plugin.origin != Origin::BuiltIn && can_reach_cluster))
}

async fn view_objects(runtime: &Runtime, block: Block<'_>, scope: &Scope) -> Result<Vec<Value>> {
    anyhow::ensure!(has_view(block), "its plugin does not show its objects");
    let mut objects = vec![];
    for document in runtime.show(block, View::MANIFESTS, scope).await? {
        for value in yaml::documents(&document.text)? {
            add_flattened(value, &mut objects);
        }
    }
    Ok(objects)
}

/// Adds an object, or the items of a list of objects.
fn add_flattened(mut value: Value, objects: &mut Vec<Value>) {
    let is_list = value["kind"]
        .as_str()
        .is_some_and(|it| it.ends_with("List"));
    match value.get_mut("items") {
        Some(Value::Array(items)) if is_list => {
            for item in std::mem::take(items) {
                add_flattened(item, objects);
            }
        }
        _ => objects.extend(value.is_object().then_some(value)),
    }
}
