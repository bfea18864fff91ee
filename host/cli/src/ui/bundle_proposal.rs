//! Formats the summary that the operator confirms before a bundle's deploy. It suits 80 columns.

use davit_bundle::{BundleProposal, ProposedPackage};
use davit_lifecycle::SignatureState;

use super::proposal::{aligned, describe_signature, describe_target, heading, variables};

const PRUNES: &str = "the releases and files that the packages no longer have; the plan lists them";

pub(super) fn format_bundle_proposal(proposal: &BundleProposal) -> String {
    let mut text = format!(
        "\n{}",
        heading(&format!("Bundle {} {}", proposal.name, proposal.version))
    );
    let replaces = match &proposal.replaced_version {
        Some(version) => format!("version {version}"),
        None => "nothing; the bundle is new here".into(),
    };
    let after_failure = proposal.after_failure.as_ref();
    text += &facts([
        ("Replaces", replaces),
        ("Cluster", describe_target(&proposal.target).into()),
        ("Signature", describe_signature(&proposal.signature)),
        (
            "On failure",
            after_failure
                .map(|it| format!("the bundle is {it}"))
                .unwrap_or_default(),
        ),
        ("Removes", proposal.removed.join(", ")),
        ("Prunes", if proposal.prunes { PRUNES } else { "" }.into()),
    ]);
    let dropped_label = if proposal.prunes {
        "Removes"
    } else {
        "Orphans"
    };
    text.extend(
        proposal
            .packages
            .iter()
            .map(|it| format_package(it, dropped_label)),
    );
    text
}

/// Formats those of the facts that have a text.
fn facts(facts: impl IntoIterator<Item = (&'static str, String)>) -> String {
    let known = facts.into_iter().filter(|(_, text)| !text.is_empty());
    aligned(&Vec::from_iter(
        known.map(|(label, text)| (label.into(), text)),
    ))
}

/// `dropped_label` says what becomes of the components that the bundle no longer has.
fn format_package(package: &ProposedPackage, dropped_label: &'static str) -> String {
    let change = match &package.replaced_version {
        _ if package.is_unchanged => "skipped, unless its imports change".into(),
        None => "new".into(),
        Some(same) if *same == package.version => "deployed again".into(),
        Some(earlier) => format!("replaces {earlier}"),
    };
    let mut text = heading(&format!("{} {} ({change})", package.name, package.version));
    if package.is_unchanged {
        return text;
    }
    let signature = match &package.signature {
        SignatureState::Absent => String::new(),
        other => describe_signature(other),
    };
    text += &facts([
        ("Components", package.components.join(", ")),
        (dropped_label, package.dropped_components.join(", ")),
        ("Namespace", package.namespace.clone()),
        ("Signature", signature),
        (
            "SBOMs",
            if package.has_sboms { "present" } else { "none" }.into(),
        ),
        ("Plugins", package.plugins.join(", ")),
    ]);
    text + &aligned(&variables(&package.variables))
}
