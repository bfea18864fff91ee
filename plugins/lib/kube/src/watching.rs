//! Watches objects until a judge finds them ready.

use std::thread::sleep;
use std::time::{Duration, Instant};

use davit_sdk::cluster::Watch;
use davit_sdk::log;
use serde_json::Value;

use crate::diagnosis::{NotReady, explain, explain_failure};
use crate::{Cause, Deadline, Error, Identity, Result, Selection, Status, send_all};

const FIRST_PAUSE: Duration = Duration::from_millis(100);
const MAX_PAUSE: Duration = Duration::from_secs(1);
const MIN_REPORT_INTERVAL: Duration = Duration::from_secs(1);
const MAX_REPORT_INTERVAL: Duration = Duration::from_secs(10);

/// Judges one object of the selection with this index. It gets `None` if the selection has no
/// objects.
type Judge<'a> = &'a mut dyn FnMut(usize, Option<&Value>) -> Status;

/// Repeats `attempt` until the deadline, as long as its error satisfies `may_pass`. This is for
/// what no watch can follow: an unreachable cluster, or a kind that is not served yet.
pub fn keep_trying<T>(
    deadline: Deadline,
    may_pass: impl Fn(&Error) -> bool,
    mut attempt: impl FnMut() -> Result<T>,
) -> Result<T> {
    let mut pause = FIRST_PAUSE;
    loop {
        match attempt() {
            Err(mut error) if may_pass(&error) && deadline.has_passed() => {
                error.failure.message.insert_str(0, "timed out: ");
                return Err(Error {
                    cause: Cause::TimedOut,
                    ..error
                });
            }
            Err(error) if may_pass(&error) => log::status(&error.failure.message),
            result => return result,
        }
        sleep(pause.min(deadline.remaining()));
        pause = MAX_PAUSE.min(pause * 2);
    }
}

/// Tracks one selection, and those of its objects that are not ready.
struct Reflector<'a> {
    index: usize,
    selection: &'a Selection,
    not_ready: Vec<NotReady>,
}

impl Reflector<'_> {
    fn judge(&mut self, objects: Vec<Value>, judge: Judge) -> Result<()> {
        let candidates = if objects.is_empty() {
            vec![None]
        } else {
            objects.into_iter().map(Some).collect()
        };
        self.not_ready.clear();
        for object in candidates {
            let subject = match &object {
                Some(object) => Identity::of(object, "").to_string(),
                None => self.selection.to_string(),
            };
            match judge(self.index, object.as_ref()) {
                Status::Ready => {}
                Status::Waiting(why) => self.not_ready.push(NotReady {
                    subject,
                    why,
                    object,
                }),
                Status::Failed(why) => {
                    let failed = NotReady {
                        subject: format!("{subject} failed"),
                        why,
                        object,
                    };
                    return Err(Error::new(
                        Cause::Failed,
                        explain_failure(&[&failed]).join("\n"),
                    ));
                }
            }
        }
        Ok(())
    }

    fn update(&mut self, watch: &Watch, set: u32, judge: Judge) -> Result<()> {
        let objects = match watch.objects(set) {
            Ok(texts) => Ok(texts
                .iter()
                .filter_map(|text| serde_json::from_str(text).ok())
                .collect()),
            // A watch also breaks when its kind is removed, and then there are no objects.
            Err(_) => self.selection.list(),
        };
        self.judge(objects?, judge)
    }
}

pub(crate) fn wait(selections: &[Selection], deadline: Deadline, judge: Judge) -> Result<()> {
    keep_trying(deadline, Error::is_transient, || {
        let mut unsettled = vec![];
        let answers = send_all(selections.iter().map(Selection::read))?;
        for (index, (selection, answer)) in selections.iter().zip(answers).enumerate() {
            let mut reflector = Reflector {
                index,
                selection,
                not_ready: vec![],
            };
            reflector.judge(selection.objects_in(answer)?, judge)?;
            // A job counts as ready once it runs, and may yet fail while others are waited for.
            if !reflector.not_ready.is_empty() || selection.scope.is_job() {
                unsettled.push(reflector);
            }
        }
        follow(unsettled, deadline, judge)
    })
}

fn follow(unsettled: Vec<Reflector>, deadline: Deadline, judge: Judge) -> Result<()> {
    let Some(first) = unsettled
        .iter()
        .find_map(|reflector| reflector.not_ready.first())
    else {
        return Ok(());
    };
    log::status(format!("{}: {}", first.subject, first.why));
    let watch = Watch::new();
    let mut sets = vec![];
    for mut reflector in unsettled {
        match watch.add(
            &reflector.selection.scope.place(),
            &reflector.selection.selector,
        ) {
            Ok(set) => sets.push((set, reflector)),
            Err(fault) => {
                reflector.judge(reflector.selection.list()?, judge)?;
                if !reflector.not_ready.is_empty() {
                    return Err(fault.into());
                }
            }
        }
    }
    let start = Instant::now();
    let mut report = Deadline::after(MIN_REPORT_INTERVAL);
    let mut changed = vec![];
    loop {
        // If nothing has changed, judge all objects again, because a verdict may depend on the
        // time.
        for (set, reflector) in sets
            .iter_mut()
            .filter(|(set, _)| changed.is_empty() || changed.contains(set))
        {
            reflector.update(&watch, *set, judge)?;
        }
        let not_ready: Vec<_> = sets
            .iter()
            .flat_map(|(_, reflector)| &reflector.not_ready)
            .collect();
        if not_ready.is_empty() {
            return Ok(());
        }
        if deadline.has_passed() {
            let lines = explain_failure(&not_ready).join("\n");
            return Err(Error::new(
                Cause::TimedOut,
                format!("timed out waiting for {lines}"),
            ));
        }
        if report.has_passed() {
            log::status(explain(&not_ready).join("\n"));
            report = Deadline::after(
                (start.elapsed() / 4).clamp(MIN_REPORT_INTERVAL, MAX_REPORT_INTERVAL),
            );
        }
        let timeout = deadline.remaining().min(report.remaining());
        changed = watch.changed(timeout.as_millis() as u32 + 1);
    }
}
