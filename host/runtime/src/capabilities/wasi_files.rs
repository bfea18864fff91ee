//! `wasi:filesystem` for a plugin that has the host's root folder.
//!
//! wasmtime treats that folder like any other: it refuses each link to an absolute path, and cannot
//! read a pipe such as `/dev/stdin`. WASI also has no file modes, so a program that replaces a file
//! cannot keep the file private. This module makes up for these, and leaves all else to wasmtime.

use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::{FileTypeExt, MetadataExt, PermissionsExt, lchown};
use std::path::{Path, PathBuf};

use davit_base::Scratch;
use davit_base::bridge::Executor;
use wasmtime::component::Resource;
use wasmtime_wasi::filesystem::{Descriptor, File, WasiFilesystemCtxView};
use wasmtime_wasi::p2::bindings::filesystem::types::{
    Advice, DescriptorFlags, DescriptorStat, DescriptorType, DirectoryEntry, DirectoryEntryStream,
    ErrorCode, Host, HostDescriptor, HostDirectoryEntryStream, MetadataHashValue, NewTimestamp,
    OpenFlags, PathFlags,
};
use wasmtime_wasi::p2::{DynInputStream, DynOutputStream, FsError, FsResult};
use wasmtime_wasi::{FsPerms, OpenMode};

type Handle = Resource<Descriptor>;

pub struct FilesHost<'a> {
    pub standard: WasiFilesystemCtxView<'a>,
    pub scratch: &'a Scratch,
}

fn is_pipe(path: &Path) -> bool {
    path.metadata().is_ok_and(|it| it.file_type().is_fifo())
}

/// Resolves the links in `path`. One at its end stays unless `flags` ask to follow it.
fn resolve(path: &Path, flags: PathFlags) -> PathBuf {
    let whole = (flags.contains(PathFlags::SYMLINK_FOLLOW)).then(|| path.canonicalize().ok());
    let in_real_parent = || Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?));
    whole
        .flatten()
        .or_else(in_real_parent)
        .unwrap_or(path.into())
}

/// Gives the regular file `new` the mode and owner of the file that it is about to replace.
fn keep_permissions(new: &Path, replaced: &Path) -> io::Result<()> {
    let Ok(replaced) = replaced.metadata() else {
        return Ok(());
    };
    if !replaced.is_file() || !new.symlink_metadata()?.is_file() {
        return Ok(());
    }
    // Only root can give a file away.
    let _ = lchown(new, Some(replaced.uid()), Some(replaced.gid()));
    fs::set_permissions(new, replaced.permissions())
}

impl FilesHost<'_> {
    /// Returns the plugin's permissions in `folder`, if that is the host's root.
    fn root_permissions(&self, folder: &Handle) -> Option<FsPerms> {
        let Ok(Descriptor::Dir(folder)) = self.standard.table.get(folder) else {
            return None;
        };
        let opened = folder.dir.metadata().ok()?;
        let root = fs::metadata("/").ok()?;
        (opened.dev() == root.dev() && opened.ino() == root.ino()).then_some(folder.perms)
    }

    /// Returns the absolute form of `path`, if it starts at the host's root.
    fn on_host(&self, folder: &Handle, path: &str) -> Option<PathBuf> {
        self.root_permissions(folder)?;
        Some(Path::new("/").join(path))
    }

    /// Returns `path` in a form in which wasmtime meets no link.
    fn without_links(&self, folder: &Handle, path: String, flags: PathFlags) -> String {
        let resolved = self.on_host(folder, &path).map(|it| resolve(&it, flags));
        let text = resolved.as_deref().and_then(Path::to_str);
        text.map_or(path, |absolute| format!(".{absolute}"))
    }

    /// Like [`Self::without_links`], for the name itself, even if that is a link.
    fn entry(&self, folder: &Handle, path: String) -> String {
        self.without_links(folder, path, PathFlags::empty())
    }

    /// The link that names a pipe leads to no path, so it is described instead of the pipe.
    fn flags_for_stat(&self, folder: &Handle, path: &str, flags: PathFlags) -> PathFlags {
        match self.on_host(folder, path) {
            Some(path) if is_pipe(&path) => PathFlags::empty(),
            _ => flags,
        }
    }

    /// Copies all that comes through a pipe to a scratch file, and opens that.
    async fn open_pipe(&mut self, pipe: PathBuf) -> FsResult<Handle> {
        let mut copy = self.scratch.file().map_err(|_| ErrorCode::Io)?;
        let (sender, copied) = tokio::sync::oneshot::channel();
        Executor::current().spawn_blocking(move || {
            let result = fs::File::open(pipe).and_then(|mut it| io::copy(&mut it, &mut copy));
            // Nobody waits for the copy if the call was interrupted.
            sender.send(result.map(|_| copy)).ok();
        });
        let copy = copied.await.map_err(|_| ErrorCode::Io)??;
        let file = File::new(copy, FsPerms::ReadOnly, OpenMode::READ, true);
        Ok(self.standard.table.push(Descriptor::File(file))?)
    }
}

