//! The `host-paths` interface: files on the host. The crate `davit-placement` keeps each call
//! within the grants, and knows who owns each file.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, MutexGuard};

use anyhow::{Context, Result};
use davit_archive::{Blob, Payload, join};
use davit_base::{Meter, Services, Silent, interrupt, lock};
use davit_placement::{
    Boundary, Follow, Installer, NotGranted, PlacedFiles, Request, Role, Source, TreeEditor,
    Unwritable, Written, preview, write_untracked,
};
use wasmtime::component::{Resource, ResourceTable};

use super::copier::MarkerCopier;
use super::path_errors::{Refused, list_entries, path_error};
use crate::bindings::HostResult;
use crate::bindings::davit::plugin::host_paths::{
    Entry, Host, HostGuard, PathError, Placed, Placement,
};
use crate::call::{Access, Call};
use crate::grant::Capability;
use crate::resources::HandleTable;
use crate::temp_folder::TempFolder;

const LINK_PLACEMENT: Placement = Placement {
    render: false,
    public: false,
    durable: false,
};

pub struct HostPathsHost<'a> {
    pub call: &'a Call,
    pub table: &'a mut ResourceTable,
    pub services: &'a Services,
    pub placed: &'a Arc<PlacedFiles>,
    /// The folder `###ZARF_TEMP###`, which any `host-paths` grant covers too.
    pub temp: &'a TempFolder,
}

/// The arguments that all writing functions of the interface have in common.
struct WriteArgs<'a> {
    source: Source<'a>,
    target: &'a str,
    how: Placement,
    role: Role,
    is_listed: bool,
}

