//! The history of a deployment: its deploys, rollbacks and removals. It is stored beside the record,
//! and outlives it.

mod bundle;
mod revision;
mod storage;

use std::cmp::Reverse;

use anyhow::{Result, bail, ensure};
use davit_base::{Secrets, hinted};
use serde::{Deserialize, Serialize};

use crate::record::Record;
pub use bundle::{BundleNote, BundledPackage, PackageOutcome};
pub use revision::{Input, Inputs, Operation, Outcome, Revision};
pub(crate) use storage::HistoryStore;

const FORMAT_VERSION: u64 = 1;
/// How many revisions a history keeps.
const MAX_REVISIONS: usize = 50;
/// Values up to this size are kept for as long as their revision is.
const SMALL_VALUES_BYTES: usize = 16 << 10;

/// The revisions of one deployment, the oldest first.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct History {
    format_version: u64,
    pub revisions: Vec<Revision>,
}

impl Default for History {
    fn default() -> Self {
        Self {
            format_version: FORMAT_VERSION,
            revisions: vec![],
        }
    }
}

impl History {
    /// Returns the revisions since the package was last removed altogether.
    pub fn since_removal(&self) -> &[Revision] {
        let removal = self.revisions.iter().rposition(Revision::has_removed_all);
        &self.revisions[removal.map_or(0, |index| index + 1)..]
    }

    /// Returns the deploys and rollbacks that have succeeded since then, the latest first.
    fn good_deploys(&self) -> impl Iterator<Item = &Revision> {
        let latest_first = self.since_removal().iter().rev();
        latest_first.filter(|it| it.is_deploy() && it.outcome == Outcome::Succeeded)
    }

    /// Returns the last deploy or rollback that has succeeded.
    pub fn last_good(&self) -> Option<&Revision> {
        self.good_deploys().next()
    }

    /// Returns the revision whose inputs are in use: the last good one, or else the last attempt.
    pub fn in_use(&self) -> Option<&Revision> {
        let last_attempt = || self.since_removal().iter().rfind(|it| it.is_deploy());
        self.last_good().or_else(last_attempt)
    }

    /// Returns the revision to roll back to: the one with the number `wanted`, or else the last
    /// good one before the present state.
    pub fn rollback_target(&self, wanted: Option<u64>) -> Result<&Revision> {
        match wanted {
            Some(number) => self.good_deploy_numbered(number),
            None => self.previous_good().ok_or_else(|| {
                hinted(
                    "there is nothing to go back to: the history has no good state before the present one",
                    "`davit package history` lists the revisions",
                )
            }),
        }
    }

    fn previous_good(&self) -> Option<&Revision> {
        let mut good = self.good_deploys();
        let mut present = good.next()?;
        if self.revisions.last()?.number != present.number {
            return Some(present);
        }
        // A rollback of a failed upgrade stands for the revision that it has brought back.
        for earlier in good {
            if present.restored != Some(earlier.number) {
                return Some(earlier);
            }
            present = earlier;
        }
        None
    }

    fn good_deploy_numbered(&self, number: u64) -> Result<&Revision> {
        if let Some(found) = self.good_deploys().find(|it| it.number == number) {
            return Ok(found);
        }
        let reason = match self.revisions.iter().find(|it| it.number == number) {
            None => "is not in the history",
            Some(found) if !found.is_deploy() => "is a removal",
            Some(found) if found.outcome != Outcome::Succeeded => "did not succeed",
            Some(_) => "is from before the last removal",
        };
        let mut choices: Vec<_> = (self.good_deploys().map(|it| it.number.to_string())).collect();
        choices.reverse();
        ensure!(!choices.is_empty(), "revision {number} {reason}");
        bail!(hinted(
            format!("revision {number} {reason}"),
            format!("choose one of {}", choices.join(", "))
        ))
    }

    /// Adds a revision for `record` if no revision has led to it, as after a deploy or a removal by
    /// Zarf.
    fn account_for(&mut self, record: &Record) {
        if record.components.is_empty() {
            if let Some(removal) = self.last_good().map(Revision::inferred_removal) {
                self.put(removal);
            }
            return;
        }
        let has_led_to_it = |it: &Revision| {
            it.is_deploy() && it.digest == record.digest && it.generation >= record.generation
        };
        if !self.since_removal().iter().any(has_led_to_it) {
            self.append(Revision::inferred_from(record));
        }
    }

    pub(crate) fn next_number(&self) -> u64 {
        let last = self.revisions.last();
        last.map_or(1, |it| it.number.saturating_add(1))
    }

    /// Adds a revision at the end. It keeps its number, unless that is taken.
    pub(crate) fn append(&mut self, mut revision: Revision) {
        revision.number = revision.number.max(self.next_number());
        self.revisions.push(revision);
    }

