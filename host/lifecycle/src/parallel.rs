//! `deploy --parallel`.

use std::sync::mpsc;
use std::thread;

use anyhow::{Result, anyhow};
use davit_definition::Component;
use davit_runtime::Scope;
use tokio::runtime::Handle;
use tracing::warn;

use crate::Session;

const STACK_BYTES: usize = 8 << 20;

impl Session {
    /// A component waits for those that it requires, and for each earlier one that sets a variable or a value,
    /// since any script might read that. So each sees what it would see in order. After a failure, those that are
    /// under way finish and no more start.
    pub(crate) fn side_by_side(
        &self,
        components: &[&Component],
        limit: usize,
        scope: &mut Scope,
        deploy: impl AsyncFn(&Component, &mut Scope) -> Result<()> + Sync,
    ) -> Result<()> {
        let last_setter = |end: usize| components[..end].iter().rposition(|it| self.sets_anything(it));
        let awaited = |index: usize| {
            let is_required =
                |&it: &usize| !scope.package.dependents(components[it], &[components[index]]).is_empty();
            (0..index).filter(is_required).chain(last_setter(index)).collect::<Vec<_>>()
        };
        let mut waiting: Vec<_> = (0..components.len()).map(|index| (index, awaited(index))).collect();
        let (mut done, mut failure) = (vec![None::<Scope>; components.len()], None);
        let (executor, (sender, ended), mut running) = (Handle::current(), mpsc::channel(), 0);
        thread::scope(|threads| {
            loop {
                let is_ready =
                    |(_, awaited): &(usize, Vec<usize>)| awaited.iter().all(|&it| done[it].is_some());
                if let Some(next) =
                    waiting.iter().position(is_ready).filter(|_| running < limit && failure.is_none())
                {
                    let (index, sender, executor, deploy) =
                        (waiting.remove(next).0, sender.clone(), &executor, &deploy);
                    let mut own =
                        last_setter(index).and_then(|it| done[it].clone()).unwrap_or_else(|| scope.clone());
                    thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(threads, move || {
                        let work = std::panic::AssertUnwindSafe(|| {
                            executor.block_on(deploy(components[index], &mut own))
                        });
                        let outcome = std::panic::catch_unwind(work)
                            .unwrap_or_else(|_| Err(anyhow!("a thread failed")));
                        sender.send((index, outcome.map(|()| own))).is_ok()
                    })?;
                    running += 1;
                    continue;
                }
                if running == 0 {
                    return anyhow::Ok(());
                }
                running -= 1;
                match ended.recv()? {
                    (index, Ok(own)) => done[index] = Some(own),
                    (_, Err(error)) if failure.is_some() => warn!("{error:#}"),
                    (_, Err(error)) => failure = Some(error),
                }
            }
        })?;
        if let Some(last) = last_setter(components.len()).and_then(|it| done[it].take()) {
            *scope = last;
        }
        failure.map_or(Ok(()), Err)
    }
}
