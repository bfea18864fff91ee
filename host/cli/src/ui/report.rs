//! Formats a plan, a status or a diff as text. Unchanged and healthy items are only counted.

use davit_lifecycle::{ComponentStatus, Line, Report, Section, Verdict};
use std::collections::BTreeMap;

use console::Style;
use davit_bundle::BundleReport;
use indicatif::HumanBytes;

use super::output::printable;

/// Returns the sign, the word and the colour that show a verdict.
fn appearance(verdict: Verdict) -> (char, &'static str, Style) {
    let plain = Style::new();
    match verdict {
        Verdict::Add => ('+', "added", plain.green()),
        Verdict::Modify => ('~', "changed", plain.yellow()),
        Verdict::Delete => ('-', "deleted", plain.red()),
        Verdict::Orphan => ('!', "orphaned", plain.magenta()),
        Verdict::Drifted => ('~', "drifted", plain.yellow()),
        Verdict::Missing => ('-', "missing", plain.red()),
        Verdict::Unhealthy => ('!', "unhealthy", plain.red()),
        Verdict::Unknown => ('?', "unknown", plain.cyan()),
        Verdict::Keep => (' ', "unchanged", plain),
        Verdict::Healthy => (' ', "healthy", plain),
    }
}

fn describe_standing(standing: ComponentStatus) -> &'static str {
    match standing {
        ComponentStatus::New => "new",
        ComponentStatus::Changed => "changed",
        ComponentStatus::Unchanged => "unchanged",
        ComponentStatus::Deployed => "deployed",
        ComponentStatus::NotChosen => "deployed earlier, and not chosen this time",
        ComponentStatus::NotReached => "not reached by the last deploy",
        ComponentStatus::Orphan => {
            "deployed, but no longer in the package; `deploy --prune` removes it"
        }
        ComponentStatus::Removed => "removed",
        ComponentStatus::Failed => "its last deploy failed",
        ComponentStatus::Unfinished => "its deploy is under way, or was killed",
    }
}

fn format_item(line: &Line) -> String {
    let (sign, word, style) = appearance(line.verdict);
    let notes = [word.to_owned()]
        .into_iter()
        .chain(line.bytes.map(|it| HumanBytes(it).to_string()))
        .chain(line.detail.clone());
    let one_line = |text: &str| printable(text).replace('\n', " ");
    let head = style.apply_to(format!("{sign} {}", one_line(&line.subject)));
    let mut text = format!(
        "  {head} ({})\n",
        one_line(&notes.collect::<Vec<_>>().join("; "))
    );
    for row in line.diff.iter().flat_map(|diff| diff.lines()) {
        let style = match row.chars().next() {
            Some('+') => Style::new().green(),
            Some('-') => Style::new().red(),
            Some('@') => Style::new().dim(),
            _ => Style::new(),
        };
        text += &format!("      {}\n", style.apply_to(printable(row)));
    }
    text
}

/// Says in a few words what becomes of a component, such as `changed (2 added, 1 deleted)`.
pub(super) fn summarize(section: &Section) -> String {
    let mut counts = BTreeMap::new();
    for line in section.items.iter().filter(|it| !it.verdict.is_fine()) {
        *counts.entry(line.verdict).or_insert(0) += 1;
    }
    let count = |(verdict, count)| match verdict {
        Verdict::Unknown => format!("{count} not predictable"),
        _ => format!("{count} {}", appearance(verdict).1),
    };
    let counts: Vec<_> = counts.into_iter().map(count).collect();
    let standing = describe_standing(section.standing);
    if counts.is_empty() {
        standing.into()
    } else {
        format!("{standing} ({})", counts.join(", "))
    }
}

pub fn format_report(report: &Report) -> String {
    let summary = summary(report.differs, lines_of(report));
    format!("{}\n{summary}\n", format_package(report))
}

pub fn format_bundle_report(report: &BundleReport) -> String {
    let versions = versions(
        &report.version,
        &report.earlier_version,
        &report.unfinished_version,
    );
    let mut text = format!(
        "{}\n",
        bold(&format!("Bundle {} {versions}", report.bundle))
    );
    text.extend(report.items.iter().map(format_item));
    for package in &report.packages {
        text += &format!("\n{}", format_package(package));
    }
    let lines = report
        .items
        .iter()
        .chain(report.packages.iter().flat_map(lines_of));
    format!("{text}\n{}\n", summary(report.differs, lines))
}

fn lines_of(report: &Report) -> impl Iterator<Item = &Line> {
    report.components.iter().flat_map(|section| &section.items)
}

fn bold(text: &str) -> String {
    Style::new()
        .bold()
        .apply_to(printable(text.trim()))
        .to_string()
}

fn versions(version: &str, earlier: &Option<String>, unfinished: &Option<String>) -> String {
    let earlier = earlier.as_ref().filter(|it| *it != version);
    let mut versions = earlier.map_or(version.into(), |it| format!("{it} → {version}"));
    match unfinished {
        Some(same) if same == version => versions += " (its last deploy has not finished)",
        Some(later) => versions += &format!(" (the upgrade to {later} has not finished)"),
        None => {}
    }
    versions
}

fn format_package(report: &Report) -> String {
    let versions = versions(
        &report.version,
        &report.earlier_version,
        &report.unfinished_version,
    );
    let mut text = format!("{}\n", bold(&format!("{} {versions}", report.package)));
    for section in &report.components {
        if !section.name.is_empty() {
            let standing = describe_standing(section.standing);
            text += &format!("{}: {standing}\n", bold(&section.name));
        }
        let faults = section.items.iter().filter(|it| !it.verdict.is_fine());
        text.extend(faults.map(format_item));
    }
    text
}

/// Counts the lines by their verdicts.
fn summary<'a>(differs: bool, lines: impl Iterator<Item = &'a Line>) -> String {
    let mut counts = BTreeMap::new();
    lines.for_each(|it| *counts.entry(it.verdict).or_insert(0) += 1);
    // A component can differ, such as one that has failed, while all of its items are fine.
    let headline = if !differs {
        Some("Nothing differs".to_owned())
    } else if counts.keys().all(|verdict| verdict.is_fine()) {
        Some("A component differs".to_owned())
    } else {
        None
    };
    let counts = counts
        .into_iter()
        .map(|(verdict, count)| format!("{count} {}", appearance(verdict).1));
    Vec::from_iter(headline.into_iter().chain(counts)).join(", ")
}
