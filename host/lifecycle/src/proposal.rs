//! What the operator is shown before a deploy.

use davit_definition::Package;
use davit_runtime::Requests;

use crate::report::Report;

/// A deploy that has passed its checks, and waits for the operator's consent. Its text is masked.
pub struct Proposal<'a> {
    pub package: Package,
    pub components: Vec<String>,
    /// The version that is deployed now.
    pub replaced_version: Option<String>,
    pub target: DeployTarget,
    /// The value of `--namespace`, or empty.
    pub namespace: String,
    pub signature: SignatureState,
    pub has_sboms: bool,
    /// With `--atomic`, what becomes of the package if the deploy fails, such as `removed again`.
    pub after_failure: Option<String>,
    pub variables: Vec<ShownVariable>,
    /// The paths of the given values. Any value may be a secret, so none is shown.
    pub value_paths: Vec<String>,
    /// The plugins that are not built in.
    pub plugins: Vec<Requests<'a>>,
    /// The plan, or why there is none.
    pub plan: Result<Report, String>,
}

pub enum DeployTarget {
    /// No component needs a cluster.
    Host,
    /// The description of a cluster that has answered.
    Cluster(String),
    /// The package has yet to start its cluster.
    NewCluster,
}

pub enum SignatureState {
    Absent,
    Unchecked,
    /// The name of the signer.
    Verified(String),
}

pub struct ShownVariable {
    pub name: String,
    pub value: String,
    /// Where the value comes from, such as `default`.
    pub origin: String,
}
