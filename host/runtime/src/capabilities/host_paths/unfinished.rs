//! A file or link is made beside its target and then renamed, so that a name holds either the old content or all
//! of the new. What a killed command leaves of that is swept up.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::path::Path;
use std::sync::{LazyLock, Mutex};

use cap_std::fs::{Dir, MetadataExt};
use davit_base::{LOCKED_PREFIX, UNFINISHED_SUFFIX, is_abandoned, lock};

static PROCESS: LazyLock<String> = LazyLock::new(random);

fn random() -> String {
    format!("{:08x}", RandomState::new().hash_one(0) as u32)
}

thread_local! {
    /// A thread writes one file at a time, so one random name serves it.
    static UNFINISHED: String = format!("{}{}{UNFINISHED_SUFFIX}", *PROCESS, random());
}

/// What cannot be deleted costs only space.
pub fn swept(folder: Dir) -> Dir {
    let is_ours = |name: &str| {
        let middle = name.strip_prefix('.').and_then(|it| it.strip_suffix(UNFINISHED_SUFFIX));
        middle.is_some_and(|it| it.len() == 16 && it.bytes().all(|byte| byte.is_ascii_hexdigit()))
    };
    for entry in folder.entries().into_iter().flatten().flatten() {
        // Those of this process belong to components that are deploying beside this one.
        if entry.file_name().to_str().is_some_and(|name| is_ours(name) && !name[1..].starts_with(&*PROCESS)) {
            let _ = entry.remove_file();
        }
    }
    folder
}

/// Replaces a file, a link or an empty folder.
pub fn link(folder: &Dir, name: &OsStr, target: &Path) -> io::Result<()> {
    if folder.symlink_metadata(name).is_ok_and(|found| found.is_dir()) {
        folder.remove_dir(name).map_err(|_| io::Error::other("it is a folder with files in it"))?;
    }
    replace(folder, name, false, |unfinished| folder.symlink_contents(target, unfinished))
}

/// Once for each folder and command, since a layout's blobs are many.
fn sweep_abandoned(folder: &Dir) {
    static SWEPT: Mutex<BTreeSet<(u64, u64)>> = Mutex::new(BTreeSet::new());
    if !folder.dir_metadata().is_ok_and(|it| lock(&SWEPT).insert((it.dev(), it.ino()))) {
        return;
    }
    for entry in folder.entries().into_iter().flatten().flatten() {
        if is_abandoned(&entry.file_name(), || Ok(entry.open()?.into_std())) {
            let _ = entry.remove_file();
        }
    }
}

/// What `make` returns lives until the rename. If it `is_locked`, that is the open file, and no deploy's record is
/// needed to tell whether it was abandoned.
pub fn replace<T>(
    folder: &Dir,
    name: &OsStr,
    is_locked: bool,
    make: impl FnOnce(&str) -> io::Result<T>,
) -> io::Result<()> {
    if is_locked {
        sweep_abandoned(folder);
    }
    let prefix = if is_locked { LOCKED_PREFIX } else { "." };
    let unfinished = &UNFINISHED.with(|rest| format!("{prefix}{rest}"));
    let done = make(unfinished).and_then(|_held| match folder.rename(unfinished, folder, name) {
        // A file that is itself a mount, as /etc/hosts is in a container, can only be overwritten.
        Err(error)
            if error.kind() == io::ErrorKind::ResourceBusy
                && folder.symlink_metadata(unfinished)?.is_file() =>
        {
            folder.copy(unfinished, folder, name).and_then(|_| folder.remove_file(unfinished))
        }
        other => other,
    });
    done.inspect_err(|_| drop(folder.remove_file(unfinished)))
}