/// Implements functions by calling wasmtime's own.
macro_rules! delegate {
    ($interface:ident: $(async fn $name:ident($($argument:ident: $type:ty),*) -> $result:ty;)*) => {
        $(async fn $name(&mut self, $($argument: $type),*) -> $result {
            $interface::$name(&mut self.standard, $($argument),*).await
        })*
    };
    ($interface:ident: $(fn $name:ident($($argument:ident: $type:ty),*) -> $result:ty;)*) => {
        $(fn $name(&mut self, $($argument: $type),*) -> $result {
            $interface::$name(&mut self.standard, $($argument),*)
        })*
    };
}

impl Host for FilesHost<'_> {
    delegate! { Host:
        fn convert_error_code(error: FsError) -> wasmtime::Result<ErrorCode>;
        fn filesystem_error_code(error: Resource<wasmtime::Error>) -> wasmtime::Result<Option<ErrorCode>>;
    }
}

impl HostDirectoryEntryStream for FilesHost<'_> {
    delegate! { HostDirectoryEntryStream:
        async fn read_directory_entry(stream: Resource<DirectoryEntryStream>) -> FsResult<Option<DirectoryEntry>>;
    }
    delegate! { HostDirectoryEntryStream:
        fn drop(stream: Resource<DirectoryEntryStream>) -> wasmtime::Result<()>;
    }
}

