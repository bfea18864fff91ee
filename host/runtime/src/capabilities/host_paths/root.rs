//! Reaching folders within a grant.

use std::ffi::OsStr;
use std::os::unix::fs::DirBuilderExt as _;
use std::path::Path;
use std::{fs, io};

use cap_std::ambient_authority;
use cap_std::fs::{Dir, DirBuilder, DirBuilderExt};

/// Zarf's mode for the missing parents of a target.
pub const PRIVATE_MODE: u32 = 0o700;

pub enum Root {
    /// Paths are absolute, and the host's own links are followed wherever they lead.
    Everywhere,
    /// Paths are relative, and neither `..` nor a link leads out.
    Confined(Dir),
}

impl Root {
    pub fn confined(folder: &Path, create: bool) -> io::Result<Self> {
        if create {
            Self::Everywhere.create(folder, PRIVATE_MODE)?;
        }
        Self::Everywhere.open(folder).map(Self::Confined)
    }

    pub fn open(&self, folder: &Path) -> io::Result<Dir> {
        match self {
            Self::Everywhere => Dir::open_ambient_dir(folder, ambient_authority()),
            Self::Confined(root) => root.open_dir(Path::new(".").join(folder)),
        }
    }

    /// A pipe is refused before it is opened, since that would wait for a writer.
    pub fn open_file(&self, path: &Path) -> io::Result<fs::File> {
        let is_file = match self {
            Self::Everywhere => path.metadata()?.is_file(),
            Self::Confined(root) => root.metadata(path)?.is_file(),
        };
        match self {
            _ if !is_file => Err(io::Error::other("it is not a regular file")),
            Self::Everywhere => fs::File::open(path),
            Self::Confined(root) => Ok(root.open(path)?.into_std()),
        }
    }

    /// Creates a folder with any missing parents. One that exists keeps its mode.
    pub fn create(&self, folder: &Path, mode: u32) -> io::Result<()> {
        let created = match self {
            Self::Everywhere => fs::DirBuilder::new().recursive(true).mode(mode).create(folder),
            Self::Confined(root) => {
                root.create_dir_with(folder, DirBuilder::new().recursive(true).mode(mode))
            }
        };
        match created {
            // Opening it tells whether that is a file, or a link that leads nowhere or out of the grant.
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => self.open(folder).map(drop),
            other => other,
        }
    }

    /// Creates and opens the folder that holds `path`, and returns the name in it.
    pub fn parent_of<'a>(&self, path: &'a Path, mode: u32) -> io::Result<(Dir, &'a OsStr)> {
        let (parent, name) = split(path)?;
        self.create(parent, mode)?;
        Ok((self.open(parent)?, name))
    }
}

pub fn split(path: &Path) -> io::Result<(&Path, &OsStr)> {
    path.parent().zip(path.file_name()).ok_or_else(|| io::Error::other("it is a folder"))
}
