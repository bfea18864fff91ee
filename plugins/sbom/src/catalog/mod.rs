//! Which files say what is installed, and which parser reads each.

mod binary;
mod java;
mod languages;
mod rpm;
mod system;

use davit_sdk::scanning::{Found, Scan, Selection};
use davit_sdk::{Payload, Result};
use serde::{Deserialize, Serialize};

use crate::package::{Distro, Package};

const INSTALLED: [&str; 11] = [
    "{etc,usr/lib}/os-release",
    "usr/share/doc/*/copyright",
    "**/lib/dpkg/status",
    "**/lib/dpkg/status.d/*",
    "**/lib/apk/db/installed",
    "**/{var/lib,usr/share,usr/lib/sysimage}/rpm/{Packages,Packages.db,rpmdb.sqlite}",
    "**/{*.dist-info/METADATA,*.egg-info/PKG-INFO,EGG-INFO/PKG-INFO,*.egg-info}",
    "**/package.json",
    "**/specifications/*.gemspec",
    "**/specifications/default/*.gemspec",
    java::ARCHIVES,
];
/// In an image these are leftovers of a build, but among a component's files they are what it ships.
const DECLARED: &str = "**/{*requirements*.txt,package-lock.json,go.mod,Cargo.lock,poetry.lock,uv.lock}";

#[derive(Clone, Copy, PartialEq)]
pub enum Subject {
    Image,
    Files,
}

/// What one file says.
#[derive(Deserialize, Serialize)]
pub struct Entry {
    pub path: String,
    pub content: Content,
}

#[derive(Deserialize, Serialize)]
pub enum Content {
    Packages(Vec<Package>),
    Distro(Distro),
    /// The licences of the Debian package that its folder is named after.
    Copyright(Vec<String>),
}

impl Subject {
    pub fn scan(self, content: &Payload, name: Option<&str>) -> Result<Scan> {
        let globs = INSTALLED
            .into_iter()
            .chain((self == Self::Files).then_some(DECLARED))
            .map(String::from)
            .collect();
        let [heads, needles] =
            [&binary::HEADS[..], &binary::NEEDLES].map(|list| list.iter().map(|it| it.to_vec()).collect());
        Scan::start(content, &Selection { globs, heads, needles }, name)
    }
}

pub fn read(Found { path, content, offsets }: &Found) -> Result<Option<Entry>> {
    let name = path.rsplit('/').next().unwrap_or_default();
    let text = || {
        crate::read(content)
            .map(|bytes| String::from_utf8_lossy(&bytes).trim_start_matches('\u{feff}').replace("\r\n", "\n"))
    };
    let entry = |content| Ok(Some(Entry { path: path.clone(), content }));
    let packages = match name {
        _ if !offsets.is_empty() => binary::packages(content, offsets),
        _ if name.starts_with(".wh.") || name.ends_with(".md5sums") => vec![],
        _ if path.contains("lib/dpkg/status") => system::dpkg(&text()?),
        "os-release" => return entry(Content::Distro(system::os_release(&text()?))),
        "copyright" => return entry(Content::Copyright(system::copyright(&text()?))),
        "installed" => system::apk(&text()?),
        "Packages" | "Packages.db" | "rpmdb.sqlite" => rpm::packages(content)?,
        "package.json" => Vec::from_iter(languages::npm(&text()?)),
        "package-lock.json" => languages::npm_lock(&text()?),
        "go.mod" => languages::go_mod(&text()?),
        "METADATA" | "PKG-INFO" => Vec::from_iter(languages::python(&text()?)),
        _ => match name.rsplit('.').next().unwrap_or_default() {
            "egg-info" => Vec::from_iter(languages::python(&text()?)),
            "gemspec" => Vec::from_iter(languages::gem(&text()?)),
            "txt" => languages::requirements(&text()?),
            "lock" => languages::toml_lock(&text()?, name),
            _ => java::packages(content, &format!("/{path}"), 0)?,
        },
    };
    if packages.is_empty() { Ok(None) } else { entry(Content::Packages(packages)) }
}

/// The first value of `key` among lines of `key: value`, or whatever the separator is.
fn field<'a>(text: &'a str, key: &str, separator: char) -> &'a str {
    let value = |line: &'a str| {
        line.split_once(separator).filter(|(name, _)| name.trim_end().eq_ignore_ascii_case(key))
    };
    text.lines().find_map(value).map_or("", |(_, value)| value.trim())
}

/// A number of up to eight bytes.
fn number(bytes: &[u8], at: usize, width: usize, is_big_endian: bool) -> Option<u64> {
    let (bytes, push) =
        (bytes.get(at..at.checked_add(width)?)?, |number: u64, byte: &u8| number << 8 | u64::from(*byte));
    Some(if is_big_endian { bytes.iter().fold(0, push) } else { bytes.iter().rev().fold(0, push) })
}

/// The text up to a zero byte.
fn c_string(bytes: &[u8], at: u64) -> Option<String> {
    Some(
        String::from_utf8_lossy(bytes.get(usize::try_from(at).ok()?..)?.split(|&byte| byte == 0).next()?)
            .into(),
    )
}
