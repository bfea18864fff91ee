//! `logs`.

use std::time::Duration;

use davit_kube::Fields;
use davit_sdk::Value;

use crate::api::{Body, Request};
use crate::error::Result;
use crate::pods::{choose_container, container_names, fetch_named, pod_of, pod_type};
use crate::print;
use crate::session::Session;
use crate::targets::{Target, listing, report_none};

/// How many lines of each pod are shown when a selector chooses them.
const SELECTOR_TAIL: i64 = 10;
/// How long one of several followed logs is waited for before the next has its turn.
const TURN: Duration = Duration::from_millis(50);
/// A longer line is printed in parts.
const MAX_LINE_BYTES: usize = 1 << 20;

/// The log of one container.
struct Log {
    body: Body,
    prefix: String,
    /// The start of a line whose end has not come yet.
    unfinished: Vec<u8>,
}

pub fn run(session: &Session) -> Result<()> {
    let call = &session.call;
    let pods = match (&call.operands[..], session.selector("selector")) {
        ([], Some(_)) => listing(session, &pod_type())?.items()?,
        ([word] | [word, _], None) => {
            vec![pod_of(
                session,
                &fetch_named(session, &session.namespace()?, word)?,
            )?]
        }
        _ => return Err("write logs POD|TYPE/NAME [CONTAINER], or logs -l SELECTOR".into()),
    };
    if pods.is_empty() {
        return report_none(session, true);
    }
    let named = call
        .text("container")
        .or(call.operands.get(1).map(String::as_str));
    let mut followed = vec![];
    for pod in &pods {
        let containers = if call.is_on("all-containers") {
            container_names(pod).into_iter().map(String::from).collect()
        } else {
            vec![choose_container(session, pod, named)?]
        };
        for container in containers {
            let prefix = format!("[pod/{}/{container}] ", pod.text("/metadata/name"));
            let mut log = Log {
                body: request(session, pod, &container)?.open()?,
                prefix: if call.is_on("prefix") {
                    prefix
                } else {
                    String::new()
                },
                unfinished: vec![],
            };
            if call.is_on("follow") {
                followed.push(log);
            } else {
                while log.print_next(Duration::MAX)? {}
            }
        }
    }
    while !followed.is_empty() {
        for mut log in std::mem::take(&mut followed) {
            if log.print_next(TURN)? {
                followed.push(log);
            }
        }
    }
    Ok(())
}

fn request(session: &Session, pod: &Value, container: &str) -> Result<Request> {
    let call = &session.call;
    let tail = call
        .number("tail")?
        .or(session.selector("selector").map(|_| SELECTOR_TAIL));
    let since = call.duration("since")?.filter(|it| !it.is_zero());
    let switch = |flag| call.is_on(flag).then_some(true);
    let path = Target::of_object(&pod_type(), pod).path()? + "/log";
    Ok((session.get(path).with("container", Some(container)))
        .with("follow", switch("follow"))
        .with("previous", switch("previous"))
        .with("timestamps", switch("timestamps"))
        .with("tailLines", tail.filter(|lines| *lines >= 0))
        .with("sinceSeconds", since.map(|it| it.as_secs_f64().ceil()))
        .with("sinceTime", call.text("since-time"))
        .with(
            "limitBytes",
            call.number::<u64>("limit-bytes")?
                .filter(|bytes| *bytes > 0),
        ))
}

impl Log {
    /// Prints the whole lines that come within `limit`. Returns false when the log has ended.
    fn print_next(&mut self, limit: Duration) -> Result<bool> {
        let Some(piece) = self.body.next_within(limit)? else {
            return Ok(true);
        };
        let line_end = piece.iter().rposition(|byte| *byte == b'\n');
        let printed = match line_end {
            Some(at) => self.unfinished.len() + at + 1,
            None if piece.is_empty() || self.unfinished.len() > MAX_LINE_BYTES => {
                self.unfinished.len()
            }
            None => 0,
        };
        self.unfinished.extend(&piece);
        let lines = self.unfinished[..printed].split_inclusive(|byte| *byte == b'\n');
        let prefixed: Vec<_> = lines
            .flat_map(|line| [self.prefix.as_bytes(), line])
            .collect();
        print::out(prefixed.concat())?;
        self.unfinished.drain(..printed);
        Ok(!piece.is_empty())
    }
}
