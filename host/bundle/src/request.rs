//! The inputs that all steps of a bundle's deploy share.

use davit_lifecycle::needs_cluster;
use davit_records::{Record, Revision};
use davit_runtime::Mirroring;

use crate::bundle::Bundle;
use crate::deployed::{ClusterUse, deployment_in, deployment_of, is_init};
use crate::given::GivenVariables;
use crate::member::Member;
use crate::site::Site;

/// What the operator can ask of a bundle's deploy.
#[derive(Clone, Default)]
pub struct BundleOptions {
    /// The names of the packages to deploy. Empty for all.
    pub packages: Vec<String>,
    pub variables: GivenVariables,
    /// Whether each package keeps the variables of its last deploy, unless they are given again.
    pub reuse_inputs: bool,
    /// Whether to skip what is already deployed with the same content and inputs.
    pub resume: bool,
    /// Whether to remove the packages, components and content that the bundle no longer has.
    pub prune: bool,
    pub connected: bool,
    pub skip_version_check: bool,
}

/// A bundle that is open, and how to deploy it.
#[derive(Clone, Copy)]
pub(crate) struct BundleRequest<'a> {
    pub site: Site<'a>,
    pub bundle: &'a Bundle,
    pub options: &'a BundleOptions,
    /// The revision that a rollback brings back.
    pub restoring: Option<&'a Revision>,
}

impl BundleRequest<'_> {
    pub fn selects(&self, member: &Member) -> bool {
        if let Some(revision) = self.restoring {
            let mut packages = revision.packages.iter();
            return packages.any(|it| {
                it.name == member.entry.name && deployment_of(it) == member.deployment()
            });
        }
        let named = &self.options.packages;
        let is_named = named
            .iter()
            .any(|it| it.eq_ignore_ascii_case(&member.entry.name));
        (named.is_empty() || is_named) && !(member.is_init() && self.options.connected)
    }

    /// Whether a package that is deployed with the same content and inputs is left as it is.
    pub fn skips_unchanged(&self) -> bool {
        self.options.resume || self.restoring.is_some()
    }

    /// Whether `record` is of a package that the bundle, or the revision of a rollback, does not have.
    pub fn lacks(&self, record: &Record) -> bool {
        let deployment = deployment_in(record);
        match self.restoring {
            Some(revision) => {
                let mut deployed = revision.packages.iter().map(deployment_of);
                !deployed.any(|it| it == deployment)
                    && !revision.other_components.contains(&deployment)
            }
            None => (self.bundle.members.iter()).all(|it| it.deployment() != deployment),
        }
    }

    /// Whether the deploy removes this package of the bundle. Other bundles may need an init package.
    pub fn removes(&self, record: &Record) -> bool {
        self.options.prune && self.lacks(record) && !is_init(record)
    }

    pub fn mirroring(&self) -> Mirroring {
        if self.options.connected {
            Mirroring::Off
        } else {
            Mirroring::On
        }
    }

    pub fn cluster_use(&self) -> ClusterUse {
        let catalog = self.site.host.runtime.catalog();
        let mirroring = self.mirroring();
        let packages = Vec::from_iter(self.bundle.members.iter().map(Member::package));
        let mut components = packages.iter().flat_map(|it| &it.components);
        // This catalog lacks the packages' own plugins, which may need a cluster too.
        let has_plugins = packages.iter().any(|it| !it.plugins.is_empty());
        if components.any(|it| needs_cluster(catalog, it, mirroring)) {
            ClusterUse::Certain
        } else if self.options.prune || has_plugins {
            ClusterUse::Perhaps
        } else {
            ClusterUse::Never
        }
    }
}
