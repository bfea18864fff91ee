//! `package history`, and the revisions that `--output` prints. The keys of the JSON and YAML are a
//! promise to scripts.

use anyhow::{Result, bail};
use davit_base::{Secrets, hinted};
use davit_records::{History, Operation, Outcome, Records, Revision};
use serde_json::Value;

use crate::args::{Format, HistoryArgs};
use crate::services::ServiceBuilder;
use crate::ui::{print_data, print_listing};

const HEADER: [&str; 6] = [
    "Revision",
    "Started (UTC)",
    "User",
    "Operation",
    "Version",
    "Outcome",
];

pub async fn run(args: HistoryArgs, builder: &ServiceBuilder<'_>) -> Result<()> {
    let runtime = builder.runtime()?;
    let secrets = &runtime.services().secrets;
    let namespace = args.namespace.unwrap_or_default();
    let history = builder
        .records(&runtime)
        .history(&args.name, &namespace)
        .await?;
    history.hide(secrets);
    print_history(&history, args.revision, args.list.output_format, |it| {
        it.masked(secrets)
    })
}

/// Prints the list of revisions, or all that is known of the one with this `number`.
pub fn print_history(
    history: &History,
    number: Option<u64>,
    format: Format,
    masked: impl Fn(&Revision) -> Value,
) -> Result<()> {
    let revisions = &history.revisions;
    let Some(number) = number else {
        let data = revisions.iter().map(masked).collect();
        return print_listing(format, data, &HEADER, revisions.iter().map(row));
    };
    let Some(revision) = revisions.iter().find(|it| it.number == number) else {
        bail!(hinted(
            format!("revision {number} is not in the history"),
            "leave out --revision for a list"
        ));
    };
    print_data(format, &masked(revision))
}

/// Prints the revisions that the command has added, unless the `format` is a table. Then returns the
/// command's `outcome`.
pub fn print_new_revisions(
    format: Format,
    records: &Records,
    secrets: &Secrets,
    outcome: Result<()>,
) -> Result<()> {
    if format == Format::Table {
        return outcome;
    }
    let printed = print_data(format, &masked(&records.finished_revisions(), secrets));
    outcome.and(printed)
}

fn masked(revisions: &[Revision], secrets: &Secrets) -> Value {
    revisions.iter().map(|it| it.masked(secrets)).collect()
}

fn row(revision: &Revision) -> Vec<String> {
    let or_unknown = |text: &str| if text.is_empty() { "-" } else { text }.to_owned();
    let to_the_minute =
        (revision.started.as_deref()).and_then(|time| time.get(.."0000-00-00T00:00".len()));
    let operation = match (revision.operation, revision.restored) {
        (Operation::Rollback, Some(number)) => format!("rollback to {number}"),
        (Operation::Remove, _) if revision.other_components.is_empty() => "remove".into(),
        (Operation::Remove, _) => "remove part".into(),
        _ => "deploy".into(),
    };
    let outcome = match revision.outcome {
        Outcome::Unfinished => "unfinished",
        Outcome::Succeeded => "succeeded",
        Outcome::Failed => "failed",
    };
    vec![
        revision.number.to_string(),
        or_unknown(&to_the_minute.unwrap_or_default().replace('T', " ")),
        or_unknown(revision.cluster_user.as_ref().unwrap_or(&revision.user)),
        operation,
        or_unknown(&revision.version),
        outcome.into(),
    ]
}
