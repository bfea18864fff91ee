//! `bundle diff`.

use anyhow::Result;
use davit_archive::Keep;
use davit_lifecycle::{ComponentStatus, Host, Line, Verdict};
use davit_packaging::diff_opened;

use crate::definition::BundleDefinition;
use crate::member::Member;
use crate::open::{BundleSource, open_bundle};
use crate::report::{BundleReport, outline};

/// Compares the definitions of two bundles, and each package that either has.
pub async fn diff_bundles(
    host: &Host,
    old: &BundleSource,
    new: &BundleSource,
) -> Result<BundleReport> {
    let old = open_bundle(&host.runtime, old, Keep::Everything)
        .await?
        .bundle;
    let new = open_bundle(&host.runtime, new, Keep::Everything)
        .await?
        .bundle;
    let secrets = &host.runtime.services().secrets;
    let mut items = vec![];
    let [before, after] = [&old, &new].map(|it| without_build(&it.definition));
    if before != after {
        let line = Line::new("definition", "the definition", Verdict::Modify, secrets);
        let [before, after] = [before, after].map(|it| Some(it.masked().to_string()));
        items.push(line.between(before, after, secrets));
    }

    let mut unmatched = Vec::from_iter(&old.members);
    let mut packages = vec![];
    for member in &new.members {
        let is_same = |it: &&Member| it.deployment() == member.deployment();
        let mut report = match unmatched.iter().position(is_same) {
            Some(index) => {
                diff_opened(host, [&unmatched.remove(index).opened, &member.opened]).await?
            }
            None => outline(member.package(), ComponentStatus::New, None),
        };
        report.package = member.deployment();
        packages.push(report);
    }
    for member in unmatched {
        let mut report = outline(member.package(), ComponentStatus::Removed, None);
        report.package = member.deployment();
        packages.push(report);
    }
    let mut report = BundleReport::new(new.name(), new.version(), items, packages);
    report.earlier_version = Some(old.version().into());
    Ok(report)
}

/// Drops what differs in every build. The packages' own reports cover their digests.
fn without_build(definition: &BundleDefinition) -> BundleDefinition {
    let mut definition = definition.clone();
    definition.build.timestamp.clear();
    for entry in &mut definition.packages {
        entry.reference = entry.version().into();
    }
    definition
}