impl HostPathsHost<'_> {
    fn installer(&self) -> Option<MutexGuard<'_, Installer>> {
        self.call.scope.installer.as_deref().map(lock)
    }

    fn required_installer(&self) -> Result<MutexGuard<'_, Installer>> {
        self.require_any_path()?;
        self.installer()
            .context("only a kind that is being deployed has installed files")
    }

    /// Returns the folder at which relative paths and grants start.
    fn working_folder(&self) -> PathBuf {
        self.installer()
            .map_or_else(|| self.call.scope.folder.clone(), |it| it.folder().into())
    }

    fn absolute_path(&self, path: &str) -> PathBuf {
        self.working_folder().join(path).components().collect()
    }

    fn boundary(&self) -> Result<Boundary> {
        let folder = self.working_folder();
        let expand = |scope: &str| match Path::new(scope).strip_prefix("~") {
            Ok(rest) => Some(std::env::home_dir()?.join(rest)),
            Err(_) => Some(folder.join(scope)),
        };
        let granted: Vec<_> = self
            .call
            .plugin
            .scopes(Capability::HostPaths)
            .filter_map(expand)
            .collect();
        let temporary = if granted.is_empty() {
            None
        } else {
            self.temp.existing()
        };
        Boundary::of_grants(
            self.call.plugin.name(),
            &granted,
            temporary.as_deref(),
            self.placed,
        )
    }

    /// Gives `work` the plugin's boundary and the absolute form of `path`.
    fn within_grants<T>(
        &self,
        path: &str,
        access: Access,
        work: impl FnOnce(&Boundary, &Path) -> Result<T>,
    ) -> Result<T> {
        self.call.check_access(access)?;
        let _transfer = self.call.timer.start_transfer();
        match work(&self.boundary()?, &self.absolute_path(path)) {
            Err(error) if error.is::<NotGranted>() => {
                Err(self.call.plugin.not_granted(Capability::HostPaths, path))
            }
            done => done,
        }
    }

    /// Like `within_grants`, for the functions whose errors have a code. `paths` are all that `work`
    /// touches, and `doing` starts the error's message.
    fn with_error_code<T>(
        &self,
        paths: &[&str],
        access: Access,
        doing: &str,
        work: impl FnOnce(&Boundary) -> Result<T>,
    ) -> Result<T, PathError> {
        let checked = || {
            for path in paths {
                self.within_grants(path, access, |boundary, absolute| {
                    boundary.locate(absolute, Follow::AllButLast)
                })
                .map_err(Refused::unless_io)?;
            }
            let _transfer = self.call.timer.start_transfer();
            work(&self.boundary()?).with_context(|| doing.to_owned())
        };
        checked().map_err(path_error)
    }

    /// Gives `work` the means to change the tree at `path`, as the call's component if it has one.
    fn edit_tree(
        &self,
        boundary: &Boundary,
        path: &str,
        work: impl FnOnce(TreeEditor) -> Result<()>,
    ) -> Result<()> {
        let mut component = None;
        if let Some(installer) = self.installer() {
            installer.check_same_folder(boundary, Path::new(path))?;
            component = Some(installer.component().clone());
        }
        work(TreeEditor {
            placed: self.placed,
            boundary,
            component: component.as_ref(),
        })
    }

    fn copier<'a>(&'a self, how: Placement, meter: &'a dyn Meter) -> Result<MarkerCopier<'a>> {
        let mut variables = None;
        if how.render {
            self.call.require(Capability::Variables, "")?;
            variables = Some(&*self.call.scope.variables).filter(|variables| !variables.is_empty());
        }
        Ok(MarkerCopier {
            plugin: &self.call.plugin,
            variables,
            meter,
        })
    }

    fn write(&self, args: WriteArgs) -> Result<Vec<Placed>> {
        let WriteArgs {
            source,
            target,
            how,
            role,
            is_listed,
        } = args;
        let is_install = role == Role::Installed;
        if is_install {
            drop(self.required_installer()?);
        }
        let meter = match source {
            Source::Content(content) if self.call.access == Access::Full => Some(
                self.services
                    .reporter
                    .meter(&format!("writing {target}"), Some(content.size())),
            ),
            _ => None,
        };
        // The installer only simulates in a plan, and refuses in any other check.
        let access = if is_install {
            Access::Read
        } else {
            Access::Full
        };
        let written = self.within_grants(target, access, |boundary, absolute| {
            let copier = self.copier(how, meter.as_deref().unwrap_or(&Silent))?;
            let request = Request {
                source,
                target: absolute,
                shown: Path::new(target),
                boundary,
                copier: &|blob, reads_ahead, out| copier.copy(blob, reads_ahead, out),
                is_public: how.public,
                is_durable: how.durable || self.call.scope.deployment.is_some(),
                is_listed,
            };
            match self.installer() {
                Some(mut installer) => installer.write(&request, role).inspect_err(|error| {
                    if error.is::<Unwritable>() {
                        self.call.scope.guesses.note_obstacle();
                    }
                }),
                None => write_untracked(&request, Some(self.placed)),
            }
        })?;
        Ok(self.listing(target, written))
    }

    fn listing(&self, target: &str, written: Vec<Written>) -> Vec<Placed> {
        let top = self.absolute_path(target);
        let placed = |Written {
                          path,
                          fingerprint,
                          size,
                      }| Placed {
            path: join(&top, &path).to_string_lossy().into(),
            fingerprint: fingerprint.to_string(),
            size,
        };
        written.into_iter().map(placed).collect()
    }

    fn require_any_path(&self) -> Result<()> {
        self.call.check_access(Access::Read)?;
        let granted = self.call.plugin.scopes(Capability::HostPaths).next();
        granted.map(drop).ok_or_else(|| {
            self.call
                .plugin
                .not_granted(Capability::HostPaths, "FOLDER")
        })
    }
}

/// Writes `content` to `target` for the host itself, so it needs no grant and replaces no markers.
pub fn unpack(content: &Payload, target: &Path) -> Result<()> {
    let absolute = std::path::absolute(target)?;
    let boundary = Boundary::everywhere();
    write_untracked(
        &Request {
            shown: target,
            ..Request::plain(content, &absolute, &boundary)
        },
        None,
    )
    .map(drop)
}

pub(super) fn path_to_string(path: PathBuf) -> HostResult<String> {
    Ok(path
        .to_str()
        .with_context(|| format!("{path:?} is not UTF-8"))?
        .into())
}

