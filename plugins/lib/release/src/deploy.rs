//! Installs, upgrades and rolls back: three names for making a new revision the deployed one.

use std::collections::HashSet;

use davit_kube::{Deadline, wait_until_gone, wait_until_ready};
use davit_sdk::{Context, Failure, Result, log};

use crate::apply::{Existing, Method, apply};
use crate::definitions::wait_until_served;
use crate::hooks::Hooks;
use crate::objects::{Object, Reader, distinct, places};
use crate::ownership::{admit, claim};
use crate::record::{Info, Record, Status, now};
use crate::removal::{delete, is_kept, sort_out};
use crate::{Content, Options, Outlook, Release};

/// One try at a revision.
struct Attempt<'a> {
    /// As in the names of hooks' events.
    verb: &'static str,
    wanted: &'a mut [Object],
    /// The objects of all manifests that may have been applied.
    known: &'a [Object],
    options: &'a Options,
    deadline: Deadline,
}

impl Release {
    /// Installs or upgrades, and rolls a failed upgrade back. `admitted` is called between the checks and the
    /// first change, and must leave the namespace there.
    pub fn deploy(
        mut self,
        content: Content,
        options: &Options,
        admitted: impl FnOnce() -> Result<()>,
    ) -> Result<()> {
        let deadline = Deadline::after(options.timeout);
        let mut reader = Reader::new(&self.store.namespace);
        let mut wanted = Vec::new();
        for manifest in &content.documents.manifests {
            wanted.extend(reader.read(&manifest.source, manifest.text.as_bytes())?);
        }
        let mut wanted = self.claimed(wanted)?;
        let mut known = reader.recall(&self.records)?;
        let admission = admit(&wanted, &known, &self.store, options.take_ownership)?;
        wait_until_gone(&admission.leaving, deadline)?;
        let adopted: HashSet<_> = admission.adopted.into_iter().collect();
        let mut record = self.draft(content, options);
        if !known.is_empty() || !adopted.is_empty() {
            self.refuse_conflicts(&wanted, Method::of(&record, options), Outlook::Unchanged)?;
        }
        admitted()?;

        let upgraded = self
            .upgraded()
            .map(|record| (record.version, record.info.status));
        let verb = if upgraded.is_some() {
            "upgrade"
        } else {
            "install"
        };
        self.begin(&mut record)?;
        let attempt = Attempt {
            verb,
            wanted: &mut wanted,
            known: &known,
            options,
            deadline,
        };
        let Some(failure) = self.conclude(record, attempt)? else {
            return Ok(());
        };

        let doing = format!("cannot {verb} {}", self.title());
        let deployed = upgraded.filter(|(_, status)| *status == Status::Deployed);
        let good = self
            .records
            .iter()
            .find(|it| Some(it.version) == deployed.map(|it| it.0));
        let Some(good) = good.cloned() else {
            return Err(failure).context(doing);
        };
        let version = good.version;
        log::warn(format!(
            "the upgrade of {} failed, so it goes back to its Helm revision {version}",
            self.title()
        ));
        // What existed before the upgrade took it over must outlive the rollback.
        known.extend(
            wanted
                .into_iter()
                .filter(|object| object.is_named() && !adopted.contains(&object.place)),
        );
        let sequel = match self.roll_back(&good, &known, options) {
            Ok(()) => format!("the release was rolled back to its Helm revision {version}"),
            Err(second) => format!(
                "the rollback to its Helm revision {version} failed too: {}",
                second.message
            ),
        };
        Err(Failure {
            message: format!("{doing}: {}\n{sequel}", failure.message),
            ..failure
        })
    }

    pub(crate) fn claimed(&self, objects: Vec<Object>) -> Result<Vec<Object>> {
        let mut objects = distinct(objects);
        objects
            .iter_mut()
            .try_for_each(|object| claim(object, &self.store))?;
        Ok(objects)
    }

    pub(crate) fn draft(&self, content: Content, options: &Options) -> Record {
        let Content {
            chart,
            values,
            are_transient,
            documents,
            notes,
        } = content;
        let mut record = Record {
            name: self.store.name.clone(),
            namespace: self.store.namespace.clone(),
            info: Info {
                notes,
                ..Info::default()
            },
            chart,
            config: values,
            davit_transient_config: are_transient,
            manifest: documents.manifest_text(),
            hooks: documents.hooks.into_iter().map(Into::into).collect(),
            ..Record::default()
        };
        let last = self.upgraded().and(self.records.last());
        record.choose_apply_method(options.server_side, last);
        if let Some(last) = last {
            record.info.first_deployed = last.info.first_deployed.clone();
            record.labels = last.labels.clone();
            record.set_status(Status::PendingUpgrade, "Preparing upgrade");
        } else {
            record.set_status(Status::PendingInstall, "Initial install underway");
        }
        record
    }

    /// Makes a new revision with the content of the revision `version`. Without one, that is the
    /// revision before the last.
    pub fn roll_back_to(mut self, version: Option<u32>, options: &Options) -> Result<()> {
        let name = self.store.name.clone();
        let last = self
            .records
            .last()
            .ok_or(Failure::new("release: not found"))?;
        let version = version.unwrap_or(last.version.saturating_sub(1));
        let Some(good) = self.store.read(&format!("version={version}"))?.pop() else {
            return Err(Failure::new(format!(
                "release {name} has no revision {version}"
            )));
        };
        let mut reader = Reader::new(&self.store.namespace);
        let known = reader.recall(&self.records)?;
        // Another release may have taken over an object that this one has dropped since.
        admit(
            &self.claimed(reader.recall([&good])?)?,
            &known,
            &self.store,
            false,
        )?;
        (self.roll_back(&good, &known, options))
            .context(format_args!("cannot roll back release {name}"))
    }

