//! Calls of the plugins that provide the host's jobs, such as waiting for an object.
//!
//! A plugin for davit 0.1.0 has no typed interface for a job. It has a tool of a known name instead,
//! which takes and returns JSON. Each method here calls whichever the catalog has.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::provider_requests::{
    ReleaseUpgrade, ScanRequest, TemplateRequest, Uninstallation, WaitRequest,
};
use crate::bindings::Failure;
use crate::call::{Access, Call, TimeLimit, ToolCall};
use crate::instance::Instance;
use crate::jobs::Job;
use crate::plugin::Plugin;
use crate::runtime::Runtime;
use crate::scope::{Content, Scope};

/// A tool whose name starts with this did the job `strip` in davit 0.1.0.
const STRIP_TOOL_PREFIX: &str = "strip ";

/// Calls the providers of jobs, in one scope and with one time limit.
pub struct Providers<'a> {
    runtime: &'a Runtime,
    scope: Scope,
    time_limit: TimeLimit,
}

/// The tool that did a job in davit 0.1.0, and how to read its output.
struct OlderTool<T> {
    name: &'static str,
    arguments: Value,
    decode: fn(Vec<u8>) -> Result<T>,
}

fn ignore(_: Vec<u8>) -> Result<()> {
    Ok(())
}

fn from_json<T: DeserializeOwned>(output: Vec<u8>) -> Result<T> {
    serde_json::from_slice(&output).context("the tool's output is not what davit expects")
}

impl<'a> Providers<'a> {
    /// Returns the providers with the standard time limit.
    pub fn in_scope(runtime: &'a Runtime, scope: &Scope) -> Self {
        Self {
            runtime,
            scope: scope.clone(),
            time_limit: TimeLimit::Standard,
        }
    }

    /// Returns the providers for a command without a package. They may read sources, which start at
    /// the working folder.
    pub fn in_working_folder(runtime: &'a Runtime) -> Result<Self> {
        let scope = Scope {
            folder: std::env::current_dir()?,
            content: Content::Sources,
            ..Scope::default()
        };
        Ok(Self::in_scope(runtime, &scope))
    }

    /// If `limit` passes in a call, its error holds a [`TimedOut`](crate::TimedOut).
    pub fn within(self, limit: Duration) -> Self {
        Self {
            time_limit: TimeLimit::Exactly(limit),
            ..self
        }
    }

    async fn call<T>(
        &self,
        job: Job,
        older: OlderTool<T>,
        typed: impl AsyncFnOnce(&mut Instance) -> wasmtime::Result<Result<T, Failure>>,
    ) -> Result<T> {
        let catalog = self.runtime.catalog();
        if let Some(plugin) = catalog.providers(job).next() {
            let call =
                Call::new(plugin, &self.scope, Access::Full).with_time_limit(self.time_limit);
            return self.runtime.invoker.call(call, typed).await;
        }
        let plugin = (catalog.tool(older.name))
            .with_context(|| format!("no plugin provides `{}`", job.name()))?;
        (older.decode)(self.call_tool(plugin, older.name, &older.arguments).await?)
    }

    async fn call_tool(
        &self,
        plugin: &Arc<Plugin>,
        name: &str,
        arguments: &Value,
    ) -> Result<Vec<u8>> {
        let call = ToolCall {
            plugin,
            scope: &self.scope,
            access: Access::Full,
            command: name,
            arguments: arguments.to_string(),
        };
        self.runtime.invoker.call_tool(call, self.time_limit).await
    }

    /// Has `plugin` copy the shared content that a stripped package still needs. Returns the prefixes
    /// of the paths that it has dealt with.
    pub async fn strip(&self, plugin: &Arc<Plugin>) -> Result<Vec<String>> {
        if plugin.manifest.has_job(Job::Strip) {
            let call = Call::with_grants_of(plugin.with_package_only(), &self.scope, Access::Full);
            let prefixes = self.runtime.invoker.call(call, async |it| {
                it.stripper().await?.call_strip(&mut it.store).await
            });
            return prefixes.await;
        }
        let mut prefixes = vec![];
        let tools = plugin.manifest.tools.iter();
        for tool in tools.filter(|name| name.starts_with(STRIP_TOOL_PREFIX)) {
            let output = self.call_tool(plugin, tool, &Value::Null).await?;
            let listed: Vec<String> =
                from_json(output).with_context(|| format!("`{tool}` gave no list"))?;
            prefixes.extend(listed);
        }
        Ok(prefixes)
    }

