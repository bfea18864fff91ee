//! Taking one file or folder out of somebody else's archive. Unpacked bytes go to one nameless scratch
//! file, so no name from the archive ever reaches the file system.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{BufReader, Read, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use davit_base::{Scratch, hinted};

use crate::members::{Kind, Member, is_tar, is_zstd, scan};
use crate::tap::{drain, forward};
use crate::tree::{Node, Tree};
use crate::{Blob, PaddedZstd, Payload, pump, relative_path};

const BUFFER_BYTES: usize = 256 << 10;
/// A window of 256 MiB, and room for the decoder's buffers. `xz -9` needs 65 MiB, and zstd refuses a window of more
/// than 128 MiB by itself.
const MAX_XZ_KIB: u32 = 257 << 10;
/// Starts an extension of Brotli, whose window may take a gigabyte.
const LARGE_BROTLI: u8 = 0x11;
/// What is taken may be this many times the archive's size, and as much more as an empty disk image has.
const MAX_GROWTH: u64 = 100;
const FREE_BYTES: u64 = 256 << 30;
const FORMATS: &str =
    "zip, or tar that is plain or compressed with gzip, bzip2, xz, lzip, zstd, lz4 or brotli";

/// The member at `path` of a zip or tar archive, which is recognised by its content.
pub fn extract(archive: &Blob, path: &str, scratch: &Scratch) -> Result<Payload> {
    let mut taken = Taken {
        wanted: relative_path(path)?,
        tree: Tree::folder(),
        spool: None,
        size: 0,
        max_size: archive.size().saturating_mul(MAX_GROWTH).saturating_add(FREE_BYTES),
        near: None,
        scratch,
    };
    let head = archive.slice(0, 512).to_vec()?;
    if is_tar(&head) {
        scan(archive.cursor(), |member, content| taken.offer(member, content))?;
    } else if head.starts_with(b"PK\x03\x04") || head.starts_with(b"PK\x05\x06") {
        taken.spool = Some(scratch.file()?);
        read_zip(archive, &mut taken)?;
    } else {
        let mut tar = forward(BufReader::with_capacity(BUFFER_BYTES, decompress(archive, &head)?));
        taken.spool = Some(scratch.file()?);
        scan(&mut tar, |member, content| taken.offer(member, content))?;
        // The compressor's checksum comes after the tar's end.
        drain(&mut tar).context("the archive is damaged")?;
    }
    if taken.tree.get(&taken.wanted).is_none() {
        let hint = match taken.near {
            Some(near) => format!("did you mean {}?", near.display()),
            None => "give the whole path, as the archive lists it".into(),
        };
        return Err(hinted(format!("the archive holds no {path}"), hint));
    }
    let content = taken.spool.map_or_else(|| Ok(archive.clone()), Blob::from_file)?;
    Payload::packed(taken.tree, content).child(path)
}

pub(crate) fn decompress(archive: &Blob, head: &[u8]) -> Result<Box<dyn Read>> {
    let brotli = || archive.reader().map(|input| brotli_decompressor::Decompressor::new(input, BUFFER_BYTES));
    let input = archive.reader()?;
    Ok(match head {
        [0x1F, 0x8B, ..] => Box::new(flate2::bufread::MultiGzDecoder::new(input)),
        [b'B', b'Z', b'h', ..] => Box::new(bzip2::bufread::MultiBzDecoder::new(input)),
        [0xFD, b'7', b'z', b'X', b'Z', ..] => {
            Box::new(lzma_rust2::XzReader::new_mem_limit(input, true, MAX_XZ_KIB))
        }
        [b'L', b'Z', b'I', b'P', ..] => Box::new(lzma_rust2::LzipReader::new(input)),
        _ if is_zstd(head) => Box::new(PaddedZstd::new(input)?),
        [0x04, 0x22, 0x4D, 0x18, ..] => Box::new(lz4_flex::frame::FrameDecoder::new(input)),
        _ => {
            // Brotli has no signature, so it is tried.
            let mut start = [0; 512];
            if head.first() == Some(&LARGE_BROTLI)
                || brotli()?.read_exact(&mut start).is_err()
                || !is_tar(&start)
            {
                return Err(hinted("it is not an archive that davit reads", format!("it must be {FORMATS}")));
            }
            Box::new(brotli()?)
        }
    })
}

fn read_zip(archive: &Blob, taken: &mut Taken) -> Result<()> {
    let mut zip = zip::ZipArchive::new(BufReader::new(archive.cursor()))?;
    for index in 0..zip.len() {
        let listed = zip.by_index_raw(index)?;
        let path = relative_path(OsStr::from_bytes(listed.name_raw()))?;
        let (is_folder, is_link, mode) = (listed.is_dir(), listed.is_symlink(), listed.unix_mode());
        drop(listed);
        if !taken.wants(&path) {
            continue;
        }
        let mut content = zip.by_index(index).with_context(|| path.display().to_string())?;
        let node = if is_folder {
            Node::Folder
        } else if is_link {
            let mut target = vec![];
            (&mut content).take(4096).read_to_end(&mut target)?;
            Node::Link(Path::new(OsStr::from_bytes(&target)).into())
        } else {
            Node::File { offset: 0, size: content.size() }
        };
        let mode = mode.map(|mode| mode & 0o777).filter(|&mode| mode != 0).unwrap_or(if is_folder {
            0o755
        } else {
            0o644
        });
        taken.offer(Member { path, mode, kind: Kind::Node(node) }, &mut content)?;
    }
    Ok(())
}

struct Taken<'a> {
    wanted: PathBuf,
    tree: Tree,
    /// Absent for a plain tar, whose files are read where they are.
    spool: Option<File>,
    size: u64,
    max_size: u64,
    /// A member with the wanted name in another folder.
    near: Option<PathBuf>,
    scratch: &'a Scratch,
}

impl Taken<'_> {
    fn wants(&mut self, path: &Path) -> bool {
        if self.near.is_none() && path.file_name() == self.wanted.file_name() {
            self.near = Some(path.into());
        }
        path.starts_with(&self.wanted)
    }

    fn offer(&mut self, mut member: Member, content: &mut dyn Read) -> Result<()> {
        if !self.wants(&member.path) {
            return Ok(());
        }
        if let (Kind::Node(Node::File { offset, size }), Some(spool)) = (&mut member.kind, &mut self.spool) {
            ensure!(
                *size <= self.max_size - self.size,
                "it unpacks to more than {} GiB and {MAX_GROWTH} times its size",
                FREE_BYTES >> 30
            );
            let end = self.size + *size;
            *offset = self.size;
            pump(&mut BufReader::with_capacity(BUFFER_BYTES, content), |bytes| {
                self.size += bytes.len() as u64;
                ensure!(self.size <= end, "{} is larger than the archive says", member.path.display());
                self.scratch.explain(spool.write_all(bytes))
            })?;
            *size = self.size - *offset;
        }
        member.add_to(&mut self.tree)
    }
}