    fn roll_back(&mut self, good: &Record, known: &[Object], options: &Options) -> Result<()> {
        let deadline = Deadline::after(options.timeout);
        let version = good.version;
        let mut wanted = self.claimed(Reader::new(&self.store.namespace).recall([good])?)?;
        let mut record = good.clone();
        record.choose_apply_method(options.server_side, Some(good));
        record.set_status(Status::PendingRollback, &format!("Rollback to {version}"));
        self.begin(&mut record)?;
        let attempt = Attempt {
            verb: "rollback",
            wanted: &mut wanted,
            known,
            options,
            deadline,
        };
        self.conclude(record, attempt)?.map_or(Ok(()), Err)
    }

    /// Records the revision as the next one, and closes what interrupted commands left open.
    fn begin(&mut self, record: &mut Record) -> Result<()> {
        record.version = self.next().revision;
        record.info.last_deployed = now();
        record.info.first_deployed = record
            .info
            .first_deployed
            .take()
            .or(record.info.last_deployed.clone());
        self.store.create(record)?;
        for old in &mut self.records {
            let status = old.info.status;
            if status.is_pending() || status == Status::Uninstalling {
                let (name, version, label) = (&old.name, old.version, status.label());
                log::warn(format!(
                    "revision {version} of release {name} was left {label}; going on from there"
                ));
            }
            match status {
                _ if status.is_pending() => old.set_status(
                    Status::Failed,
                    &format!("Interrupted while {}", status.label()),
                ),
                Status::Uninstalling | Status::Uninstalled => old.info.status = Status::Superseded,
                Status::Deployed if record.info.status == Status::PendingInstall => {
                    old.info.status = Status::Superseded;
                }
                _ => continue,
            }
            self.store.update(old)?;
        }
        if let Err(failure) = self.store.trim(record.version, &self.records) {
            log::warn(format!("old revisions stay: {}", failure.message));
        }
        Ok(())
    }

    /// Makes the attempt and records how it went. Gives why it failed; an error means that the record is
    /// out of our hands, and so no rollback may follow.
    fn conclude(&mut self, mut record: Record, mut attempt: Attempt) -> Result<Option<Failure>> {
        let failure = self.carry_out(&mut record, &mut attempt).err();
        let (subject, success) = match attempt.verb {
            "install" => ("Release", "Install complete".into()),
            "upgrade" => ("Upgrade", "Upgrade complete".into()),
            _ => ("Rollback", record.info.description.clone()),
        };
        let Some(failure) = failure else {
            record.set_status(Status::Deployed, &success);
            self.store.update(&mut record)?;
            if let Err(failure) = self.supersede(&record, attempt.verb == "upgrade") {
                log::warn(format!(
                    "an older revision keeps its status: {}",
                    failure.message
                ));
            }
            return Ok(None);
        };
        record.set_status(
            Status::Failed,
            &format!("{subject} {:?} failed: {}", record.name, failure.message),
        );
        match self.store.update(&mut record) {
            Err(second) if second.message != failure.message => {
                return Err(second)
                    .context(format_args!("{}\nthat is not on record", failure.message));
            }
            result => result?,
        }
        self.records.push(record);
        Ok(Some(failure))
    }

    fn carry_out(&self, record: &mut Record, attempt: &mut Attempt) -> Result<()> {
        let Attempt {
            verb,
            known,
            options,
            deadline,
            ..
        } = *attempt;
        let method = Method::of(record, options);
        let hooks = Hooks {
            store: &self.store,
            method,
            deadline,
            are_skipped: options.no_hooks,
        };
        hooks.run(record, &format!("pre-{verb}"))?;
        apply(attempt.wanted, method, Existing::Patched(known))?;
        let wanted = &*attempt.wanted;
        let keys: HashSet<_> = wanted.iter().map(Object::key).collect();
        let dropped = known.iter().filter(|it| !keys.contains(&it.key()));
        let removal = sort_out(dropped, &self.store, |_, live| is_kept(live))?;
        for place in &removal.kept {
            log::info(format!("{place} is kept"));
        }
        delete(&removal.deleted)?;

        let event = format!("post-{verb}");
        if !options.wait {
            return hooks.run(record, &event);
        }
        // Helm runs these hooks once the workloads are up. Jobs and custom resources may depend on them.
        let has_hooks = record.hooks.iter().any(|hook| hook.runs_at(&event));
        let (early, late): (Vec<_>, Vec<_>) = wanted
            .iter()
            .partition(|object| !has_hooks || matches!(object.key(), ["" | "apps", ..]));
        wait_until_served(wanted, deadline)?;
        wait_until_ready(&places(early), deadline)?;
        hooks.run(record, &event)?;
        Ok(wait_until_ready(&places(late), deadline)?)
    }

    /// Retires the revisions that `new` replaces.
    fn supersede(&mut self, new: &Record, is_upgrade: bool) -> Result<()> {
        let replaced = self
            .upgraded()
            .filter(|_| is_upgrade)
            .map(|record| record.version);
        // The fields are ours now, so a `helm rollback` that applied server-side would meet conflicts.
        let would_conflict =
            |old: &Record| old.is_server_side_for_helm() && !new.is_server_side_for_helm();
        if self.records.iter().any(would_conflict) {
            self.records = self.store.read(&format!("version<{}", new.version))?;
        }
        for old in &mut self.records {
            let is_replaced = old.info.status == Status::Deployed || Some(old.version) == replaced;
            if is_replaced {
                old.info.status = Status::Superseded;
            }
            if would_conflict(old) {
                old.davit_apply_method = old.apply_method.take();
            } else if !is_replaced {
                continue;
            }
            self.store.update(old)?;
        }
        Ok(())
    }
}
