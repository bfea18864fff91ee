//! The other end of a fetch or push.

mod http;
mod local;
mod logins;
mod smart;
mod ssh;
mod wire;

use std::collections::BTreeMap;
use std::io::Write;

use anyhow::Result;
use git2::Oid;

pub use http::Http;
pub use logins::Login;

use crate::Git;
use crate::store::History;

#[derive(Clone, Copy, PartialEq)]
pub enum Service {
    Fetch,
    Push,
}

impl Service {
    fn program(self) -> &'static str {
        match self {
            Self::Fetch => "git-upload-pack",
            Self::Push => "git-receive-pack",
        }
    }
}

pub struct Target {
    pub(crate) id: Oid,
    /// The same, or what an annotated tag leads to.
    pub commit: Oid,
}

#[derive(Default)]
pub struct Listing {
    /// The default branch.
    pub head: Option<String>,
    pub refs: BTreeMap<String, Target>,
    pub(crate) is_shallow: bool,
    /// Whether it may be asked for a commit that no ref names.
    pub(crate) serves_any_commit: bool,
    /// What to ask for to get an object that a ref leads to.
    offers: BTreeMap<Oid, Oid>,
}

impl Listing {
    fn add(&mut self, name: &str, id: Oid, commit: Oid) {
        self.offers.entry(commit).or_insert(id);
        self.offers.insert(id, id);
        self.refs.insert(name.into(), Target { id, commit });
    }

    pub(crate) fn offered_as(&self, id: Oid) -> Option<Oid> {
        self.offers.get(&id).copied()
    }
}

pub struct Command<'a> {
    pub name: &'a str,
    pub old: Option<Oid>,
    pub new: Oid,
}

/// Good for one transfer.
pub trait Remote {
    fn download(&mut self, wants: &[Oid], history: History, pack: &mut dyn Write) -> Result<()>;

    fn upload(&mut self, commands: &[Command], pack: &dyn Fn(&mut dyn Write) -> Result<()>) -> Result<()>;
}

impl Git<'_> {
    pub(crate) fn connect(&self, service: Service) -> Result<(Box<dyn Remote + '_>, Listing)> {
        if let Some(path) = self.address.local_path() {
            return local::open(&path);
        }
        let scratch = &self.services.scratch;
        if self.url().scheme() == "ssh" {
            smart::open(ssh::Ssh::start(self, service)?, service, scratch)
        } else {
            smart::open(Http::new(self), service, scratch)
        }
    }
}