impl Host for HostPathsHost<'_> {
    fn home(&mut self) -> HostResult<String> {
        self.require_any_path()?;
        path_to_string(std::env::home_dir().context("there is no home folder; set HOME")?)
    }

    fn temp(&mut self) -> HostResult<String> {
        self.require_any_path()?;
        path_to_string(self.temp.get_or_create()?)
    }

    fn place(
        &mut self,
        content: Resource<Payload>,
        target: String,
        how: Placement,
    ) -> HostResult<()> {
        let source = Source::Content(self.table.payload(&content)?);
        self.write(WriteArgs {
            source,
            target: &target,
            how,
            role: Role::Placed,
            is_listed: false,
        })?;
        Ok(())
    }

    fn place_listed(
        &mut self,
        content: Resource<Payload>,
        target: String,
        how: Placement,
    ) -> HostResult<Vec<Placed>> {
        let source = Source::Content(self.table.payload(&content)?);
        Ok(self.write(WriteArgs {
            source,
            target: &target,
            how,
            role: Role::Placed,
            is_listed: true,
        })?)
    }

    fn install(
        &mut self,
        content: Resource<Payload>,
        target: String,
        how: Placement,
    ) -> HostResult<()> {
        let source = Source::Content(self.table.payload(&content)?);
        self.write(WriteArgs {
            source,
            target: &target,
            how,
            role: Role::Installed,
            is_listed: false,
        })?;
        Ok(())
    }

    fn install_folder(&mut self, path: String, how: Placement) -> HostResult<()> {
        self.write(WriteArgs {
            source: Source::Folder,
            target: &path,
            how,
            role: Role::Installed,
            is_listed: false,
        })?;
        Ok(())
    }

    fn symlink(&mut self, path: String, points_to: String) -> HostResult<()> {
        let source = Source::Link(Path::new(&points_to));
        self.write(WriteArgs {
            source,
            target: &path,
            how: LINK_PLACEMENT,
            role: Role::Placed,
            is_listed: false,
        })?;
        Ok(())
    }

    fn install_link(&mut self, path: String, points_to: String) -> HostResult<()> {
        let source = Source::Link(Path::new(&points_to));
        self.write(WriteArgs {
            source,
            target: &path,
            how: LINK_PLACEMENT,
            role: Role::Installed,
            is_listed: false,
        })?;
        Ok(())
    }

    fn reserve(&mut self, target: String) -> HostResult<()> {
        self.within_grants(&target, Access::Read, |boundary, absolute| {
            match self.installer() {
                Some(installer) => installer.reserve(boundary, absolute),
                // `preflight` is also called before a mirror, which prunes nothing.
                None => Ok(()),
            }
        })?;
        Ok(())
    }

    fn finish_install(&mut self) -> HostResult<()> {
        let _transfer = self.call.timer.start_transfer();
        let prunes = self
            .call
            .scope
            .flags
            .get("prune")
            .is_some_and(|flag| flag == true);
        let boundary = self.boundary()?;
        Ok(self.required_installer()?.finish(&boundary, prunes)?)
    }

    fn has_installed(&mut self) -> HostResult<bool> {
        let _transfer = self.call.timer.start_transfer();
        Ok(self.required_installer()?.has_installed()?)
    }

    fn report_installed(&mut self) -> HostResult<()> {
        let _transfer = self.call.timer.start_transfer();
        Ok(self.required_installer()?.observe()?)
    }

    fn preview(
        &mut self,
        content: Resource<Payload>,
        target: String,
        how: Placement,
    ) -> HostResult<Vec<Placed>> {
        self.require_any_path()?;
        let _transfer = self.call.timer.start_transfer();
        let copier = self.copier(how, &Silent)?;
        let written = preview(self.table.payload(&content)?, &|blob, reads_ahead, out| {
            copier.copy(blob, reads_ahead, out)
        });
        Ok(self.listing(&target, written.map_err(anyhow::Error::new)?))
    }

    fn fingerprint(&mut self, path: String) -> HostResult<Option<String>> {
        let found = self.within_grants(&path, Access::Read, |boundary, absolute| {
            boundary
                .fingerprint(absolute)
                .with_context(|| format!("cannot read {path}"))
        })?;
        Ok(found.map(|fingerprint| fingerprint.to_string()))
    }

    fn absolute(&mut self, path: String) -> HostResult<String> {
        self.require_any_path()?;
        path_to_string(self.absolute_path(&path))
    }

    fn open(&mut self, path: String) -> HostResult<Option<Resource<Payload>>> {
        let opened = self.within_grants(&path, Access::Read, |boundary, absolute| {
            let blob = boundary
                .open_file(absolute)
                .and_then(|file| Ok(file.map(Blob::from_file).transpose()?));
            none_if_missing(blob).with_context(|| format!("cannot read {path}"))
        })?;
        opened
            .flatten()
            .map(|blob| self.table.hand_out(Ok(Payload::from_blob(blob))))
            .transpose()
    }

    fn folders(&mut self, path: String) -> HostResult<Vec<String>> {
        let entries = self.within_grants(&path, Access::Read, |boundary, absolute| {
            let list = || {
                anyhow::Ok(
                    boundary
                        .open_folder(absolute)?
                        .entries()?
                        .collect::<io::Result<Vec<_>>>()?,
                )
            };
            list().with_context(|| format!("cannot read {path}"))
        })?;
        let folders = entries
            .iter()
            .filter(|entry| entry.file_type().is_ok_and(|kind| kind.is_dir()));
        let mut names: Vec<_> = folders
            .filter_map(|entry| entry.file_name().into_string().ok())
            .collect();
        names.sort();
        Ok(names)
    }

    fn entries(&mut self, path: String) -> Result<Vec<Entry>, PathError> {
        let doing = format!("cannot list {path}");
        self.with_error_code(&[&path], Access::Read, &doing, |boundary| {
            let absolute = self.absolute_path(&path);
            (boundary.locate(&absolute, Follow::All)).map_err(Refused::unless_io)?;
            list_entries(&boundary.open_folder(&absolute)?)
        })
    }

    fn rename(&mut self, source: String, target: String) -> Result<(), PathError> {
        let doing = format!("cannot move {source} to {target}");
        self.with_error_code(&[&source, &target], Access::Full, &doing, |boundary| {
            self.edit_tree(boundary, &source, |editor| {
                editor.rename(&self.absolute_path(&source), &self.absolute_path(&target))
            })
        })
    }

    fn remove_tree(&mut self, path: String) -> Result<(), PathError> {
        let doing = format!("cannot delete {path}");
        self.with_error_code(&[&path], Access::Full, &doing, |boundary| {
            // An empty path is more likely a missing value than a wish to empty the working folder.
            anyhow::ensure!(!path.is_empty(), "the path is empty");
            self.edit_tree(boundary, &path, |editor| {
                editor.remove(&self.absolute_path(&path))
            })
        })
    }

    fn lock(&mut self, folder: String) -> HostResult<Resource<File>> {
        let locked = self.within_grants(&folder, Access::Full, |boundary, absolute| {
            let lock = || {
                boundary.make_root_of(absolute)?;
                let file = boundary.open_folder(absolute)?.open(".")?.into_std();
                interrupt::lock_file(&file)?;
                anyhow::Ok(file)
            };
            lock().with_context(|| format!("cannot lock {folder}"))
        });
        self.table.hand_out(locked)
    }

    fn remove(&mut self, path: String) -> HostResult<bool> {
        Ok(
            self.within_grants(&path, Access::Full, |boundary, absolute| {
                let removed = match self.installer() {
                    Some(installer) => installer.remove(boundary, Path::new(&path)),
                    None => boundary.remove(absolute),
                };
                removed.with_context(|| format!("cannot delete {path}"))
            })?,
        )
    }
}

impl HostGuard for HostPathsHost<'_> {
    fn drop(&mut self, guard: Resource<File>) -> wasmtime::Result<()> {
        self.table.delete(guard)?;
        Ok(())
    }
}

/// Turns a "not found" error into `None`.
pub(super) fn none_if_missing<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(error)
            if error
                .downcast_ref::<io::Error>()
                .is_some_and(|it| it.kind() == io::ErrorKind::NotFound) =>
        {
            Ok(None)
        }
        other => other.map(Some),
    }
}
