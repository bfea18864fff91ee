//! One command's access to the database of placed files.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Mutex, OnceLock};

use anyhow::{Context, Result};
use davit_base::{Scratch, hinted, if_found, lock};
use tracing::warn;

use crate::database::{self, Database, Durability, Selection};
use crate::host_state::{HostState, database_path, is_read_only, lock_host, open_persistent};
use crate::relocate::relocate_claims;
use crate::reserved::Reservations;
use crate::{
    ACTIONS, Boundary, ComponentId, Finding, Mode, Owner, deploy_folder, journal, migrate, prune,
};

/// The files that one kind has placed for a component, and that the component no longer lists.
pub struct Leftovers {
    /// The name of the kind's state.
    pub kind: String,
    pub findings: Vec<Finding>,
}

/// The database of placed files, as one command uses it. Nothing is opened or created until it is
/// needed.
pub struct PlacedFiles {
    /// The state folder. It is `None` if the user has no home folder.
    state: Option<PathBuf>,
    /// Whether the state folder can be written. This is tested at the first write.
    is_writable: OnceLock<bool>,
    scratch: Scratch,
    real: Mutex<Option<HostState>>,
    simulated: Mutex<Option<HostState>>,
    /// Whether a program may have moved folders since the claims were last checked against the
    /// disk.
    may_have_moved: AtomicBool,
    pub(crate) reserved: Mutex<Reservations>,
}

impl PlacedFiles {
    pub fn new(state: Option<&Path>, scratch: Scratch) -> Self {
        Self {
            state: state.map(|state| std::path::absolute(state).unwrap_or_else(|_| state.into())),
            is_writable: OnceLock::new(),
            scratch,
            real: Mutex::default(),
            simulated: Mutex::default(),
            may_have_moved: AtomicBool::new(true),
            reserved: Mutex::default(),
        }
    }

    /// Closes the database, and deletes the copy of a simulation.
    pub fn close(&self) {
        lock(&self.real).take();
        lock(&self.simulated).take();
    }

    /// Runs a plan in the middle of a deploy. A plan uses up what `preflight` has reserved, so that is
    /// put back for the deploy.
    pub async fn keeping_reservations<T>(&self, plan: impl Future<Output = T>) -> T {
        let reserved = lock(&self.reserved).clone();
        let outcome = plan.await;
        *lock(&self.reserved) = reserved;
        outcome
    }

    /// Records that a program has run. It may have turned a folder into a link, so the claims are
    /// checked again.
    pub fn note_program(&self) {
        self.may_have_moved.store(true, SeqCst);
    }

    /// The state folder, if it can be written. A host without one can still deploy a package that
    /// is recorded in a cluster.
    pub(crate) fn writable_state(&self) -> Option<&Path> {
        let state = self.state.as_deref()?;
        let is_writable = self.is_writable.get_or_init(|| {
            let is_writable = !is_read_only(state);
            if !is_writable {
                warn!(
                    "{} cannot be written, so `status` and --purge will not know what is placed now",
                    state.display()
                );
            }
            is_writable
        });
        is_writable.then_some(state)
    }

    fn host(&self, mode: Mode) -> &Mutex<Option<HostState>> {
        match mode {
            Mode::Real => &self.real,
            Mode::Simulated => &self.simulated,
        }
    }

    /// Runs `work` on the real or the simulated host. On the real one, it runs under the lock and
    /// starts with an empty journal.
    pub(crate) fn with_host<T>(
        &self,
        mode: Mode,
        work: impl FnOnce(&mut HostState) -> Result<T>,
    ) -> Result<T> {
        match self.with_host_raw_errors(mode, work) {
            Err(error) if mode == Mode::Simulated && database::is_full(&error) => {
                self.scratch.explain(Err(rustix::io::Errno::NOSPC.into()))
            }
            done => self.explain(done),
        }
    }

    fn with_host_raw_errors<T>(
        &self,
        mode: Mode,
        work: impl FnOnce(&mut HostState) -> Result<T>,
    ) -> Result<T> {
        let mut slot = lock(self.host(mode));
        let persistent = if mode == Mode::Real {
            self.writable_state()
        } else {
            None
        };
        let _host_lock = persistent.map(lock_host).transpose()?;
        let is_new = slot.is_none();
        let host = match &mut *slot {
            Some(host) => host,
            none => none.insert(match persistent {
                Some(state) => HostState::open(state)?,
                None => HostState::open_copy(self.state.as_deref(), &self.scratch, mode)?,
            }),
        };
        // Another command may have been killed since this one last had the lock.
        if mode == Mode::Real && !is_new {
            journal::recover(&host.database, &mut host.disk, mode)?;
        }
        let may_have_moved = mode == Mode::Real && self.may_have_moved.swap(false, SeqCst);
        if is_new || may_have_moved {
            relocate_claims(&host.database, &host.disk)?;
        }
        work(host)
    }

