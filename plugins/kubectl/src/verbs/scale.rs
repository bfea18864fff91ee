//! `scale`.

use davit_kube::{Deadline, Fields};
use davit_sdk::json;

use crate::api::Patch;
use crate::error::Result;
use crate::follow;
use crate::print::Printer;
use crate::session::{DryRun, Session};
use crate::targets::{BareType, Live, for_each_object};

pub fn run(session: &Session) -> Result<()> {
    let call = &session.call;
    let replicas: u32 = call
        .number("replicas")?
        .ok_or("the --replicas=COUNT flag is required")?;
    let expected = call
        .number::<i64>("current-replicas")?
        .filter(|count| *count >= 0);
    let timeout = call.duration("timeout")?.filter(|it| !it.is_zero());
    let printer = Printer::new(session)?;
    let scale = |Live { target, mut object }| {
        let path = format!("{}/scale", target.path()?);
        let mut patch = json!({"spec": {"replicas": replicas}});
        if let Some(expected) = expected {
            let current = session.get(path.clone()).send()?;
            let actual = current.integer("/spec/replicas").unwrap_or(0);
            if actual != expected {
                return Err(format!("Expected replicas to be {expected}, was {actual}").into());
            }
            patch["metadata"] = json!({"resourceVersion": current["metadata"]["resourceVersion"]});
        }
        let request = session.write("PATCH", path.clone(), "kubectl");
        request.with_patch(Patch::Merge, &patch).send()?;
        if let Some(timeout) = timeout.filter(|_| session.dry_run() == DryRun::None) {
            let has_scaled = || {
                Ok(session
                    .get(path.clone())
                    .send()?
                    .integer("/status/replicas")
                    .unwrap_or(0)
                    == i64::from(replicas))
            };
            if !follow::until(&target, Deadline::after(timeout), |_| has_scaled())? {
                return Err(follow::timed_out(&target).into());
            }
        }
        object["spec"]["replicas"] = replicas.into();
        printer.print(object, "scaled")
    };
    match for_each_object(session, &call.operands, BareType::NeedsSelector, scale)? {
        0 => Err("no objects passed to scale".into()),
        _ => Ok(()),
    }
}
