//! A piece of software that was found.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::text;

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
pub enum Kind {
    Deb,
    Apk,
    Rpm,
    Python,
    Npm,
    Gem,
    Java,
    Go,
    Crate,
}

/// What Syft calls a kind.
pub struct Names {
    pub r#type: &'static str,
    pub language: &'static str,
    pub metadata: &'static str,
    pub purl: &'static str,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Package {
    pub kind: Kind,
    pub name: String,
    pub version: String,
    pub licenses: Vec<String>,
    /// In Syft's form for the kind, or null.
    pub metadata: Value,
}

/// The keys of `os-release`.
pub type Distro = BTreeMap<String, String>;

impl Kind {
    pub const ALL: [Self; 9] = [
        Self::Deb,
        Self::Apk,
        Self::Rpm,
        Self::Python,
        Self::Npm,
        Self::Gem,
        Self::Java,
        Self::Go,
        Self::Crate,
    ];

    pub fn names(self) -> Names {
        let (r#type, language, metadata, purl) = match self {
            Self::Deb => ("deb", "", "dpkg-db-entry", "deb"),
            Self::Apk => ("apk", "", "apk-db-entry", "apk"),
            Self::Rpm => ("rpm", "", "rpm-db-entry", "rpm"),
            Self::Python => ("python", "python", "python-package", "pypi"),
            Self::Npm => ("npm", "javascript", "javascript-npm-package", "npm"),
            Self::Gem => ("gem", "ruby", "ruby-gemspec", "gem"),
            Self::Java => ("java-archive", "java", "java-archive", "maven"),
            Self::Go => ("go-module", "go", "go-module-buildinfo-entry", "golang"),
            Self::Crate => ("rust-crate", "rust", "rust-cargo-audit-entry", "cargo"),
        };
        Names {
            r#type,
            language,
            metadata,
            purl,
        }
    }

    /// A package of this kind, or `None` if the name is empty.
    pub fn package(self, name: &str, version: &str, metadata: Value) -> Option<Package> {
        let name = name.trim().to_owned();
        let version = version.trim().into();
        (!name.is_empty()).then_some(Package {
            kind: self,
            name,
            version,
            licenses: vec![],
            metadata,
        })
    }
}

impl Package {
    pub fn licensed<'a>(self, licenses: impl IntoIterator<Item = &'a str>) -> Self {
        let is_short =
            |it: &&str| !it.is_empty() && it.len() <= 200 && !it.contains('\n') && *it != "UNKNOWN";
        Self {
            licenses: licenses
                .into_iter()
                .map(str::trim)
                .filter(is_short)
                .map(String::from)
                .collect(),
            ..self
        }
    }

    pub fn purl(&self, distro: &Distro) -> String {
        let field = |key: &str| distro.get(key).map_or("", String::as_str);
        let own = |key: &str| text(&self.metadata[key]);
        let mut version = self.version.as_str();
        let mut qualifiers = vec![];
        let path = match self.kind {
            Kind::Deb | Kind::Apk | Kind::Rpm => {
                let epoch = self.metadata["epoch"]
                    .as_u64()
                    .map(|it| it.to_string())
                    .unwrap_or_default();
                version = version
                    .strip_prefix(&format!("{epoch}:"))
                    .unwrap_or(version);
                let upstream = match (own("source"), own("sourceVersion")) {
                    ("", _) => [own("originPackage"), own("sourceRpm")].concat(),
                    (source, "") => source.into(),
                    (source, version) => format!("{source}@{version}"),
                };
                let release = [field("ID"), field("VERSION_ID")]
                    .join("-")
                    .trim_matches('-')
                    .to_owned();
                let upstream = if upstream == self.name {
                    String::new()
                } else {
                    upstream
                };
                qualifiers = vec![
                    ("arch", own("architecture").into()),
                    ("distro", release),
                    ("epoch", epoch),
                    ("upstream", upstream),
                ];
                format!("{}/{}", field("ID").replace("rhel", "redhat"), self.name)
            }
            Kind::Java => format!(
                "{}/{}",
                self.metadata["pomProperties"]["groupId"]
                    .as_str()
                    .unwrap_or(&self.name),
                self.name
            ),
            Kind::Go if self.name == "stdlib" => {
                version = version.trim_start_matches("go");
                self.name.clone()
            }
            _ => self.name.clone(),
        };
        let path: Vec<_> = path
            .split('/')
            .filter(|it| !it.is_empty())
            .map(escaped)
            .collect();
        let mut purl = format!("pkg:{}/{}", self.kind.names().purl, path.join("/"));
        if !version.is_empty() && version != UNKNOWN {
            purl += &format!("@{}", escaped(version));
        }
        for (index, (key, value)) in qualifiers
            .iter()
            .filter(|(_, value)| !value.is_empty())
            .enumerate()
        {
            purl += &format!(
                "{}{key}={}",
                if index == 0 { '?' } else { '&' },
                escaped(value)
            );
        }
        purl
    }
}

/// Syft's word for a version that cannot be told.
pub const UNKNOWN: &str = "UNKNOWN";

pub fn escaped(text: &str) -> String {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b".-_~".contains(&byte);
    text.bytes()
        .map(|byte| {
            if is_plain(byte) {
                char::from(byte).into()
            } else {
                format!("%{byte:02X}")
            }
        })
        .collect()
}