    pub async fn uninstall_releases(&self, request: Uninstallation) -> Result<()> {
        let older = OlderTool {
            name: "uninstall-releases",
            arguments: json!(request),
            decode: ignore,
        };
        let done = self.call(Job::Releases, older, async |it| {
            it.release_manager()
                .await?
                .call_uninstall_releases(&mut it.store, &request.into())
                .await
        });
        done.await
    }

    pub async fn upgrade_release(&self, request: ReleaseUpgrade) -> Result<()> {
        let older = OlderTool {
            name: "upgrade-release",
            arguments: json!(request),
            decode: ignore,
        };
        let done = self.call(Job::Releases, older, async |it| {
            it.release_manager()
                .await?
                .call_upgrade_release(&mut it.store, &request.into())
                .await
        });
        done.await
    }

    /// Writes the registry's current login to the pull secret `name`, wherever that exists.
    pub async fn renew_pull_secrets(&self, name: &str) -> Result<()> {
        let older = OlderTool {
            name: "renew-pull-secrets",
            arguments: json!({"name": name}),
            decode: ignore,
        };
        let done = self.call(Job::Releases, older, async |it| {
            it.release_manager()
                .await?
                .call_renew_pull_secrets(&mut it.store, name)
                .await
        });
        done.await
    }

    /// Returns what `helm template` prints.
    pub async fn chart_listing(&self, request: TemplateRequest) -> Result<Vec<u8>> {
        let older = OlderTool {
            name: "helm template",
            arguments: json!(request),
            decode: Ok,
        };
        let listing = self.call(Job::HelmTemplate, older, async |it| {
            it.chart_renderer()
                .await?
                .call_render_listing(&mut it.store, &request.into())
                .await
        });
        listing.await
    }

    /// Returns the files of `helm template --output-dir`, by their paths in that folder.
    pub async fn chart_files(&self, request: TemplateRequest) -> Result<BTreeMap<String, String>> {
        let mut arguments = json!(request);
        arguments["outputDir"] = ".".into();
        let older = OlderTool {
            name: "helm template",
            arguments,
            decode: from_json,
        };
        let files = self.call(Job::HelmTemplate, older, async |it| {
            let renderer = it.chart_renderer().await?;
            let files = renderer
                .call_render_files(&mut it.store, &request.into())
                .await?;
            Ok(files.map(|files| files.into_iter().map(|it| (it.name, it.value)).collect()))
        });
        files.await
    }

    pub async fn wait_for(&self, request: WaitRequest) -> Result<()> {
        let older = OlderTool {
            name: "wait-for",
            arguments: json!(request),
            decode: ignore,
        };
        let namespace = Some(request.namespace.as_str()).filter(|it| !it.is_empty());
        let done = self.call(Job::Waiting, older, async |it| {
            it.waiter()
                .await?
                .call_wait_for(
                    &mut it.store,
                    request.form.into(),
                    &request.words,
                    namespace,
                )
                .await
        });
        done.await
    }

    /// Returns the SBOM's text in each of the request's formats.
    pub async fn scan(&self, request: ScanRequest) -> Result<Vec<String>> {
        let older = OlderTool {
            name: "sbom scan",
            arguments: json!(request),
            decode: from_json,
        };
        let texts = self.call(Job::Sboms, older, async |it| {
            it.sbom_scanner()
                .await?
                .call_scan(&mut it.store, &request.into())
                .await
        });
        texts.await
    }

    /// Returns the SBOM `name` of the scope's package in another format.
    pub async fn convert_sbom(&self, name: &str, format: &str) -> Result<Vec<u8>> {
        let older = OlderTool {
            name: "convert-sbom",
            arguments: json!({"file": name, "format": format}),
            decode: Ok,
        };
        let converted = self.call(Job::Sboms, older, async |it| {
            it.sbom_scanner()
                .await?
                .call_convert(&mut it.store, name, format)
                .await
        });
        converted.await
    }

    /// Returns the names of the images in the archive at `path`.
    pub async fn list_images(&self, path: &str) -> Result<Vec<String>> {
        let older = OlderTool {
            name: "list-image-archive",
            arguments: json!({"path": path}),
            decode: from_json,
        };
        let names = self.call(Job::ImageArchives, older, async |it| {
            it.image_lister()
                .await?
                .call_list_images(&mut it.store, path)
                .await
        });
        names.await
    }
}
