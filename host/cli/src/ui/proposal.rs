//! Formats the summary that the operator confirms before a deploy. It suits 80 columns.

use console::{measure_text_width, style, truncate_str};
use davit_lifecycle::{DeployTarget, Proposal, ShownVariable, SignatureState};

use super::output::printable;
use super::report::summarize;

const COLUMNS: usize = 80;
const INDENT: &str = "  ";
/// The fewest columns that a variable's value gets, however long the names are.
const MIN_VALUE_COLUMNS: usize = 16;
/// How much of a key's name tells it from others: `key sha256:` and 16 digits.
const KEY_NAME_LENGTH: usize = 27;
const MAX_VALUE_PATHS: usize = 20;

pub(super) fn format_proposal(proposal: &Proposal) -> String {
    let mut text = format!("\n{}", heading(&title(proposal)));
    text += &aligned(&facts(proposal));
    if !proposal.variables.is_empty() {
        text += &heading("Variables");
        text += &aligned(&variables(&proposal.variables));
    }
    if !proposal.value_paths.is_empty() {
        text += &heading("Values that are given");
        let mut paths = proposal.value_paths.clone();
        if paths.len() > MAX_VALUE_PATHS {
            let more = format!("and {} more", paths.len() - MAX_VALUE_PATHS);
            paths.splice(MAX_VALUE_PATHS.., [more]);
        }
        text += &wrapped(INDENT, &paths.join(", "));
    }
    text += &heading("Components");
    match &proposal.plan {
        Ok(report) => {
            let sections = report.components.iter();
            text += &aligned(&Vec::from_iter(
                sections.map(|it| (it.name.clone(), summarize(it))),
            ));
        }
        Err(reason) => {
            text += &wrapped(INDENT, &proposal.components.join(", "));
            text += &wrapped(INDENT, &format!("There is no plan: {reason}"));
        }
    }
    text
}

pub(super) fn heading(text: &str) -> String {
    format!("{}\n", style(printable(text.trim())).for_stderr().bold())
}

fn title(proposal: &Proposal) -> String {
    let metadata = &proposal.package.metadata;
    format!("{} {}", metadata.name, metadata.version)
}

fn facts(proposal: &Proposal) -> Vec<(String, String)> {
    let replaces = match proposal.replaced_version.as_deref() {
        None => "nothing; the package is new here".into(),
        Some("") => "a deploy without a version".into(),
        Some(version) => format!("version {version}"),
    };
    let cluster = describe_target(&proposal.target);
    let signature = describe_signature(&proposal.signature);
    let after_failure = proposal.after_failure.as_ref();
    let after_failure = after_failure.map_or_else(String::new, |it| format!("the package is {it}"));
    let facts = [
        ("Replaces", replaces.as_str()),
        ("Cluster", cluster),
        ("Namespace", &proposal.namespace),
        ("Signature", &signature),
        (
            "SBOMs",
            if proposal.has_sboms {
                "present"
            } else {
                "none"
            },
        ),
        ("On failure", &after_failure),
    ];
    let known = facts.into_iter().filter(|(_, text)| !text.is_empty());
    known
        .map(|(label, text)| (label.into(), text.into()))
        .collect()
}

pub(super) fn describe_target(target: &DeployTarget) -> &str {
    match target {
        DeployTarget::Host => "none; only this host is changed",
        DeployTarget::Cluster(description) => description,
        DeployTarget::NewCluster => "none answers; the package is expected to start one",
    }
}

pub(super) fn describe_signature(signature: &SignatureState) -> String {
    match signature {
        SignatureState::Absent => "none".into(),
        SignatureState::Unchecked => "present, but not checked".into(),
        SignatureState::Verified(name) if name.starts_with("key ") => {
            format!("verified with the {name:.KEY_NAME_LENGTH$}")
        }
        SignatureState::Verified(name) => format!("verified as {name}"),
    }
}

/// Returns one line for each variable. A value that does not fit is shortened.
pub(super) fn variables(variables: &[ShownVariable]) -> Vec<(String, String)> {
    let name_width = widest(variables.iter().map(|it| &it.name));
    let row = |variable: &ShownVariable| {
        let origin = format!(" ({})", variable.origin);
        let taken = 2 * INDENT.len() + name_width + origin.len();
        let room = COLUMNS.saturating_sub(taken).max(MIN_VALUE_COLUMNS);
        let value = match variable.value.as_str() {
            "" => "\"\"".into(),
            value => printable(value).replace('\n', "\\n").replace('\t', "\\t"),
        };
        let value = truncate_str(&value, room, "…");
        (variable.name.clone(), format!("{value}{origin}"))
    };
    variables.iter().map(row).collect()
}

fn widest<'a>(texts: impl Iterator<Item = &'a String>) -> usize {
    texts.map(|it| measure_text_width(it)).max().unwrap_or(0)
}

/// Formats labels and their texts as two columns.
pub(super) fn aligned(rows: &[(String, String)]) -> String {
    let width = widest(rows.iter().map(|(label, _)| label));
    let row = |(label, text): &(String, String)| {
        wrapped(&format!("{INDENT}{label:width$}{INDENT}"), text)
    };
    rows.iter().map(row).collect()
}

/// Puts `text` after `start`, and breaks it between words into lines that are indented as far.
fn wrapped(start: &str, text: &str) -> String {
    let margin = measure_text_width(start);
    let mut lines = printable(start);
    let mut column = margin;
    for (index, word) in printable(text).split([' ', '\n']).enumerate() {
        let width = measure_text_width(word);
        if index > 0 && column + 1 + width > COLUMNS {
            lines += &format!("\n{:margin$}", "");
            column = margin;
        } else if index > 0 {
            lines.push(' ');
            column += 1;
        }
        lines += word;
        column += width;
    }
    lines + "\n"
}