    fn explain<T>(&self, result: Result<T>) -> Result<T> {
        database::explain(
            result,
            &database_path(self.state.as_deref().unwrap_or(Path::new(""))),
        )
    }

    /// Runs a query on a separate connection, without waiting for the lock.
    fn query_without_lock<T: Default>(
        &self,
        query: impl FnOnce(&Database) -> Result<T>,
    ) -> Result<T> {
        let Some(state) = &self.state else {
            return Ok(T::default());
        };
        Database::open_to_read(&database_path(state))?
            .map_or_else(|| Ok(T::default()), |it| query(&it))
    }

    /// Whether the component may have placed files. Callers ask this first, so that a component
    /// without files neither waits for the lock nor creates a database.
    fn may_have_files(&self, component: &ComponentId, mode: Mode) -> Result<bool> {
        let has_notes = self
            .state
            .as_ref()
            .is_some_and(|it| !migrate::notes_of(it, component).is_empty());
        let query = |database: &Database| Ok(!database.owners_in(component)?.is_empty());
        match &*lock(self.host(mode)) {
            _ if has_notes => Ok(true),
            Some(host) => query(&host.database),
            None => self.query_without_lock(query),
        }
    }

    /// Whether the files of these kinds are still in the database, and no other component has
    /// replaced one since. `--resume` asks this. Only the kinds that have reserved a target count.
    pub fn is_in_place(&self, component: &ComponentId, kinds: &[&str]) -> Result<bool> {
        let mut owners: Vec<_> = kinds
            .iter()
            .map(|kind| Owner {
                component: component.clone(),
                kind: kind.to_string(),
            })
            .collect();
        owners.retain(|owner| lock(&self.reserved).has(owner));
        self.has_files_of(&owners)
    }

    /// Whether each of the owners has placed files, of which no other has replaced one since.
    pub fn has_files_of(&self, owners: &[Owner]) -> Result<bool> {
        if owners.is_empty() {
            return Ok(true);
        }
        self.with_host(Mode::Real, |host| {
            for owner in owners {
                let Some(run) = host.database.latest_run(owner)? else {
                    return Ok(false);
                };
                if host.database.is_overwritten(run.owner)? {
                    return Ok(false);
                }
            }
            Ok(true)
        })
    }

    /// The components of a deployment that the database knows, whatever its record says.
    pub fn components_of(&self, deployment: &str) -> Result<Vec<ComponentId>> {
        if self.state.as_ref().is_none_or(|state| !state.is_dir()) {
            return Ok(vec![]);
        }
        self.with_host(Mode::Real, |host| {
            let sql = "SELECT DISTINCT component FROM owners WHERE deployment = ?";
            host.database.rows(sql, [deployment], |row| {
                Ok(ComponentId {
                    deployment: deployment.into(),
                    name: row.get(0)?,
                })
            })
        })
    }

    /// Deletes the component's orphans if `prunes`, and otherwise lists them. Called at the end of
    /// a deploy or a plan. Everything placed by a kind that is not among `kinds` is an orphan. Real
    /// deletions are not listed.
    pub fn prune_or_list_orphans(
        &self,
        component: &ComponentId,
        kinds: &[&str],
        prunes: bool,
        mode: Mode,
    ) -> Result<Vec<Leftovers>> {
        match self.may_have_files(component, mode) {
            Ok(true) => {}
            Ok(false) => return Ok(vec![]),
            // With a damaged database, a kind that places files would have failed already. So this
            // component has no files.
            Err(error) if !prunes && database::is_unreadable(&error) => return Ok(vec![]),
            Err(error) => return self.explain(Err(error)),
        }
        self.with_host(mode, |host| {
            let mut leftovers = vec![];
            for (owner, kind) in host.database.owners_in(component)? {
                let is_dropped = !kinds.contains(&kind.as_str());
                if kind == ACTIONS {
                    continue;
                }
                let selection = if is_dropped {
                    Selection::All
                } else {
                    Selection::Orphans
                };
                let findings = if prunes {
                    prune::delete(host, owner, selection, &Reservations::default())?
                } else {
                    prune::list(host, owner, selection)?
                };
                if prunes && is_dropped && mode == Mode::Real {
                    let dropped = Owner {
                        component: component.clone(),
                        kind: kind.clone(),
                    };
                    self.delete_notes(&dropped)?;
                    self.forget_deploy_folder(&dropped);
                    host.database.remove_owner(owner)?;
                }
                leftovers.push(Leftovers { kind, findings });
            }
            Ok(leftovers)
        })
    }

