//! What the host asks of the plugins that provide its jobs.
//!
//! Each request mirrors a record of the WIT, which describes its fields. As JSON, it is the argument of
//! the tool that did the job in davit 0.1.0, so the serialised names must stay.

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::Value;

use crate::bindings::davit::plugin::types::Pair;
use crate::bindings::exports::davit::plugin::{
    chart_renderer, release_manager, sbom_scanner, waiter,
};

/// Which releases `destroy` uninstalls.
#[derive(Clone, Serialize)]
pub struct Uninstallation {
    pub namespaces: Vec<String>,
    pub prefix: String,
    pub recorded: bool,
    pub deleted: String,
}

/// How `tools update-creds` upgrades the release of a Deployment.
#[derive(Clone, Serialize)]
pub struct ReleaseUpgrade {
    pub namespace: String,
    pub deployment: String,
    pub package: String,
    pub values: Value,
    pub markers: BTreeMap<String, String>,
}

/// How the words of a wait are to be read.
#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum WaitForm {
    Resource,
    Network,
    Legacy,
}

/// What to wait for.
#[derive(Serialize)]
pub struct WaitRequest {
    pub form: WaitForm,
    pub words: Vec<String>,
    /// Empty for the namespace of the kubeconfig's context.
    pub namespace: String,
}

/// The arguments of `tools sbom scan`.
#[derive(Clone, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct ScanRequest {
    pub source: String,
    pub platform: String,
    pub is_platform_required: bool,
    pub formats: Vec<String>,
    pub created: String,
    pub source_name: Option<String>,
    pub source_version: Option<String>,
}

/// The arguments of `tools helm template`.
#[derive(Clone, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct TemplateRequest {
    pub words: Vec<String>,
    pub values: Vec<String>,
    pub piped: BTreeMap<String, String>,
    pub set: Vec<String>,
    pub set_string: Vec<String>,
    pub set_json: Vec<String>,
    pub set_file: Vec<String>,
    pub set_literal: Vec<String>,
    pub namespace: String,
    pub kube_version: Option<String>,
    pub api_versions: Vec<String>,
    pub show_only: Vec<String>,
    pub repo: Option<String>,
    pub version: Option<String>,
    pub include_crds: bool,
    pub is_upgrade: bool,
    pub no_hooks: bool,
    pub skip_tests: bool,
    pub skip_schema_validation: bool,
    pub name_template: Option<String>,
    pub generate_name: bool,
    pub devel: bool,
    pub dependency_update: bool,
    pub username: Option<String>,
    pub password: Option<String>,
    pub pass_credentials: bool,
    pub release_name: bool,
}

fn pairs(map: BTreeMap<String, String>) -> Vec<Pair> {
    let pair = |(name, value)| Pair { name, value };
    map.into_iter().map(pair).collect()
}

impl From<Uninstallation> for release_manager::Uninstallation {
    fn from(request: Uninstallation) -> Self {
        Self {
            namespaces: request.namespaces,
            prefix: request.prefix,
            recorded: request.recorded,
            deleted: request.deleted,
        }
    }
}

impl From<ReleaseUpgrade> for release_manager::Upgrade {
    fn from(request: ReleaseUpgrade) -> Self {
        Self {
            namespace: request.namespace,
            deployment: request.deployment,
            package_name: request.package,
            values: request.values.to_string(),
            markers: pairs(request.markers),
        }
    }
}

impl From<WaitForm> for waiter::Form {
    fn from(form: WaitForm) -> Self {
        match form {
            WaitForm::Resource => Self::Object,
            WaitForm::Network => Self::Network,
            WaitForm::Legacy => Self::Legacy,
        }
    }
}

impl From<ScanRequest> for sbom_scanner::ScanRequest {
    fn from(request: ScanRequest) -> Self {
        Self {
            source: request.source,
            platform: request.platform,
            is_platform_required: request.is_platform_required,
            formats: request.formats,
            created: request.created,
            source_name: request.source_name,
            source_version: request.source_version,
        }
    }
}

impl From<TemplateRequest> for chart_renderer::TemplateRequest {
    fn from(request: TemplateRequest) -> Self {
        Self {
            words: request.words,
            values: request.values,
            piped: pairs(request.piped),
            set: request.set,
            set_string: request.set_string,
            set_json: request.set_json,
            set_file: request.set_file,
            set_literal: request.set_literal,
            namespace: request.namespace,
            kube_version: request.kube_version,
            api_versions: request.api_versions,
            show_only: request.show_only,
            repo: request.repo,
            version: request.version,
            include_crds: request.include_crds,
            is_upgrade: request.is_upgrade,
            no_hooks: request.no_hooks,
            skip_tests: request.skip_tests,
            skip_schema_validation: request.skip_schema_validation,
            name_template: request.name_template,
            generate_name: request.generate_name,
            devel: request.devel,
            dependency_update: request.dependency_update,
            username: request.username,
            password: request.password,
            pass_credentials: request.pass_credentials,
            release_name: request.release_name,
        }
    }
}
