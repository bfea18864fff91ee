//! The report that `bundle plan`, `status` and `diff` print. All text in it is masked.

use davit_base::Secrets;
use davit_definition::Package;
use davit_lifecycle::{ComponentStatus, Line, Report, Section, Verdict};
use serde::Serialize;

pub(crate) const DROPPED: &str = "no longer in the bundle; `deploy --prune` removes it";

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct BundleReport {
    format_version: u32,
    pub bundle: String,
    pub version: String,
    /// The version that the bundle is compared with, if there is one.
    pub earlier_version: Option<String>,
    /// In a status, the version of a deploy that has failed or is under way.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unfinished_version: Option<String>,
    pub differs: bool,
    /// What concerns the bundle as a whole.
    pub items: Vec<Line>,
    pub packages: Vec<Report>,
}

impl BundleReport {
    pub(crate) fn new(name: &str, version: &str, items: Vec<Line>, packages: Vec<Report>) -> Self {
        let has_fault = items.iter().any(|it| !it.verdict.is_fine());
        Self {
            format_version: 1,
            bundle: name.into(),
            version: version.into(),
            earlier_version: None,
            unfinished_version: None,
            differs: has_fault || packages.iter().any(|it| it.differs),
            items,
            packages,
        }
    }
}

/// Returns a line about the package `name` as a whole.
pub(crate) fn package_line(
    name: &str,
    verdict: Verdict,
    detail: String,
    secrets: &Secrets,
) -> Line {
    Line::new("packages", &format!("package {name}"), verdict, secrets).detail(detail, secrets)
}

/// Returns a report that gives all components of `package` one standing, and has at most one line.
pub(crate) fn outline(package: &Package, standing: ComponentStatus, line: Option<Line>) -> Report {
    let whole = line.map(|line| Section {
        name: String::new(),
        standing,
        items: vec![line],
    });
    let components = package.components.iter().map(|it| Section {
        name: it.name.clone(),
        standing,
        items: vec![],
    });
    Report::new(package, None, whole.into_iter().chain(components).collect())
}
