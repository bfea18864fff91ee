//! Installs, reports on and removes the files of one owner, during one call of a kind or an action.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Result, anyhow, ensure};
use davit_base::lock;
use tracing::warn;

use crate::database::{Durability, Run, Selection};
use crate::disk::Disk;
use crate::host_state::HostState;
use crate::journal::{self, Journal};
use crate::layout::{Layout, is_staged, lay_out};
use crate::obstacles::Ownership;
use crate::reserved::Reservation;
use crate::simulation::SimulatedChanges;
use crate::write::{Writer, changed_folders, list_written, plugin_links};
use crate::{
    Boundary, ComponentId, Finding, Follow, Mode, Owner, PlacedFiles, Request, Role, Written,
    deploy_folder, prune, status, unfinished, write_untracked,
};

/// The plugin call that is in progress.
#[derive(Clone, Copy, PartialEq)]
pub enum Phase {
    Preflight,
    Plan,
    Deploy,
    Status,
    Remove,
}

type IsOutgoing = Box<dyn Fn(&Owner) -> bool + Send + Sync>;

pub struct Installer {
    placed: Arc<PlacedFiles>,
    owner: Owner,
    phase: Phase,
    /// The folder that the plugin's relative paths and grants are resolved against.
    folder: PathBuf,
    /// Whether the deploy's working folder was not stored, so that `folder` is only assumed to be
    /// the same.
    is_folder_assumed: bool,
    /// Whether the owner has never been deployed, or has been removed since.
    is_first_deploy: bool,
    /// The working folder of the last deploy, if it differs from this deploy's.
    earlier_folder: Option<PathBuf>,
    is_outgoing: IsOutgoing,
    /// Whether the last deploy of the component was killed.
    follows_kill: bool,
    /// The owner's current run, which begins with the first write.
    run: Option<Run>,
    simulated_changes: SimulatedChanges,
    findings: Vec<Finding>,
}

impl Installer {
    /// A deploy stores `working_folder`. A status or a removal uses the stored folder instead, if
    /// there is one.
    pub fn new(
        placed: Arc<PlacedFiles>,
        owner: Owner,
        phase: Phase,
        working_folder: &Path,
    ) -> Result<Self> {
        let mut folder = working_folder.to_path_buf();
        let mut earlier_folder = None;
        let mut is_folder_assumed = false;
        let file = placed.deploy_folder_file(&owner);
        let is_first_deploy = file.as_ref().is_some_and(|file| !file.exists());
        match (file, phase) {
            (Some(file), Phase::Status | Phase::Remove) => {
                let stored = deploy_folder::read(&file)?;
                is_folder_assumed = stored.is_none();
                folder = stored.unwrap_or(folder);
            }
            (Some(file), Phase::Deploy) => {
                // A deploy repairs a damaged file by replacing it.
                let stored = deploy_folder::read(&file).unwrap_or(None);
                if stored.as_ref() != Some(&folder) && placed.writable_state().is_some() {
                    deploy_folder::write(&file, &folder)?;
                    earlier_folder = stored;
                }
            }
            _ => {}
        }
        Ok(Self {
            placed,
            owner,
            phase,
            folder,
            is_folder_assumed,
            is_first_deploy,
            earlier_folder,
            is_outgoing: Box::new(|_| false),
            follows_kill: false,
            run: None,
            simulated_changes: SimulatedChanges::default(),
            findings: vec![],
        })
    }

    /// Lets a path change between file, folder and link although an outgoing owner still claims it.
    /// `is_outgoing` tells whether another owner in the deployment has left the package, or is
    /// still to be deployed by this command.
    pub fn with_outgoing(
        self,
        is_outgoing: impl Fn(&Owner) -> bool + Send + Sync + 'static,
    ) -> Self {
        Self {
            is_outgoing: Box::new(is_outgoing),
            ..self
        }
    }

