//! The index at the end of an archive: the sizes of its frames, in zstd's seekable format 0.1.0.
//! Ordinary decoders skip it.

use crate::Blob;

/// An entry of at least this size gets frames of its own, so that its neighbours can be read
/// without decompressing it.
pub const OWN_FRAMES_BYTES: u64 = 64 << 10;
const SKIPPABLE_MAGIC: u32 = 0x184D_2A5E;
const SEEKABLE_MAGIC: u32 = 0x8F92_EAB1;
const HEADER_BYTES: u64 = 8;
const FOOTER_BYTES: u64 = 9;
const ENTRY_BYTES: u64 = 8;

/// An archive with larger frames, or more of them, is read as if it had no index.
const MAX_FRAME_BYTES: u32 = 17 << 20;
const MAX_FRAMES: u32 = 1 << 20;

/// The size of one frame, compressed and uncompressed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Frame {
    pub stored: u32,
    pub plain: u32,
}

pub fn encode(frames: &[Frame]) -> Vec<u8> {
    let count = frames.len() as u32;
    let sizes = frames.iter().flat_map(|frame| [frame.stored, frame.plain]);
    let words = [
        SKIPPABLE_MAGIC,
        count * ENTRY_BYTES as u32 + FOOTER_BYTES as u32,
    ]
    .into_iter()
    .chain(sizes)
    .chain([count]);
    words
        .flat_map(u32::to_le_bytes)
        .chain([0])
        .chain(SEEKABLE_MAGIC.to_le_bytes())
        .collect()
}

/// Reads the frames of `archive`, if it ends in a table that accounts for every byte before it.
pub fn decode(archive: &Blob) -> Option<Vec<Frame>> {
    let tail = |length: u64| {
        archive
            .slice(archive.size().checked_sub(length)?, length)
            .to_vec()
            .ok()
    };
    let count = u32::from_le_bytes(*tail(FOOTER_BYTES)?.first_chunk()?);
    let table_bytes = HEADER_BYTES + u64::from(count) * ENTRY_BYTES + FOOTER_BYTES;
    let table = tail(table_bytes * u64::from(count <= MAX_FRAMES))?;

    let words = table.get(HEADER_BYTES as usize..)?.as_chunks::<4>().0;
    let frame = |[stored, plain]: &[[u8; 4]; 2]| Frame {
        stored: u32::from_le_bytes(*stored),
        plain: u32::from_le_bytes(*plain),
    };
    let frames: Vec<_> = words
        .as_chunks::<2>()
        .0
        .iter()
        .take(count as usize)
        .map(frame)
        .collect();
    let stored: u64 = frames.iter().map(|frame| u64::from(frame.stored)).sum();
    let sane = frames
        .iter()
        .all(|frame| frame.plain > 0 && frame.stored.max(frame.plain) <= MAX_FRAME_BYTES);
    (sane && stored + table_bytes == archive.size() && encode(&frames) == table).then_some(frames)
}
