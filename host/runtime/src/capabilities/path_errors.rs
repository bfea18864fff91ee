//! The error codes of `host-paths`, and its listing of a folder.

use std::{fmt, io};

use anyhow::{Error, Result};
use cap_std::fs::Dir;
use davit_placement::SharedTree;

use crate::bindings::davit::plugin::host_paths::{Entry, EntryType, ErrorCode, PathError};

/// Wraps the error of a call that the plugin's grants do not allow.
#[derive(Debug)]
pub struct Refused(Error);

impl Refused {
    /// Takes an error from resolving a path for a refusal, unless the operating system has reported it.
    pub fn unless_io(error: Error) -> Error {
        if io_kind(&error).is_some() {
            error
        } else {
            Error::new(Self(error))
        }
    }
}

impl fmt::Display for Refused {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:#}", self.0)
    }
}

impl std::error::Error for Refused {}

fn io_kind(error: &Error) -> Option<io::ErrorKind> {
    let cause = error.chain().find_map(|it| it.downcast_ref::<io::Error>());
    cause.map(io::Error::kind)
}

/// Gives an error the code that the plugin can act on.
pub fn path_error(error: Error) -> PathError {
    let error = match error.downcast::<Refused>() {
        Ok(Refused(refusal)) => {
            return PathError {
                code: ErrorCode::NotGranted,
                failure: refusal.into(),
            };
        }
        Err(other) => other,
    };
    let code = match io_kind(&error) {
        _ if error.is::<SharedTree>() => ErrorCode::Shared,
        Some(io::ErrorKind::NotFound) => ErrorCode::NotFound,
        Some(io::ErrorKind::PermissionDenied | io::ErrorKind::ReadOnlyFilesystem) => {
            ErrorCode::PermissionDenied
        }
        Some(io::ErrorKind::AlreadyExists | io::ErrorKind::DirectoryNotEmpty) => ErrorCode::Exists,
        Some(io::ErrorKind::NotADirectory) => ErrorCode::NotAFolder,
        Some(io::ErrorKind::CrossesDevices) => ErrorCode::CrossDevice,
        _ => ErrorCode::Other,
    };
    PathError {
        code,
        failure: error.into(),
    }
}

/// Lists `folder`, sorted by name.
pub fn list_entries(folder: &Dir) -> Result<Vec<Entry>> {
    let mut entries = vec![];
    for entry in folder.entries()? {
        let entry = entry?;
        let Ok(name) = entry.file_name().into_string() else {
            continue;
        };
        // An entry may have been deleted since the folder was read.
        let Some(metadata) = davit_base::if_found(entry.metadata())? else {
            continue;
        };
        let entry_type = match metadata.file_type() {
            it if it.is_file() => EntryType::File,
            it if it.is_dir() => EntryType::Folder,
            it if it.is_symlink() => EntryType::Link,
            _ => EntryType::Other,
        };
        entries.push(Entry {
            name,
            entry_type,
            size: if metadata.is_file() {
                metadata.len()
            } else {
                0
            },
        });
    }
    entries.sort_by(|one, other| one.name.cmp(&other.name));
    Ok(entries)
}
