//! Extracts one file or folder from a third-party archive. The unpacked bytes go to one unnamed
//! scratch file, so no name from the archive ever reaches the file system.

use std::collections::{HashMap, HashSet};
use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, BufReader, Read, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::{Component, Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use davit_base::{Scratch, hinted, interrupt};

use crate::ar;
use crate::decompress::{decoder_by_signature, decompress};
use crate::members::{Kind, Member, is_tar, scan};
use crate::tap::{drain, forward_seeking};
use crate::tree::{Node, Tree};
use crate::{Blob, Payload, pump, relative_path};

const BUFFER_BYTES: usize = 256 << 10;
/// The extracted content may be this many times the archive's size, plus `EXTRA_BYTES`, which allows
/// for an empty disk image.
const MAX_GROWTH: u64 = 100;
const EXTRA_BYTES: u64 = 256 << 30;
/// The most times that an archive is read in order to follow links.
const MAX_READS: usize = 16;

/// Extracts the member at `path` from a zip, ar or tar archive, whose format is detected from its
/// content. A link at `path`, or among its parents, is followed within the archive.
pub fn extract(archive: &Blob, path: &str, scratch: &Scratch) -> Result<Payload> {
    let mut wanted = relative_path(path)?;
    let mut link_targets = HashSet::new();
    for _ in 0..MAX_READS {
        let mut extraction = Extraction::new(archive, wanted.clone(), link_targets, scratch);
        read(archive, &mut extraction)?;
        if let Some(real) = extraction.path_through_link()? {
            wanted = real;
            link_targets = HashSet::new();
        } else if extraction.has_missed_target {
            link_targets = extraction.link_targets;
        } else {
            return extraction.into_payload(archive, path);
        }
    }
    bail!("{path} leads through more than {MAX_READS} links in the archive")
}

/// Undoes a file's compression, which is detected from its content.
pub fn decompress_file(file: &Blob, scratch: &Scratch) -> Result<Blob> {
    let head = file.slice(0, 512).to_vec()?;
    let decoder = decoder_by_signature(file, &head)?
        .context("it is not compressed with gzip, bzip2, xz, lzip, zstd or lz4")?;
    let mut output = scratch.file()?;
    let mut room = max_unpacked_size(file);
    let mut input = BufReader::with_capacity(BUFFER_BYTES, decoder);
    pump(&mut input, |bytes| {
        interrupt::check()?;
        room = room
            .checked_sub(bytes.len() as u64)
            .with_context(too_large)?;
        scratch.explain(output.write_all(bytes))
    })
    .context("cannot decompress it")?;
    Ok(Blob::from_file(output)?)
}

fn max_unpacked_size(archive: &Blob) -> u64 {
    archive
        .size()
        .saturating_mul(MAX_GROWTH)
        .saturating_add(EXTRA_BYTES)
}

fn too_large() -> String {
    let gibibytes = EXTRA_BYTES >> 30;
    format!("it unpacks to more than {gibibytes} GiB and {MAX_GROWTH} times its size")
}

fn read(archive: &Blob, extraction: &mut Extraction) -> Result<()> {
    let head = archive.slice(0, 512).to_vec()?;
    if is_tar(&head) {
        return scan(archive.cursor(), |member, content| {
            extraction.visit(member, content)
        });
    }
    if ar::is_ar(&head) {
        // The files are read in place, as those of a plain tar are.
        return ar::scan(archive, |member| extraction.visit(member, &mut io::empty()));
    }
    extraction.spool = Some(extraction.scratch.file()?);
    if head.starts_with(b"PK\x03\x04") || head.starts_with(b"PK\x05\x06") {
        return read_zip(archive, extraction);
    }
    let mut tar = forward_seeking(BufReader::with_capacity(
        BUFFER_BYTES,
        decompress(archive, &head)?,
    ));
    scan(&mut tar, |member, content| {
        extraction.visit(member, content)
    })?;
    // Read on to the compressor's checksum, which comes after the end of the tar.
    drain(&mut tar).context("the archive is damaged")?;
    Ok(())
}

fn read_zip(archive: &Blob, extraction: &mut Extraction) -> Result<()> {
    let mut zip = zip::ZipArchive::new(BufReader::new(archive.cursor()))?;
    for index in 0..zip.len() {
        let listed = zip.by_index_raw(index)?;
        let path = relative_path(OsStr::from_bytes(listed.name_raw()))?;
        let is_folder = listed.is_dir();
        let is_link = listed.is_symlink();
        let mode = listed.unix_mode();
        drop(listed);
        let is_leading_link = is_link && extraction.wanted.starts_with(&path);
        if !extraction.wants(&path) && !is_leading_link {
            continue;
        }
        let mut content = zip
            .by_index(index)
            .with_context(|| path.display().to_string())?;
        let node = if is_folder {
            Node::Folder
        } else if is_link {
            let mut target = vec![];
            (&mut content).take(4096).read_to_end(&mut target)?;
            Node::Link(Path::new(OsStr::from_bytes(&target)).into())
        } else {
            Node::File {
                offset: 0,
                size: content.size(),
            }
        };
        let mode = mode
            .map(|mode| mode & 0o777)
            .filter(|&mode| mode != 0)
            .unwrap_or(if is_folder { 0o755 } else { 0o644 });
        extraction.visit(
            Member {
                path,
                mode,
                kind: Kind::Node(node),
            },
            &mut content,
        )?;
    }
    Ok(())
}

/// What one read of the archive has extracted.
struct Extraction<'a> {
    wanted: PathBuf,
    tree: Tree,
    /// The scratch file for unpacked bytes. A plain tar needs none, because its files are read in
    /// place.
    spool: Option<File>,
    size: u64,
    max_size: u64,
    /// A member with the wanted name in another folder, to suggest in the error.
    similar_path: Option<PathBuf>,
    /// The highest symbolic link at `wanted` or above it, and its target.
    leading_link: Option<(PathBuf, PathBuf)>,
    /// The members outside `wanted` that hard links inside it refer to. They come before those
    /// links in the archive, so extracting them takes another read.
    link_targets: HashSet<PathBuf>,
    /// The files in `link_targets` that this read has extracted so far.
    extracted_targets: HashMap<PathBuf, Node>,
    /// Whether this read has added to `link_targets`.
    has_missed_target: bool,
    scratch: &'a Scratch,
}

