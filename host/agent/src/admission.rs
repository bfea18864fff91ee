//! Deciding on one request: whether to mutate, and what the mutation must know.

use anyhow::{Result, bail, ensure};

use crate::charts;
use crate::edit::Edit;
use crate::facts::{Facts, wish};
use crate::mutations::{Servers, argo, flux, pod};
use crate::review::Request;

/// What happens to an object when neither it nor its namespace has the agent's label.
#[derive(Clone, Copy, PartialEq)]
pub enum Policy {
    All,
    Labeled,
}

#[derive(Clone, Copy)]
pub enum Hook {
    Pod,
    OciRepository,
    Source(fn(&mut Edit, &Servers) -> Result<()>),
}

pub struct Agent {
    pub facts: Facts,
    pub policy: Policy,
}

impl Hook {
    pub fn at(path: &str) -> Option<Self> {
        Some(match path.strip_prefix("/mutate/")? {
            "pod" => Self::Pod,
            "flux-ocirepository" => Self::OciRepository,
            "flux-gitrepository" => Self::Source(flux::git_repository),
            "flux-helmrepository" => Self::Source(flux::helm_repository),
            "argocd-application" => Self::Source(argo::application),
            "argocd-applicationset" => Self::Source(argo::application_set),
            "argocd-appproject" => Self::Source(argo::project),
            "argocd-repository" => Self::Source(argo::repository_secret),
            _ => return None,
        })
    }
}

impl Agent {
    pub async fn admit(&self, hook: Hook, request: &Request<'_>) -> Result<Edit> {
        let operation = request.operation.as_str();
        ensure!(
            matches!(operation, "CREATE" | "UPDATE"),
            "the agent does not handle the operation {operation:?}"
        );
        let mut edit = Edit::new(request.object()?);
        if !self.is_wanted(&edit, &request.namespace).await? {
            return Ok(edit);
        }
        match hook {
            Hook::Pod => {
                let registry = &self.facts.state().await?.registry_info.address;
                match (request.sub_resource.as_str(), operation) {
                    _ if registry.is_empty() => {}
                    ("", "CREATE") => pod::created(&mut edit, registry)?,
                    ("", _) => pod::updated(&mut edit, &request.old_object()?, registry)?,
                    ("ephemeralcontainers", _) => pod::debugged(&mut edit, &request.old_object()?, registry)?,
                    (other, _) => bail!("the agent does not handle the subresource {other:?} of pods"),
                }
            }
            Hook::OciRepository => {
                let servers = self.facts.servers().await?;
                let is_chart = match flux::tagged_artifact(&edit, &servers)? {
                    Some(artifact) => charts::is_chart(&artifact, &servers).await,
                    None => Ok(false),
                };
                flux::oci_repository(&mut edit, &servers, is_chart)?;
            }
            Hook::Source(mutate) => mutate(&mut edit, &self.facts.servers().await?)?,
        }
        Ok(edit)
    }

    /// The object's label wins over its namespace's, and that over the policy.
    async fn is_wanted(&self, edit: &Edit, namespace: &str) -> Result<bool> {
        let by_default = self.policy == Policy::All;
        let mut wish = wish(&edit.object);
        if wish.is_none() && !namespace.is_empty() {
            // Under this policy the API server sends nothing from an ignored namespace, so the label has
            // probably just gone.
            wish = self.facts.wish_of_namespace(namespace, |wish| by_default && !wish).await?;
        }
        Ok(wish.unwrap_or(by_default))
    }
}
