//! The types of object that a cluster serves.

use std::sync::Arc;

use anyhow::{Context, Result};
use futures_util::future::join_all;
use serde_json::Value;
use tracing::debug;

use crate::request::{JSON, root};
use crate::{Cluster, items};

/// A server before 1.30 answers this with the plain list of its groups.
const AGGREGATED: &str =
    "application/json;g=apidiscovery.k8s.io;v=v2;as=APIGroupDiscoveryList,application/json";

#[derive(Clone, Debug, PartialEq)]
pub struct ApiResource {
    pub api_version: String,
    pub kind: String,
    /// With the name of a subresource, as in `pods/log`.
    pub plural: String,
    pub singular: String,
    pub short_names: Vec<String>,
    pub namespaced: bool,
}

fn text(value: &Value) -> String {
    value.as_str().unwrap_or_default().into()
}

impl Cluster {
    /// The core group comes first, and each group's preferred version before its others.
    pub async fn resources(&self, fresh: bool) -> Result<Arc<[ApiResource]>> {
        let connection = self.connection().await?;
        let mut known = connection.resources.lock().await;
        if let Some(resources) = known.as_ref().filter(|_| !fresh) {
            return Ok(resources.clone());
        }
        let (core, groups) = tokio::try_join!(self.discover("/api"), self.discover("/apis"))?;
        Ok(known.insert([core, groups].concat().into()).clone())
    }

    async fn discover(&self, path: &str) -> Result<Vec<ApiResource>> {
        let list = self.document(path, AGGREGATED).await?;
        if list["kind"] == "APIGroupDiscoveryList" {
            return Ok(items(&list["items"]).flat_map(aggregated).collect());
        }
        let grouped = items(&list["groups"]).flat_map(|group| items(&group["versions"]));
        let versions =
            items(&list["versions"]).chain(grouped.map(|version| &version["groupVersion"])).map(text);
        let read = async |version: String| anyhow::Ok(plain(&self.document(&root(&version)?, JSON).await?));
        let lists = join_all(versions.map(read).collect::<Vec<_>>()).await.into_iter();
        // An extension server that is down must not hide the rest.
        Ok(lists.filter_map(|list| list.inspect_err(|error| debug!("{error:#}")).ok()).flatten().collect())
    }

    async fn document(&self, path: &str, accept: &str) -> Result<Value> {
        let text = self.read(path, accept).await?;
        serde_json::from_str(&text).with_context(|| format!("the cluster's {path} is not JSON"))
    }
}

fn aggregated(group: &Value) -> Vec<ApiResource> {
    let prefix =
        group["metadata"]["name"].as_str().filter(|name| !name.is_empty()).map(|name| format!("{name}/"));
    let mut all = vec![];
    for version in items(&group["versions"]) {
        for resource in items(&version["resources"]) {
            let main = ApiResource {
                api_version: prefix.clone().unwrap_or_default() + &text(&version["version"]),
                kind: text(&resource["responseKind"]["kind"]),
                plural: text(&resource["resource"]),
                singular: text(&resource["singularResource"]),
                short_names: items(&resource["shortNames"]).map(text).collect(),
                namespaced: resource["scope"] == "Namespaced",
            };
            all.push(main.clone());
            all.extend(items(&resource["subresources"]).map(|part| ApiResource {
                kind: text(&part["responseKind"]["kind"]),
                plural: format!("{}/{}", main.plural, text(&part["subresource"])),
                singular: String::new(),
                short_names: vec![],
                ..main.clone()
            }));
        }
    }
    all.retain(|resource| !resource.kind.is_empty());
    all
}

fn plain(list: &Value) -> Vec<ApiResource> {
    let resource = |resource: &Value| ApiResource {
        api_version: text(&list["groupVersion"]),
        kind: text(&resource["kind"]),
        plural: text(&resource["name"]),
        singular: text(&resource["singularName"]),
        short_names: items(&resource["shortNames"]).map(text).collect(),
        namespaced: resource["namespaced"] == true,
    };
    items(&list["resources"]).map(resource).collect()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn old_and_new_servers_give_the_same_list() {
        let new = json!({"metadata": {"name": "apps"}, "versions": [{"version": "v1", "resources": [{
            "resource": "deployments", "responseKind": {"kind": "Deployment"}, "scope": "Namespaced",
            "singularResource": "deployment", "shortNames": ["deploy"],
            "subresources": [{"subresource": "scale", "responseKind": {"kind": "Scale"}}]}]}]});
        let old = json!({"groupVersion": "apps/v1", "resources": [
            {"name": "deployments", "singularName": "deployment", "namespaced": true, "kind": "Deployment", "shortNames": ["deploy"]},
            {"name": "deployments/scale", "singularName": "", "namespaced": true, "kind": "Scale"}]});
        assert_eq!(aggregated(&new), plain(&old));
        assert_eq!(plain(&old)[1].api_version, "apps/v1");
    }
}
