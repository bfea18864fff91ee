//! Formats a plan, a status or a diff as text. Unchanged and healthy items are only counted.

use davit_lifecycle::{ComponentStatus, Line, Report, Section, Verdict};
use std::collections::BTreeMap;

use console::Style;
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
    let earlier = report
        .earlier_version
        .as_ref()
        .filter(|it| **it != report.version);
    let mut versions = earlier.map_or(report.version.clone(), |it| {
        format!("{it} → {}", report.version)
    });
    if let Some(unfinished) = &report.unfinished_version {
        versions += &format!(" (the upgrade to {unfinished} has not finished)");
    }
    let bold = |text: &str| Style::new().bold().apply_to(printable(text.trim()));
    let mut text = format!("{}\n", bold(&format!("{} {versions}", report.package)));
    let mut counts = BTreeMap::new();
    for section in &report.components {
        if !section.name.is_empty() {
            text += &format!(
                "{}: {}\n",
                bold(&section.name),
                describe_standing(section.standing)
            );
        }
        text.extend(
            section
                .items
                .iter()
                .filter(|it| !it.verdict.is_fine())
                .map(format_item),
        );
        section
            .items
            .iter()
            .for_each(|it| *counts.entry(it.verdict).or_insert(0) += 1);
    }
    // A component can differ, such as one that has failed, while all of its items are fine.
    let headline = if !report.differs {
        Some("Nothing differs".to_owned())
    } else if counts.keys().all(|verdict| verdict.is_fine()) {
        Some("A component differs".to_owned())
    } else {
        None
    };
    let counts = counts
        .into_iter()
        .map(|(verdict, count)| format!("{count} {}", appearance(verdict).1));
    let summary: Vec<_> = headline.into_iter().chain(counts).collect();
    format!("{text}\n{}\n", summary.join(", "))
}
