//! Helm repositories, with the logins that `helm repo add` has stored.

use std::collections::BTreeMap;

use davit_sdk::{Context, Failure, Payload, Result, Value, log, options, sources};

use super::index::{self, Search};
use super::url::Url;
use super::{file, registry, versions};
use crate::host::{self, failure};

pub struct Repositories {
    known: Vec<KnownRepository>,
    /// The repositories' indexes by URL, so that each is downloaded once.
    indexes: BTreeMap<String, Payload>,
}

/// An entry of Helm's `repositories.yaml`.
struct KnownRepository {
    name: String,
    url: String,
    login: Login,
}

pub struct Login {
    pub username: String,
    pub password: String,
    /// Whether the login is also sent to other servers that the repository's index names.
    pub pass_credentials_all: bool,
}

impl Repositories {
    pub fn configured() -> Self {
        let path = options::repository_config();
        let known = path
            .as_deref()
            .and_then(|path| Some((path, sources::open(path).ok()?)))
            .map(|(path, file)| {
                read_known(&file).unwrap_or_else(|failure| {
                    log::warn(format!("ignoring {path}: {}", failure.message));
                    vec![]
                })
            });
        Self {
            known: known.unwrap_or_default(),
            indexes: BTreeMap::new(),
        }
    }

    /// Adds a login, which takes precedence over a stored one for the same URL.
    pub fn add_login(&mut self, url: &str, login: Login) {
        self.known.push(KnownRepository {
            name: String::new(),
            url: url.into(),
            login,
        });
    }

    /// The URL that `@NAME` or `alias:NAME` stands for. Anything else is returned unchanged.
    pub fn expand(&self, repository: &str) -> Result<String> {
        let Some(name) = repository
            .strip_prefix('@')
            .or(repository.strip_prefix("alias:"))
        else {
            return Ok(repository.into());
        };
        self.known
            .iter()
            .find(|known| known.name == name)
            .map(|known| known.url.clone())
            .ok_or_else(|| {
                Failure::new(format!("Helm knows no repository named {name}")).hint(format!(
                    "add it with `helm repo add {name} URL`, or write its URL instead"
                ))
            })
    }

    /// The archive of a chart at a version or in a range.
    pub fn pull(&mut self, repository: &Url, name: &str, version: &str) -> Result<Payload> {
        let listings = match self.search(repository, name)? {
            Search::Found(listings) => listings,
            Search::Absent(names) => {
                let message = format!("there is no chart {name} in {repository}");
                return Err(Failure::new(message).hint(versions::list_available(&names)));
            }
        };
        let offered: Vec<_> = listings
            .iter()
            .map(|listing| listing.version.clone())
            .collect();
        let listing =
            &listings[versions::pick(&format!("{name} in {repository}"), version, &offered)?];
        if listing.url.starts_with(registry::SCHEME) {
            return registry::pull(&listing.url, "");
        }
        let sha256 =
            Some(listing.digest.trim_start_matches("sha256:")).filter(|sum| file::is_checksum(sum));
        self.download(repository, &repository.join(&listing.url), sha256)
    }

    /// Downloads `url`, with the login for `repository` if that may be sent there.
    pub fn download(&self, repository: &Url, url: &Url, sha256: Option<&str>) -> Result<Payload> {
        let homes = self
            .known
            .iter()
            .filter_map(|known| Some((Url::parse(&known.url)?, &known.login)));
        let nearest = homes
            .filter(|(home, _)| repository.is_within(home))
            .max_by_key(|(home, _)| home.folder().len());
        let login = nearest.filter(|(home, known)| {
            !known.username.is_empty() && (known.pass_credentials_all || url.has_origin_of(home))
        });
        let Some((_, known)) = login else {
            return file::download(url, sha256);
        };
        log::conceal(&known.password);
        file::download(&url.with_login(&known.username, &known.password), sha256)
    }

    fn search(&mut self, repository: &Url, name: &str) -> Result<Search> {
        let url = repository.join("index.yaml");
        let key = url.with_secrets();
        if !self.indexes.contains_key(&key) {
            self.indexes
                .insert(key.clone(), self.download(repository, &url, None)?);
        }
        host::bytes(&self.indexes[&key])
            .and_then(|index| index::search(&index, name))
            .context(url)
    }
}

fn read_known(file: &Payload) -> Result<Vec<KnownRepository>> {
    let config = davit_yaml::read(file.to_vec()?).map_err(failure)?;
    let known = |entry: &Value| {
        let text = |key: &str| davit_yaml::string_field(&entry[key]).unwrap_or_default();
        KnownRepository {
            name: text("name"),
            url: text("url"),
            login: Login {
                username: text("username"),
                password: text("password"),
                pass_credentials_all: entry["pass_credentials_all"] == true,
            },
        }
    };
    Ok(config["repositories"]
        .as_array()
        .into_iter()
        .flatten()
        .map(known)
        .collect())
}