impl<'a> Extraction<'a> {
    fn new(
        archive: &Blob,
        wanted: PathBuf,
        link_targets: HashSet<PathBuf>,
        scratch: &'a Scratch,
    ) -> Self {
        Self {
            wanted,
            tree: Tree::folder(),
            spool: None,
            size: 0,
            max_size: max_unpacked_size(archive),
            similar_path: None,
            leading_link: None,
            link_targets,
            extracted_targets: HashMap::new(),
            has_missed_target: false,
            scratch,
        }
    }

    /// The real path of `wanted`, if a symbolic link leads to it.
    fn path_through_link(&self) -> Result<Option<PathBuf>> {
        let Some((link, target)) = &self.leading_link else {
            return Ok(None);
        };
        let mut real = link.parent().unwrap_or(Path::new("")).to_path_buf();
        for part in target.components() {
            match part {
                Component::Normal(name) => real.push(name),
                Component::CurDir => {}
                Component::ParentDir if real.pop() => {}
                _ => bail!(
                    "{} is a link to {}, which is outside the archive",
                    link.display(),
                    target.display()
                ),
            }
        }
        real.extend(self.wanted.strip_prefix(link)?);
        Ok(Some(real))
    }

    /// `asked` is the path as the user wrote it.
    fn into_payload(self, archive: &Blob, asked: &str) -> Result<Payload> {
        if self.tree.get(&self.wanted).is_none() {
            if self.wanted != relative_path(asked)? {
                bail!(
                    "{asked} leads through a link to {}, which the archive lacks",
                    self.wanted.display()
                );
            }
            let hint = match self.similar_path {
                Some(similar_path) => format!("did you mean {}?", similar_path.display()),
                None => "give the whole path, as the archive lists it".into(),
            };
            return Err(hinted(format!("the archive holds no {asked}"), hint));
        }
        let content = self
            .spool
            .map_or_else(|| Ok(archive.clone()), Blob::from_file)?;
        Payload::packed(self.tree, content).child_at(&self.wanted)
    }

    fn wants(&mut self, path: &Path) -> bool {
        if self.similar_path.is_none() && path.file_name() == self.wanted.file_name() {
            self.similar_path = Some(path.into());
        }
        path.starts_with(&self.wanted)
    }

    fn visit(&mut self, mut member: Member, content: &mut dyn Read) -> Result<()> {
        self.note_leading_link(&member);
        let is_wanted = self.wants(&member.path);
        if !is_wanted && !self.link_targets.contains(&member.path) {
            return Ok(());
        }
        if let (Kind::Node(Node::File { offset, size }), Some(spool)) =
            (&mut member.kind, &mut self.spool)
        {
            ensure!(*size <= self.max_size - self.size, too_large());
            let end = self.size + *size;
            *offset = self.size;
            pump(
                &mut BufReader::with_capacity(BUFFER_BYTES, content),
                |bytes| {
                    self.size += bytes.len() as u64;
                    ensure!(
                        self.size <= end,
                        "{} is larger than the archive says",
                        member.path.display()
                    );
                    self.scratch.explain(spool.write_all(bytes))
                },
            )?;
            *size = self.size - *offset;
        }
        if let Kind::HardLink(target) = &member.kind {
            let target = relative_path(target)?;
            if let Some(file) = self.extracted_targets.get(&target) {
                member.kind = Kind::Node(file.clone());
            } else if !target.starts_with(&self.wanted) {
                self.has_missed_target |= self.link_targets.insert(target);
                // The next read extracts the target, or finds that the link is broken.
                if self.has_missed_target {
                    return Ok(());
                }
            }
        }
        if is_wanted {
            return member.add_to(&mut self.tree);
        }
        if let Kind::Node(file @ Node::File { .. }) = member.kind {
            self.extracted_targets.insert(member.path, file);
        }
        Ok(())
    }

    fn note_leading_link(&mut self, member: &Member) {
        if !self.wanted.starts_with(&member.path) {
            return;
        }
        let known = self.leading_link.as_ref().map(|(link, _)| link);
        if known.is_some_and(|link| !link.starts_with(&member.path)) {
            return;
        }
        match &member.kind {
            Kind::Node(Node::Link(target)) => {
                self.leading_link = Some((member.path.clone(), target.to_path_buf()))
            }
            // A later member of the same name replaces the link.
            _ if known == Some(&member.path) => self.leading_link = None,
            _ => {}
        }
    }
}