    /// Adds a revision, in place of an earlier state of it. Returns its number.
    pub(crate) fn put(&mut self, mut revision: Revision) -> u64 {
        if let Some(earlier) = self.revisions.pop_if(|it| it.is_same_run(&revision)) {
            revision.number = earlier.number;
        }
        if revision.has_removed_all() {
            self.revisions.iter_mut().for_each(Revision::forget_secrets);
        }
        let number = revision.number.max(self.next_number());
        self.append(revision);
        while self.revisions.len() > MAX_REVISIONS {
            self.drop_oldest();
        }
        number
    }

    /// Drops the oldest revision, other than the last good one and the latest. Returns false if
    /// there is no such revision.
    fn drop_oldest(&mut self) -> bool {
        let last_good = self.last_good().map(|it| it.number);
        let earlier = &self.revisions[..self.revisions.len().saturating_sub(1)];
        let oldest = earlier.iter().position(|it| Some(it.number) != last_good);
        oldest.map(|index| self.revisions.remove(index)).is_some()
    }

    /// Gives up the largest values of a revision, if they are large, and otherwise the oldest revision.
    /// Returns false if there is nothing left to give up.
    fn shrink(&mut self) -> bool {
        let inputs = self.revisions.iter_mut().flat_map(Revision::all_inputs_mut);
        // Of equal sizes, the first is the minimum, so the oldest go first.
        let largest = inputs.min_by_key(|it| Reverse(it.values_json.len()));
        let Some(inputs) = largest.filter(|it| it.values_json.len() > SMALL_VALUES_BYTES) else {
            return self.drop_oldest();
        };
        inputs.values_json.clear();
        inputs.is_partial = true;
        true
    }

    /// Has the sensitive variables of all revisions masked, since objects may still hold them.
    pub fn hide(&self, secrets: &Secrets) {
        for inputs in self.revisions.iter().flat_map(Revision::all_inputs) {
            let variables = inputs.variables.values();
            let sensitive = variables.filter(|it| it.sensitive && !it.is_file);
            let texts = sensitive.map(|it| &it.value).chain(&inputs.secret_texts);
            texts.for_each(|it| secrets.add(it));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each word is a revision: `ok`, `failed`, `removed`, or the number that a rollback restores.
    fn history(words: &str) -> History {
        let mut history = History::default();
        for (index, word) in words.split(' ').enumerate() {
            history.put(Revision {
                started: Some(index.to_string()),
                operation: match word {
                    "ok" | "failed" => Operation::Deploy,
                    "removed" => Operation::Remove,
                    _ => Operation::Rollback,
                },
                outcome: match word {
                    "failed" => Outcome::Failed,
                    _ => Outcome::Succeeded,
                },
                restored: word.parse().ok(),
                ..Revision::default()
            });
        }
        history
    }

    #[test]
    fn a_rollback_goes_to_the_last_good_state_before_the_present_one() {
        for (words, expected) in [
            ("ok", None),
            ("failed", None),
            ("ok ok", Some(1)),
            ("ok ok failed failed", Some(2)),
            ("ok failed ok", Some(1)),
            ("ok ok 1", Some(2)),
            ("ok failed 1", None),
            ("ok ok failed 2 failed 4", Some(1)),
            ("ok removed ok", None),
        ] {
            let found = history(words).rollback_target(None).map(|it| it.number);
            assert_eq!(found.ok(), expected, "{words}");
        }
    }

    #[test]
    fn a_revision_that_cannot_be_restored_says_why() {
        let history = history("ok removed ok failed");
        for (number, reason) in [
            (1, "is from before the last removal"),
            (2, "is a removal"),
            (4, "did not succeed"),
            (5, "is not in the history"),
        ] {
            let error = history.rollback_target(Some(number)).unwrap_err();
            assert_eq!(error.to_string(), format!("revision {number} {reason}"));
        }
    }

    #[test]
    fn large_values_give_way_before_revisions_do() {
        let mut history = history("ok ok ok");
        for revision in &mut history.revisions[..2] {
            revision.inputs.values_json = " ".repeat(SMALL_VALUES_BYTES + 1);
        }
        let mut shrunk = || {
            history.shrink();
            Vec::from_iter(history.revisions.iter().map(|it| it.inputs.is_partial))
        };
        assert_eq!(shrunk(), [true, false, false]);
        assert_eq!(shrunk(), [true, true, false]);
        assert_eq!(shrunk(), [true, false]);
    }

    #[test]
    fn failures_never_push_out_the_last_good_revision() {
        let history = history(&format!("ok ok{}", " failed".repeat(70)));
        let numbers: Vec<_> = history.revisions.iter().map(|it| it.number).collect();
        assert_eq!(numbers, Vec::from_iter([2].into_iter().chain(24..=72)));
    }
}
