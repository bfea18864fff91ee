//! The `cluster` interface: requests to the Kubernetes API, within the granted resources.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Error, Result};
use davit_base::lock;
use davit_cluster::{Cluster, Place, RawReply, RawRequest, Reply, Request, Verb, Watch};
use wasmtime::component::{Resource, ResourceTable};

use crate::bindings::davit::plugin::cluster::{self as wit, Host, HostRawReply, HostWatch};
use crate::bindings::{FaultResult, HostResult};
use crate::call::{Access, Call, NestedCalls};
use crate::grant::Capability;
use crate::resources::HandleTable;
use crate::review::{ObjectSet, ObjectSink};

pub struct ClusterHost<'a> {
    pub call: &'a Call,
    pub table: &'a mut ResourceTable,
    pub cluster: &'a Arc<Cluster>,
    pub nested: &'a dyn NestedCalls,
}

impl ClusterHost<'_> {
    /// Any `cluster` grant allows discovery.
    fn check_discovery(&self) -> Result<()> {
        self.call.check_access(Access::Read)?;
        let granted = self.call.plugin.scopes(Capability::Cluster).next();
        granted.map(drop).ok_or_else(|| {
            self.call
                .plugin
                .not_granted(Capability::Cluster, "RESOURCE")
        })
    }

    fn submit(&self, origin: String, objects: &[String]) -> Result<()> {
        self.check_discovery()?;
        let Some(sink) = &self.call.scope.object_sink else {
            return Ok(());
        };
        let objects = objects.iter().map(|text| serde_json::from_str(text));
        let set = ObjectSet {
            component: self.call.scope.component.clone().unwrap_or_default(),
            key: (self.call.block.as_ref()).map_or_else(String::new, |it| it.key.clone()),
            origin,
            objects: (objects.collect::<Result<_, _>>()).context("an object is not JSON")?,
            is_from_view: false,
        };
        match sink {
            ObjectSink::Gather(gathered) => {
                let mut gathered = lock(gathered);
                if !gathered.iter().any(|known| known.has_origin_of(&set)) {
                    gathered.push(set);
                }
                Ok(())
            }
            ObjectSink::Enforce(review) => {
                review.submit(set, |review| self.nested.run_policies(review))
            }
        }
    }

    fn check_request(
        &self,
        wit::Request {
            verb,
            place,
            query,
            body,
        }: wit::Request,
    ) -> Result<Request> {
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
        let query = query
            .into_iter()
            .map(|pair| (pair.name, pair.value))
            .collect();
        let request = Request {
            verb,
            place: check_place(self.call, place)?,
            query,
            body,
        };
        if !request.only_looks() {
            self.call.check_access(Access::Full)?;
        }
        Ok(request)
    }
}

/// Checks that the plugin is granted the resource and the namespace of `place`.
pub(super) fn check_place(call: &Call, place: wit::Place) -> Result<Place> {
    call.check_access(Access::Read)?;
    let wit::Place {
        api_version,
        plural,
        namespace,
        name,
        subresource,
    } = place;
    let place = Place {
        api_version,
        plural,
        namespace,
        name,
        subresource,
    };
    let resource = place.resource();
    let covers = |scope: &str| {
        let (granted, within) = scope
            .split_once('@')
            .map_or((scope, None), |(it, within)| (it, Some(within)));
        (granted == "*" || granted == resource)
            && (within.is_none() || within == place.namespace.as_deref())
    };
    if !call.plugin.scopes(Capability::Cluster).any(covers) {
        let within = place
            .namespace
            .as_ref()
            .map(|namespace| format!("@{namespace}"));
        return Err(call.plugin.not_granted(
            Capability::Cluster,
            &(resource + &within.unwrap_or_default()),
        ));
    }
    Ok(place)
}

impl From<Reply> for wit::Reply {
    fn from(Reply { status, body, .. }: Reply) -> Self {
        Self { status, body }
    }
}

