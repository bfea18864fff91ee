//! Reads the members of an untrusted `ar` archive, such as a Debian package.
//!
//! The `ar` crate does not say where a member starts, which reading it in place needs.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};

use crate::members::{Kind, Member};
use crate::tree::Node;
use crate::{Blob, relative_path};

const MAGIC: &[u8] = b"!<arch>\n";
const HEADER_BYTES: u64 = 60;
const MAX_NAME_BYTES: u64 = 4096;
const DAMAGED: &str = "the ar archive is damaged";

/// Whether a file that starts with `head` is an ar archive.
pub fn is_ar(head: &[u8]) -> bool {
    head.starts_with(MAGIC)
}

fn number(field: &[u8], radix: u32) -> Option<u64> {
    u64::from_str_radix(str::from_utf8(field.trim_ascii()).ok()?, radix).ok()
}

/// Passes each file to `visit`, with its range in `archive`. Symbol tables are left out.
pub fn scan(archive: &Blob, mut visit: impl FnMut(Member) -> Result<()>) -> Result<()> {
    // GNU's table of the names that do not fit in a header.
    let mut long_names = archive.slice(0, 0);
    let mut position = MAGIC.len() as u64;
    while position < archive.size() {
        let header = archive.slice(position, HEADER_BYTES).to_vec()?;
        ensure!(header.get(58..) == Some(b"`\n"), DAMAGED);
        let mut offset = position + HEADER_BYTES;
        let mut size = number(&header[48..58], 10).context(DAMAGED)?;
        ensure!(
            size <= archive.size() - offset,
            "the ar archive is cut short"
        );
        position = (offset + size).next_multiple_of(2);

        let name = match header[..16].trim_ascii_end() {
            b"/" | b"/SYM64/" => continue,
            b"//" => {
                long_names = archive.slice(offset, size);
                continue;
            }
            [b'/', start @ ..] => {
                let start = number(start, 10).context(DAMAGED)?;
                let rest = long_names.slice(start, MAX_NAME_BYTES).to_vec()?;
                let end = rest.iter().position(|&byte| byte == b'\n');
                member_path(&rest[..end.context(DAMAGED)?])?
            }
            // BSD puts a long name before the member's content.
            [b'#', b'1', b'/', length @ ..] => {
                let length = number(length, 10).context(DAMAGED)?;
                ensure!(length <= size.min(MAX_NAME_BYTES), DAMAGED);
                let name = archive.slice(offset, length).to_vec()?;
                offset += length;
                size -= length;
                member_path(&name)?
            }
            name => member_path(name)?,
        };
        if name.as_os_str().as_bytes().starts_with(b"__.SYMDEF") {
            continue;
        }
        let mode = number(&header[40..48], 8).unwrap_or(0) as u32 & 0o777;
        visit(Member {
            path: name,
            mode: if mode == 0 { 0o644 } else { mode },
            kind: Kind::Node(Node::File { offset, size }),
        })?;
    }
    Ok(())
}

/// BSD pads a name with zero bytes, and GNU ends it with a slash.
fn member_path(name: &[u8]) -> Result<PathBuf> {
    let name = name.split(|&byte| byte == 0).next().unwrap_or_default();
    let path = relative_path(OsStr::from_bytes(name))?;
    ensure!(path.file_name().is_some(), DAMAGED);
    Ok(path)
}

#[cfg(test)]
mod tests {
    use davit_base::Scratch;

    use crate::{Blob, extract};

    fn archive(members: &[(&str, &str)]) -> Vec<u8> {
        let mut text = String::from("!<arch>\n");
        for (name, content) in members {
            let size = content.len();
            text += &format!(
                "{name:16}{:12}{:6}{:6}{:8}{size:<10}`\n",
                "0", "0", "0", "644"
            );
            text += content;
            text += &"\n"[..size % 2];
        }
        text.into()
    }

    fn read(archive: &[u8], path: &str) -> anyhow::Result<String> {
        let member = extract(&Blob::from_bytes(archive.into()), path, &Scratch::new(None))?;
        Ok(String::from_utf8(member.blob()?.to_vec()?)?)
    }

    #[test]
    fn short_names_and_the_long_names_of_gnu_and_bsd_are_read() {
        let bytes = archive(&[
            ("/", "symbols"),
            ("//", "a-rather-long-name.txt/\n"),
            ("debian-binary", "2.0\n"),
            ("odd/", "one"),
            ("/0", "gnu"),
            ("#1/8", "bsd.txt\0content"),
        ]);
        for (name, content) in [
            ("debian-binary", "2.0\n"),
            ("odd", "one"),
            ("a-rather-long-name.txt", "gnu"),
            ("bsd.txt", "content"),
        ] {
            assert_eq!(read(&bytes, name).unwrap(), content);
        }
    }

    #[test]
    fn damage_and_names_that_lead_out_are_refused() {
        let whole = archive(&[("a", "content!")]);
        for length in 9..whole.len() {
            assert!(read(&whole[..length], "a").is_err(), "{length}");
        }
        for member in [("/99", "x"), ("#1/9", "short"), ("../out", "x")] {
            assert!(read(&archive(&[("a", "x"), member]), "a").is_err());
        }
    }
}