impl HostDescriptor for FilesHost<'_> {
    delegate! { HostDescriptor:
        async fn advise(file: Handle, offset: u64, length: u64, advice: Advice) -> FsResult<()>;
        async fn sync_data(file: Handle) -> FsResult<()>;
        async fn sync(file: Handle) -> FsResult<()>;
        async fn get_flags(file: Handle) -> FsResult<DescriptorFlags>;
        async fn get_type(file: Handle) -> FsResult<DescriptorType>;
        async fn set_size(file: Handle, size: u64) -> FsResult<()>;
        async fn set_times(file: Handle, accessed: NewTimestamp, modified: NewTimestamp) -> FsResult<()>;
        async fn set_times_at(folder: Handle, flags: PathFlags, path: String, accessed: NewTimestamp, modified: NewTimestamp) -> FsResult<()>;
        async fn read(file: Handle, length: u64, offset: u64) -> FsResult<(Vec<u8>, bool)>;
        async fn write(file: Handle, bytes: Vec<u8>, offset: u64) -> FsResult<u64>;
        async fn read_directory(folder: Handle) -> FsResult<Resource<DirectoryEntryStream>>;
        async fn stat(file: Handle) -> FsResult<DescriptorStat>;
        async fn link_at(folder: Handle, flags: PathFlags, path: String, new_folder: Handle, new_path: String) -> FsResult<()>;
        async fn symlink_at(folder: Handle, target: String, path: String) -> FsResult<()>;
        async fn is_same_object(one: Handle, other: Handle) -> wasmtime::Result<bool>;
        async fn metadata_hash(file: Handle) -> FsResult<MetadataHashValue>;
    }
    delegate! { HostDescriptor:
        fn drop(file: Handle) -> wasmtime::Result<()>;
        fn read_via_stream(file: Handle, offset: u64) -> FsResult<Resource<DynInputStream>>;
        fn write_via_stream(file: Handle, offset: u64) -> FsResult<Resource<DynOutputStream>>;
        fn append_via_stream(file: Handle) -> FsResult<Resource<DynOutputStream>>;
    }

    async fn open_at(
        &mut self,
        folder: Handle,
        path_flags: PathFlags,
        path: String,
        open_flags: OpenFlags,
        flags: DescriptorFlags,
    ) -> FsResult<Handle> {
        let on_host = self.on_host(&folder, &path);
        // Programs create their temporary files exclusively, and would make them private.
        let is_private = on_host.is_some() && open_flags.contains(OpenFlags::EXCLUSIVE);
        if let Some(pipe) = on_host.filter(|path| is_pipe(path))
            && !flags.contains(DescriptorFlags::WRITE)
        {
            return self.open_pipe(pipe).await;
        }
        let path = self.without_links(&folder, path, path_flags);
        let opened = (self.standard).open_at(folder, path_flags, path, open_flags, flags);
        let opened = opened.await?;
        if is_private
            && open_flags.contains(OpenFlags::CREATE)
            && let Descriptor::File(created) = self.standard.table.get(&opened)?
        {
            created
                .file
                .set_permissions(Permissions::from_mode(0o600))?;
        }
        Ok(opened)
    }

    async fn stat_at(
        &mut self,
        folder: Handle,
        flags: PathFlags,
        path: String,
    ) -> FsResult<DescriptorStat> {
        let flags = self.flags_for_stat(&folder, &path, flags);
        let path = self.without_links(&folder, path, flags);
        self.standard.stat_at(folder, flags, path).await
    }

    async fn metadata_hash_at(
        &mut self,
        folder: Handle,
        flags: PathFlags,
        path: String,
    ) -> FsResult<MetadataHashValue> {
        let flags = self.flags_for_stat(&folder, &path, flags);
        let path = self.without_links(&folder, path, flags);
        self.standard.metadata_hash_at(folder, flags, path).await
    }

    async fn readlink_at(&mut self, folder: Handle, path: String) -> FsResult<String> {
        let Some(link) = self.on_host(&folder, &path) else {
            return self.standard.readlink_at(folder, path).await;
        };
        let target = fs::read_link(link)?.into_os_string().into_string();
        Ok(target.map_err(|_| ErrorCode::IllegalByteSequence)?)
    }

    async fn rename_at(
        &mut self,
        folder: Handle,
        path: String,
        new_folder: Handle,
        new_path: String,
    ) -> FsResult<()> {
        let permissions = [&folder, &new_folder].map(|it| self.root_permissions(it));
        if permissions == [Some(FsPerms::ReadWrite); 2] {
            let root = Path::new("/");
            keep_permissions(&root.join(&path), &root.join(&new_path))?;
        }
        let path = self.entry(&folder, path);
        let new_path = self.entry(&new_folder, new_path);
        (self.standard.rename_at(folder, path, new_folder, new_path)).await
    }

    async fn create_directory_at(&mut self, folder: Handle, path: String) -> FsResult<()> {
        let path = self.entry(&folder, path);
        self.standard.create_directory_at(folder, path).await
    }

    async fn remove_directory_at(&mut self, folder: Handle, path: String) -> FsResult<()> {
        let path = self.entry(&folder, path);
        self.standard.remove_directory_at(folder, path).await
    }

    async fn unlink_file_at(&mut self, folder: Handle, path: String) -> FsResult<()> {
        let path = self.entry(&folder, path);
        self.standard.unlink_file_at(folder, path).await
    }
}
