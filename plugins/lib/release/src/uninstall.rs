//! Uninstalls a release, whatever state it is in.

use std::collections::HashMap;
use std::time::Duration;

use davit_kube::{Deadline, wait_until_gone};
use davit_sdk::{Context, Result, Value, log};

use crate::Release;
use crate::apply::Method;
use crate::hooks::Hooks;
use crate::objects::{Object, Reader};
use crate::record::{Record, Status, now};
use crate::removal::{Removal, delete, is_kept, resource_policy, sort_out};

/// What the caller will do with the release's namespace after the uninstall.
#[derive(Clone, Copy, PartialEq)]
pub enum NamespaceFate {
    Stays,
    /// Even the objects that the chart asks to keep will go with it.
    Deleted,
}

pub struct UninstallOptions {
    pub timeout: Duration,
    pub namespace: NamespaceFate,
    /// Whether to wait until the objects are gone.
    pub wait: bool,
    pub no_hooks: bool,
}

impl UninstallOptions {
    /// Runs the hooks and waits, within the command's `--timeout`.
    pub fn of_command(namespace: NamespaceFate) -> Self {
        Self {
            timeout: Deadline::of_command().remaining(),
            namespace,
            wait: true,
            no_hooks: false,
        }
    }
}

impl Release {
    /// Deletes the objects and the history. Gives false if there was no such release.
    pub fn uninstall(mut self, options: &UninstallOptions) -> Result<bool> {
        let Some(mut last) = self.records.pop() else {
            return Ok(false);
        };
        let doing = format!("cannot uninstall {}", self.title());
        let method = Method {
            server_side: true,
            force_conflicts: false,
        };
        let hooks = Hooks {
            store: &self.store,
            method,
            deadline: Deadline::after(options.timeout),
            are_skipped: options.no_hooks,
        };
        let mut afterwards = Ok(());
        if last.info.status != Status::Uninstalled {
            self.delete_objects(&mut last, &hooks, options)
                .context(&doing)?;
            afterwards = hooks.run(&mut last, "post-delete");
        }
        // Even if that hook failed: its account may be gone, and then no later try could succeed.
        self.store.purge(&last).context(&doing)?;
        afterwards.map(|()| true).context(format_args!(
            "release {} is uninstalled, but",
            self.store.name
        ))
    }

    fn delete_objects(
        &self,
        last: &mut Record,
        hooks: &Hooks,
        options: &UninstallOptions,
    ) -> Result<()> {
        // An interrupted uninstall may have deleted what these hooks need, so they do not run twice.
        let mut before = last.hooks.iter().filter(|hook| hook.runs_at("pre-delete"));
        let is_new = last.info.status != Status::Uninstalling
            || before.any(|hook| hook.last_run.phase != "Succeeded");
        if is_new {
            // An install that failed may not have made what they need.
            let never_ran = last.version == 1
                && (last.info.status == Status::Failed || last.info.status.is_pending());
            match hooks.run(last, "pre-delete") {
                Err(failure) if never_ran => log::warn(failure.message),
                ran => ran?,
            }
        }
        // While its status still says whether it was deployed.
        let Removal { deleted, kept } = self.to_uninstall(&self.records, last)?;
        for place in kept {
            if options.namespace == NamespaceFate::Deleted
                && place.identity.namespace == self.store.namespace
            {
                log::info(format!("{place} will be deleted with its namespace"));
            } else {
                log::info(format!("{place} is kept"));
            }
        }
        if is_new {
            last.set_status(
                Status::Uninstalling,
                "Deletion in progress (or silently failed)",
            );
            last.info.deleted = now();
            self.store.update(last)?;
        }
        delete(&deleted)?;
        if options.wait {
            wait_until_gone(&deleted, hooks.deadline)?;
        }
        Ok(())
    }

    pub(crate) fn to_uninstall(&self, earlier: &[Record], last: &Record) -> Result<Removal> {
        let mut reader = Reader::new(&self.store.namespace);
        let (earlier, latest) = (reader.recall(earlier)?, reader.recall([last])?);
        // Helm goes by the manifest here, and spares an object whatever its policy says.
        let is_spared: HashMap<_, _> = latest
            .iter()
            .map(|it| (it.key(), resource_policy(&it.body).is_some()))
            .collect();
        let spare = |object: &Object, live: &Value| {
            is_spared
                .get(&object.key())
                .copied()
                .unwrap_or(is_kept(live))
        };
        sort_out(earlier.iter().chain(&latest), &self.store, spare)
    }
}