    /// Deletes everything that the component's kinds have placed, for `remove --purge`.
    pub fn purge(&self, component: &ComponentId) -> Result<()> {
        if !self.explain(self.may_have_files(component, Mode::Real))? {
            return Ok(());
        }
        self.with_host(Mode::Real, |host| {
            if let Some((_, unreadable)) = host
                .unreadable_notes
                .iter()
                .find(|(owner, _)| owner.component == *component)
            {
                let hint =
                    "deploy the package again to make the list anew, or remove it without --purge";
                return Err(hinted(&unreadable.message, hint));
            }
            for (owner, kind) in host.database.owners_in(component)? {
                if kind != ACTIONS {
                    prune::delete(host, owner, Selection::All, &Reservations::default())?;
                }
            }
            Ok(())
        })
    }

    /// Releases all claims of a removed component, without deleting any file. Returns the kinds
    /// that had claims. A damaged database does not stop a removal.
    pub fn forget(&self, component: &ComponentId) -> Result<Vec<String>> {
        let forget = |host: &mut HostState| {
            let mut kinds = vec![];
            for (owner, kind) in host.database.owners_in(component)? {
                host.database.remove_owner(owner)?;
                kinds.push(kind);
            }
            Ok(kinds)
        };
        let forgotten = self
            .may_have_files(component, Mode::Real)
            .and_then(|is_known| {
                if is_known {
                    self.with_host_raw_errors(Mode::Real, forget)
                } else {
                    Ok(vec![])
                }
            });
        let is_damaged = forgotten.as_ref().is_err_and(database::is_unreadable);
        match self.explain(forgotten) {
            Err(error) if is_damaged => {
                warn!("{error:#}");
                Ok(vec![])
            }
            other => other,
        }
    }

    /// Deletes the owner's notes in the earlier format, once the database has replaced them.
    pub(crate) fn delete_notes(&self, owner: &Owner) -> Result<()> {
        let all = self
            .writable_state()
            .into_iter()
            .flat_map(|state| migrate::notes_of(state, &owner.component));
        for (_, path) in all.filter(|(its_owner, _)| its_owner == owner) {
            if_found(fs::remove_file(&path))
                .with_context(|| format!("cannot delete {}", path.display()))?;
        }
        Ok(())
    }

    pub(crate) fn deploy_folder_file(&self, owner: &Owner) -> Option<PathBuf> {
        deploy_folder::path(self.state.as_deref()?, owner)
    }

    /// Deletes the file that stores the owner's working folder. The record no longer lists the
    /// owner, so a failure only wastes space.
    pub fn forget_deploy_folder(&self, owner: &Owner) {
        let Some(file) = self.deploy_folder_file(owner) else {
            return;
        };
        match if_found(fs::remove_file(&file)) {
            // Remove the parent too. That fails, harmlessly, unless it is empty.
            Ok(Some(())) => drop(file.parent().map(fs::remove_dir)),
            Ok(None) => {}
            Err(error) => warn!("cannot delete {}: {error}", file.display()),
        }
    }

    /// Whether a confined plugin has made the link at this real path, in any command.
    pub(crate) fn is_plugin_link(&self, link: &Path) -> Result<bool> {
        self.explain(self.query_without_lock(|database| database.has_plugin_link(link)))
    }

    pub(crate) fn add_plugin_links(&self, links: &[&Path]) -> Result<()> {
        if links.is_empty() {
            return Ok(());
        }
        let Some(state) = self.writable_state() else {
            return Ok(());
        };
        let added = open_persistent(state).and_then(|database| {
            database.transaction(Durability::SurvivesPowerLoss, || {
                links.iter().try_for_each(|it| database.add_plugin_link(it))
            })
        });
        self.explain(added)
    }
}

impl Boundary {
    /// A boundary around the `granted` folders, which must be absolute, and the command's
    /// `temporary` folder. `placed` knows which links plugins have made.
    pub fn of_grants(
        plugin: &str,
        granted: &[PathBuf],
        temporary: Option<&Path>,
        placed: &PlacedFiles,
    ) -> Result<Self> {
        Self::resolve_grants(plugin, granted, temporary, |link| {
            placed.is_plugin_link(link)
        })
    }
}
