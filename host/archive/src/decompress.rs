//! Decompresses third-party archives and HTTP responses.

use std::io::Read;

use anyhow::{Result, bail, ensure};
use davit_base::hinted;

use crate::members::{is_tar, is_zstd};
use crate::{Blob, PaddedZstd};

const BUFFER_BYTES: usize = 256 << 10;
/// The memory limit of the xz decoder: a window of 256 MiB, and room for its buffers. `xz -9` needs
/// 65 MiB. The zstd decoder needs no such limit, because it refuses a window over 128 MiB itself.
const MAX_XZ_KIB: u32 = 257 << 10;
/// The first byte of a large-window Brotli stream, whose window may take a gigabyte.
const LARGE_BROTLI: u8 = 0x11;
const FORMATS: &str =
    "zip, ar, or tar that is plain or compressed with gzip, bzip2, xz, lzip, zstd, lz4 or brotli";

/// Decompresses a tar archive. The compression is detected from `head`, the archive's first bytes.
pub(crate) fn decompress(archive: &Blob, head: &[u8]) -> Result<Box<dyn Read>> {
    if let Some(decoder) = decoder_by_signature(archive, head)? {
        return Ok(decoder);
    }
    // Brotli has no magic number, so decode one block and see whether it is a tar header.
    let brotli = || {
        archive
            .reader()
            .map(|input| brotli_decompressor::Decompressor::new(input, BUFFER_BYTES))
    };
    let mut start = [0; 512];
    if head.first() == Some(&LARGE_BROTLI)
        || brotli()?.read_exact(&mut start).is_err()
        || !is_tar(&start)
    {
        return Err(hinted(
            "it is not an archive that davit reads",
            format!("it must be {FORMATS}"),
        ));
    }
    Ok(Box::new(brotli()?))
}

/// Returns a decoder for `file`, if its first bytes, `head`, are those of a compressed format.
pub(crate) fn decoder_by_signature(file: &Blob, head: &[u8]) -> Result<Option<Box<dyn Read>>> {
    let input = file.reader()?;
    Ok(Some(match head {
        [0x1F, 0x8B, ..] => Box::new(flate2::bufread::MultiGzDecoder::new(input)),
        [b'B', b'Z', b'h', ..] => Box::new(bzip2::bufread::MultiBzDecoder::new(input)),
        [0xFD, b'7', b'z', b'X', b'Z', ..] => {
            let allow_multiple_streams = true;
            Box::new(lzma_rust2::XzReader::new_mem_limit(
                input,
                allow_multiple_streams,
                MAX_XZ_KIB,
            ))
        }
        [b'L', b'Z', b'I', b'P', ..] => Box::new(lzma_rust2::LzipReader::new(input)),
        _ if is_zstd(head) => Box::new(PaddedZstd::new(input)?),
        [0x04, 0x22, 0x4D, 0x18, ..] => Box::new(lz4_flex::frame::FrameDecoder::new(input)),
        _ => return Ok(None),
    }))
}

/// Decodes `content` from one of HTTP's content codings. `coding` must be in lower case.
pub fn content_decoder(coding: &str, content: &Blob) -> Result<Box<dyn Read>> {
    let input = content.reader()?;
    let first = content
        .slice(0, 1)
        .to_vec()?
        .first()
        .copied()
        .unwrap_or_default();
    Ok(match coding {
        "gzip" => Box::new(flate2::bufread::MultiGzDecoder::new(input)),
        // The standard asks for zlib's header, and some servers leave it out.
        "deflate" if first & 0x0F == 8 => Box::new(flate2::bufread::ZlibDecoder::new(input)),
        "deflate" => Box::new(flate2::bufread::DeflateDecoder::new(input)),
        "zstd" => Box::new(PaddedZstd::new(input)?),
        "br" => {
            ensure!(first != LARGE_BROTLI, "its window is too large");
            Box::new(brotli_decompressor::Decompressor::new(input, BUFFER_BYTES))
        }
        _ => bail!("davit reads only gzip, deflate, br and zstd"),
    })
}
