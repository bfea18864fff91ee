//! A Linux program that is to run in an image of its own.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, bail, ensure};
use object::LittleEndian;
use object::elf::{EM_AARCH64, EM_X86_64, FileHeader64};
use object::read::ReadCache;
use object::read::elf::{FileHeader, ProgramHeader};

type Header = FileHeader64<LittleEndian>;

pub struct Program {
    path: PathBuf,
    pub architecture: &'static str,
    /// The file's header, which names no sections.
    header: Header,
    /// How much of the file is ever loaded. Symbols and debug information follow that part.
    pub size: u64,
    /// The dynamic loader, unless the program is static.
    loader: Option<PathBuf>,
}

impl Program {
    pub fn open(path: &Path) -> Result<Self> {
        let shown = path.display();
        let file = File::open(path).with_context(|| format!("cannot read {shown}"))?;
        let length = file.metadata()?.len();
        let program = Self::parse(path, &ReadCache::new(file))
            .ok()
            .filter(|it| it.size <= length);
        program.with_context(|| format!("{shown} is not a Linux binary for amd64 or arm64"))
    }

    fn parse(path: &Path, file: &ReadCache<File>) -> Result<Self> {
        let mut header = *Header::parse(file)?;
        let endian = header.endian()?;
        let architecture = match header.e_machine(endian) {
            EM_X86_64 => "amd64",
            EM_AARCH64 => "arm64",
            other => bail!("its machine is {other}"),
        };
        let mut size = 0;
        let mut loader = None;
        for segment in header.program_headers(endian, file)? {
            let (offset, length) = segment.file_range(endian);
            size = offset.saturating_add(length).max(size);
            if let Some(name) = segment.interpreter(endian, file)? {
                loader = Some(String::from_utf8(name.into())?.into());
            }
        }
        ensure!(size > size_of::<Header>() as u64, "it has nothing to load");
        header.e_shoff.set(endian, 0);
        header.e_shnum.set(endian, 0);
        header.e_shstrndx.set(endian, 0);
        Ok(Self {
            path: std::path::absolute(path)?,
            architecture,
            header,
            size,
            loader,
        })
    }

    /// Reads the program without its symbols and debug information.
    pub fn stripped(&self) -> io::Result<impl Read> {
        let header = object::bytes_of(&self.header);
        let mut file = File::open(&self.path)?;
        file.seek(SeekFrom::Start(header.len() as u64))?;
        Ok(header.chain(file).take(self.size))
    }

    pub fn contains(&self, needle: &[u8]) -> io::Result<bool> {
        const CHUNK_BYTES: u64 = 1 << 20;
        let mut reader = self.stripped()?;
        let mut window = vec![];
        while reader.by_ref().take(CHUNK_BYTES).read_to_end(&mut window)? > 0 {
            if memchr::memmem::find(&window, needle).is_some() {
                return Ok(true);
            }
            window.drain(..window.len().saturating_sub(needle.len()));
        }
        Ok(false)
    }

    /// Returns the paths of the loader and of the libraries, as the loader finds them on this host.
    pub fn libraries(&self) -> Result<Vec<PathBuf>> {
        let Some(loader) = &self.loader else {
            return Ok(vec![]);
        };
        let shown = self.path.display();
        let listed = Command::new(loader).arg("--list").arg(&self.path).output();
        let listed = listed.with_context(|| {
            format!("{shown} is not static, and its libraries are not on this host")
        })?;
        let complaint = String::from_utf8_lossy(&listed.stderr);
        ensure!(
            listed.status.success(),
            "{shown} lacks a library: {}",
            complaint.trim()
        );
        // Each line is `NAME => PATH (ADDRESS)` or `PATH (ADDRESS)`.
        let path_in = |line: &str| {
            let (named, _) = line.rsplit("=> ").next()?.trim().rsplit_once(" (")?;
            named.starts_with('/').then(|| PathBuf::from(named))
        };
        let mut paths: Vec<_> = String::from_utf8_lossy(&listed.stdout)
            .lines()
            .filter_map(path_in)
            .collect();
        paths.push(loader.clone());
        paths.sort();
        paths.dedup();
        Ok(paths)
    }
}