impl Host for ClusterHost<'_> {
    async fn version(&mut self) -> FaultResult<String> {
        self.check_discovery()?;
        Ok(self.cluster.version().await?)
    }

    async fn default_namespace(&mut self) -> FaultResult<String> {
        self.check_discovery()?;
        Ok(self.cluster.default_namespace().await?)
    }

    async fn resources(&mut self, fresh: bool) -> FaultResult<Vec<wit::ApiResource>> {
        self.check_discovery()?;
        let convert = |davit_cluster::ApiResource {
                           api_version,
                           kind,
                           plural,
                           singular,
                           short_names,
                           namespaced,
                       }| {
            wit::ApiResource {
                api_version,
                kind,
                plural,
                singular,
                short_names,
                namespaced,
            }
        };
        Ok(self
            .cluster
            .resources(fresh)
            .await?
            .iter()
            .cloned()
            .map(convert)
            .collect())
    }

    async fn openapi(&mut self, api_version: String) -> FaultResult<String> {
        self.check_discovery()?;
        Ok(self.cluster.openapi(&api_version).await?)
    }

    async fn send(&mut self, request: wit::Request) -> FaultResult<wit::Reply> {
        let request = self.check_request(request)?;
        Ok(self.cluster.send(&request).await?.into())
    }

    async fn send_raw(&mut self, request: wit::RawRequest) -> FaultResult<Resource<RawReply>> {
        // The host does not know what a path leads to, or whether a request to it changes anything.
        self.call.check_access(Access::Full)?;
        let plugin = &self.call.plugin;
        if !plugin.scopes(Capability::Cluster).any(|scope| scope == "*") {
            return Err(plugin.not_granted(Capability::Cluster, "*").into());
        }
        let request = RawRequest {
            method: request.method,
            path: request.path,
            accept: request.accept,
            content_type: request.content_type,
            body: request.body,
        };
        let reply = self.cluster.send_raw(&request).await;
        self.table.hand_out(reply)
    }

    async fn wants_review(&mut self) -> bool {
        self.call.scope.object_sink.is_some()
    }

    async fn submit_for_review(&mut self, origin: String, objects: Vec<String>) -> HostResult<()> {
        Ok(self.submit(origin, &objects)?)
    }

    async fn send_all(&mut self, requests: Vec<wit::Request>) -> FaultResult<Vec<wit::Reply>> {
        let requests = requests
            .into_iter()
            .map(|it| self.check_request(it))
            .collect::<Result<Vec<_>>>()?;
        Ok(self
            .cluster
            .send_all(&requests)
            .await?
            .into_iter()
            .map(Into::into)
            .collect())
    }
}

impl HostRawReply for ClusterHost<'_> {
    async fn status(&mut self, reply: Resource<RawReply>) -> u16 {
        self.table.get(&reply).map_or(0, |reply| reply.status)
    }

    async fn read(
        &mut self,
        reply: Resource<RawReply>,
        timeout_ms: u32,
    ) -> FaultResult<Option<Vec<u8>>> {
        let reply = self.table.get_mut(&reply).map_err(Error::new)?;
        let limit = Duration::from_millis(timeout_ms.into());
        let piece = tokio::time::timeout(limit, reply.read()).await;
        Ok(piece.ok().transpose()?)
    }

    async fn drop(&mut self, reply: Resource<RawReply>) -> wasmtime::Result<()> {
        self.table.delete(reply)?;
        Ok(())
    }
}

impl HostWatch for ClusterHost<'_> {
    async fn new(&mut self) -> wasmtime::Result<Resource<Watch>> {
        Ok(self.table.push(Watch::new(self.cluster.clone()))?)
    }

    async fn add(
        &mut self,
        watch: Resource<Watch>,
        place: wit::Place,
        selector: String,
    ) -> FaultResult<u32> {
        let place = check_place(self.call, place)?;
        Ok(self
            .table
            .get_mut(&watch)
            .map_err(Error::new)?
            .add(place, &selector)
            .await? as u32)
    }

    async fn changed(&mut self, watch: Resource<Watch>, timeout_ms: u32) -> Vec<u32> {
        let Ok(watch) = self.table.get(&watch) else {
            return vec![];
        };
        watch
            .changed(Duration::from_millis(timeout_ms.into()))
            .await
            .into_iter()
            .map(|set| set as u32)
            .collect()
    }

    async fn objects(&mut self, watch: Resource<Watch>, set: u32) -> FaultResult<Vec<String>> {
        Ok(self
            .table
            .get(&watch)
            .map_err(Error::new)?
            .objects(set as usize)?)
    }

    async fn drop(&mut self, watch: Resource<Watch>) -> wasmtime::Result<()> {
        self.table.delete(watch)?;
        Ok(())
    }
}
