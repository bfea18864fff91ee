use std::time::Duration;

use anyhow::{Error, Result};
use davit_cluster::{Place, Reply, Request, Verb, Watch};
use wasmtime::component::Resource;

use super::{Access, Attempt, State};
use crate::bindings::davit::plugin::cluster::{self as wit, Host, HostWatch};
use crate::grant::Capability;

impl State {
    fn check_discovery(&self) -> Result<()> {
        self.check_access(Access::Look)?;
        let granted = self.plugin.scopes(Capability::Cluster).next();
        granted.map(drop).ok_or_else(|| self.plugin.refusal(Capability::Cluster, "RESOURCE"))
    }

    pub(super) fn check_place(&self, place: wit::Place) -> Result<Place> {
        self.check_access(Access::Look)?;
        let wit::Place { api_version, plural, namespace, name, subresource } = place;
        let place = Place { api_version, plural, namespace, name, subresource };
        let resource = place.resource();
        let covers = |scope: &str| {
            let (granted, within) =
                scope.split_once('@').map_or((scope, None), |(it, within)| (it, Some(within)));
            (granted == "*" || granted == resource)
                && (within.is_none() || within == place.namespace.as_deref())
        };
        if !self.plugin.scopes(Capability::Cluster).any(covers) {
            let within = place.namespace.as_ref().map(|namespace| format!("@{namespace}"));
            return Err(self.plugin.refusal(Capability::Cluster, &(resource + &within.unwrap_or_default())));
        }
        Ok(place)
    }

    fn check_request(&self, wit::Request { verb, place, query, body }: wit::Request) -> Result<Request> {
        let verb = match verb {
            wit::Verb::Get => Verb::Get,
            wit::Verb::Create => Verb::Create,
            wit::Verb::Replace => Verb::Replace,
            wit::Verb::Apply => Verb::Apply,
            wit::Verb::MergePatch => Verb::MergePatch,
            wit::Verb::StrategicPatch => Verb::StrategicPatch,
            wit::Verb::JsonPatch => Verb::JsonPatch,
            wit::Verb::Delete => Verb::Delete,
        };
        let query = query.into_iter().map(|pair| (pair.name, pair.value)).collect();
        let request = Request { verb, place: self.check_place(place)?, query, body };
        if !request.only_looks() {
            self.check_access(Access::Full)?;
        }
        Ok(request)
    }
}

impl From<Reply> for wit::Reply {
    fn from(Reply { status, body, .. }: Reply) -> Self {
        Self { status, body }
    }
}

impl Host for State {
    async fn version(&mut self) -> Attempt<String> {
        self.check_discovery()?;
        Ok(self.shared.cluster.version().await?)
    }

    async fn default_namespace(&mut self) -> Attempt<String> {
        self.check_discovery()?;
        Ok(self.shared.cluster.default_namespace().await?)
    }

    async fn resources(&mut self, fresh: bool) -> Attempt<Vec<wit::ApiResource>> {
        self.check_discovery()?;
        let convert =
            |davit_cluster::ApiResource { api_version, kind, plural, singular, short_names, namespaced }| {
                wit::ApiResource { api_version, kind, plural, singular, short_names, namespaced }
            };
        Ok(self.shared.cluster.resources(fresh).await?.iter().cloned().map(convert).collect())
    }

    async fn openapi(&mut self, api_version: String) -> Attempt<String> {
        self.check_discovery()?;
        Ok(self.shared.cluster.openapi(&api_version).await?)
    }

    async fn send(&mut self, request: wit::Request) -> Attempt<wit::Reply> {
        let request = self.check_request(request)?;
        Ok(self.shared.cluster.send(&request).await?.into())
    }

    async fn send_all(&mut self, requests: Vec<wit::Request>) -> Attempt<Vec<wit::Reply>> {
        let requests = requests.into_iter().map(|it| self.check_request(it)).collect::<Result<Vec<_>>>()?;
        Ok(self.shared.cluster.send_all(&requests).await?.into_iter().map(Into::into).collect())
    }
}

impl HostWatch for State {
    async fn new(&mut self) -> wasmtime::Result<Resource<Watch>> {
        Ok(self.table.push(Watch::new(self.shared.cluster.clone()))?)
    }

    async fn add(&mut self, watch: Resource<Watch>, place: wit::Place, selector: String) -> Attempt<u32> {
        let place = self.check_place(place)?;
        Ok(self.table.get_mut(&watch).map_err(Error::new)?.add(place, &selector).await? as u32)
    }

    async fn changed(&mut self, watch: Resource<Watch>, timeout_ms: u32) -> Vec<u32> {
        let Ok(watch) = self.table.get(&watch) else { return vec![] };
        watch
            .changed(Duration::from_millis(timeout_ms.into()))
            .await
            .into_iter()
            .map(|set| set as u32)
            .collect()
    }

    async fn objects(&mut self, watch: Resource<Watch>, set: u32) -> Attempt<Vec<String>> {
        Ok(self.table.get(&watch).map_err(Error::new)?.objects(set as usize)?)
    }

    async fn drop(&mut self, watch: Resource<Watch>) -> wasmtime::Result<()> {
        self.table.delete(watch)?;
        Ok(())
    }
}