    /// Makes each write first delete the unfinished files that a killed deploy left in its folders.
    pub fn after_kill(self) -> Self {
        Self {
            follows_kill: true,
            ..self
        }
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// Takes the lines collected for the plan or the status.
    pub fn take_findings(&mut self) -> Vec<Finding> {
        let mut findings = std::mem::take(&mut self.simulated_changes).into_findings();
        findings.append(&mut self.findings);
        findings
    }

    fn mode(&self) -> Mode {
        match self.phase {
            Phase::Deploy | Phase::Remove => Mode::Real,
            Phase::Preflight | Phase::Plan | Phase::Status => Mode::Simulated,
        }
    }

    fn check_may_install(&self) -> Result<()> {
        let installs =
            matches!(self.phase, Phase::Plan | Phase::Deploy) && self.owner.kind != crate::ACTIONS;
        ensure!(
            installs,
            "files can be installed only in a kind's `deploy` and `plan`"
        );
        Ok(())
    }

    /// Protects the orphans at and beneath the absolute path `target` from pruning until this owner
    /// has installed its files.
    pub fn reserve(&self, boundary: &Boundary, target: &Path) -> Result<()> {
        ensure!(
            self.phase == Phase::Preflight,
            "a target can be reserved only in `preflight`"
        );
        // Errors are ignored here and left for the deploy to report, because earlier steps of the
        // deploy may fix them.
        let mut reserved = lock(&self.placed.reserved);
        if let Ok(real) = boundary.locate(target, Follow::All) {
            reserved.add(&self.owner, Reservation::Tree(real));
        }
        for on_the_way in target
            .ancestors()
            .flat_map(|path| boundary.locate(path, Follow::AllButLast))
        {
            reserved.add(&self.owner, Reservation::Entry(on_the_way));
        }
        Ok(())
    }

    /// Writes the request and records this owner's claims. A plan only simulates the write. Files
    /// that a removal writes have no owner.
    pub fn write(&mut self, request: &Request, role: Role) -> Result<Vec<Written>> {
        if role == Role::Installed {
            self.check_may_install()?;
        }
        let real_target = request.boundary.locate(request.target, Follow::AllButLast);
        let is_temporary = real_target.is_ok_and(|real| request.boundary.is_temporary(&real));
        match self.phase {
            Phase::Plan if is_temporary => return Ok(vec![]),
            Phase::Plan | Phase::Deploy if !is_temporary => {}
            _ if is_temporary => {
                return write_untracked(
                    &Request {
                        is_durable: false,
                        ..*request
                    },
                    None,
                );
            }
            _ => return write_untracked(request, Some(&self.placed)),
        }
        self.placed.clone().with_host(self.mode(), |host| {
            let run = self.current_run(host, request.boundary)?;
            let ownership = Ownership {
                database: &host.database,
                owner: &self.owner,
                run,
                role,
                runs: &host.runs,
                followed_links: &host.followed_links,
                is_outgoing: &self.is_outgoing,
            };
            let layout = lay_out(request, &host.disk, Some(&ownership))?;
            if role == Role::Installed {
                host.followed_links.add(&self.owner, &layout.followed_links);
            }
            match host.mode {
                Mode::Simulated => self
                    .simulated_changes
                    .apply(host, run, request, layout)
                    .map(|()| vec![]),
                Mode::Real => self.write_layout(host, run, request, layout),
            }
        })
    }

    fn current_run(&mut self, host: &mut HostState, boundary: &Boundary) -> Result<Run> {
        if let Some(run) = self.run {
            return Ok(run);
        }
        if let Some(unreadable) = host
            .unreadable_notes
            .get(&self.owner)
            .filter(|it| it.is_other_format)
        {
            return Err(anyhow!("{}", unreadable.message));
        }
        if host.mode == Mode::Simulated {
            host.begin_plan(&self.owner)?;
        }
        // A database restored from a backup may hold the claims of a deployment that has been
        // removed since. Claims of run 0 are kept: they were imported from a deploy that stored no
        // working folder.
        if let Some(stale) = host
            .database
            .latest_run(&self.owner)?
            .filter(|it| self.is_first_deploy && it.number > 0)
        {
            host.database.remove_owner(stale.owner)?;
        }
        let run = host
            .database
            .begin_run(&self.owner, boundary.is_confined())?;
        host.runs.insert(run.owner, run);
        Ok(*self.run.insert(run))
    }

    fn write_layout(
        &self,
        host: &mut HostState,
        run: Run,
        request: &Request,
        mut layout: Layout,
    ) -> Result<Vec<Written>> {
        let database = &host.database;
        prune::delete_displaced(database, &layout.displaced)?;
        let links = plugin_links(request, &layout);
        if !links.is_empty() {
            database.transaction(Durability::SurvivesKill, || {
                links.iter().try_for_each(|it| database.add_plugin_link(it))
            })?;
        }
        if self.follows_kill {
            let folders = changed_folders(&layout.steps).into_iter();
            folders
                .flat_map(|it| request.boundary.open_real(it))
                .for_each(|it| unfinished::sweep_unlisted(&it));
        }
        let mut writer = Writer::new(request);
        let written = writer.write_journalled(&mut layout.steps, &Journal { database, run });
        // If this fails too, the next command recovers.
        let recovered = journal::recover(database, &mut Disk::default(), Mode::Real);
        written.and(recovered).and(writer.restore_modes())?;
        self.warn_of_other_packages(host, &layout)?;
        Ok(list_written(request, layout))
    }

    /// Warns if the write has changed a file that another package has placed too.
    fn warn_of_other_packages(&self, host: &HostState, layout: &Layout) -> Result<()> {
        let mut first = None;
        let mut count = 0;
        for step in layout
            .steps
            .iter()
            .filter(|step| is_staged(step) && step.replaces)
        {
            for claim in host
                .database
                .claims_at(&step.path)?
                .iter()
                .filter(|it| it.deployed != it.written)
            {
                let other = host.database.owner(claim.run.owner)?;
                if other.component.deployment != self.owner.component.deployment && !claim.is_orphan
                {
                    first.get_or_insert((&step.path, other));
                    count += 1;
                    break;
                }
            }
        }
        if let Some((path, other)) = first {
            let more = if count > 1 {
                format!(", and so do {} more files", count - 1)
            } else {
                String::new()
            };
            warn!(
                "{} now differs from what {other} placed there{more}",
                path.display()
            );
        }
        Ok(())
    }

    /// Ends the owner's run, and marks what only earlier runs have installed as orphans. If
    /// `prunes`, it deletes the orphans that no other kind in this deploy has reserved.
    /// [`PlacedFiles::prune_or_list_orphans`] handles the rest.
    pub fn finish(&mut self, boundary: &Boundary, prunes: bool) -> Result<()> {
        self.check_may_install()?;
        let placed = self.placed.clone();
        lock(&placed.reserved).release(&self.owner);
        placed.with_host(self.mode(), |host| {
            let run = self.current_run(host, boundary)?;
            host.database
                .transaction(Durability::SurvivesPowerLoss, || {
                    host.database.mark_orphans(run)
                })?;
            host.unreadable_notes.remove(&self.owner);
            if host.mode == Mode::Real {
                placed.delete_notes(&self.owner)?;
            }
            if prunes {
                self.findings.extend(prune::delete(
                    host,
                    run.owner,
                    Selection::Orphans,
                    &lock(&placed.reserved),
                )?);
            }
            Ok(())
        })
    }

    pub fn has_installed(&self) -> Result<bool> {
        self.placed.with_host(self.mode(), |host| {
            Ok(host.database.latest_run(&self.owner)?.is_some())
        })
    }

    /// Compares the owner's installed files with the disk, and keeps the findings for the status.
    pub fn observe(&mut self) -> Result<()> {
        ensure!(
            self.phase == Phase::Status,
            "installed files can be reported only in `status`"
        );
        self.findings = self.placed.with_host(Mode::Simulated, |host| {
            if let Some(unreadable) = host.unreadable_notes.get(&self.owner) {
                return Err(anyhow!("{}", unreadable.message));
            }
            host.database
                .latest_run(&self.owner)?
                .map_or(Ok(vec![]), |run| {
                    status::observe(host, &self.owner, run.owner, &self.is_outgoing)
                })
        })?;
        Ok(())
    }

    /// Returns the component that the plugin's files belong to.
    pub fn component(&self) -> &ComponentId {
        &self.owner.component
    }

    /// Fails for a relative `path` that the component has not placed, if the last deploy was made in
    /// another folder. Such a path, from the plugin's state, now names someone else's tree.
    pub fn check_same_folder(&self, boundary: &Boundary, path: &Path) -> Result<()> {
        let Some(earlier) = self.earlier_folder.as_ref().filter(|_| path.is_relative()) else {
            return Ok(());
        };
        let absolute: PathBuf = self.folder.join(path).components().collect();
        let real = boundary.locate(&absolute, Follow::AllButLast)?;
        self.placed.with_host(Mode::Real, |host| {
            let is_foreign = host.disk.node(&real)?.is_some()
                && host.database.claims_to_entry(&real)?.is_empty();
            ensure!(
                !is_foreign,
                "the last deploy was made in {}, so this is not what it left",
                earlier.display()
            );
            Ok(())
        })
    }

    /// Deletes a file, link or empty folder for the plugin, unless another component claims it.
    /// `path` may be relative. Returns whether it existed.
    pub fn remove(&self, boundary: &Boundary, path: &Path) -> Result<bool> {
        let absolute: PathBuf = self.folder.join(path).components().collect();
        self.placed.with_host(Mode::Real, |host| {
            let database = &host.database;
            let real = boundary.locate_entry(&absolute)?;
            let is_there = host.disk.node(&real)?.is_some();
            let mut own = vec![];
            let mut other = None;
            for claim in database.claims_to_entry(&real)? {
                match database.owner(claim.run.owner)? {
                    owner if owner.component == self.owner.component => own.push(claim),
                    owner => other = Some(owner),
                }
            }
            // If the working folder has changed, a relative path from the plugin's state now names
            // another file than the one that the last deploy placed.
            let moved_from = if path.is_relative() && own.is_empty() { self.earlier_folder.as_ref() } else { None };
            let is_deleted = match (other, moved_from) {
                _ if !is_there => false,
                (Some(other), _) => {
                    warn!("leaving {}, which {other} has too", real.display());
                    false
                }
                (None, Some(folder)) => {
                    warn!(
                        "leaving {}, since the last deploy was made in {}",
                        real.display(),
                        folder.display()
                    );
                    false
                }
                (None, None) => {
                    if self.is_folder_assumed && path.is_relative() {
                        let shown = real.display();
                        warn!("deleting {shown}; the folder of the deploy is not on record, so this one is taken for it");
                    }
                    boundary.remove(&absolute)?
                }
            };
            database.transaction(Durability::SurvivesPowerLoss, || {
                if is_deleted {
                    database.remove_plugin_link(&real)?;
                }
                own.iter().try_for_each(|claim| database.remove_claim(claim))
            })?;
            Ok(is_there)
        })
    }
}
