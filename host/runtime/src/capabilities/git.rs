//! The `git` interface.

use std::path::PathBuf;
use std::thread;

use anyhow::{Context, Result};
use davit_archive::Payload;
use davit_git::{Address, Git, Login, Outcome};
use davit_state::{Destination, GitServer};
use url::Url;
use wasmtime::component::Resource;

use super::{Access, Answer, Attempt, State};
use crate::beneath::may_climb;
use crate::bindings::davit::plugin::git::{self as wit, Fetched, Host, Listing, Reference, Server, Update};
use crate::grant::Capability;
use crate::{Content, Plugin};

/// libgit2 recurses into trees, and a plugin's own stack is small.
const STACK_BYTES: usize = 32 << 20;

fn check_grant(plugin: &Plugin, address: &Address) -> Result<()> {
    let covers = |scope: &str| scope == "*" || address.beneath(scope).is_some_and(|rest| !may_climb(&rest));
    let is_granted = plugin.scopes(Capability::Git).any(covers);
    if is_granted { Ok(()) } else { Err(plugin.refusal(Capability::Git, &address.to_string())) }
}

impl State {
    fn push_with(
        &self,
        access: Access,
        url: &str,
        repository: &Resource<Payload>,
        refspecs: &[String],
    ) -> Attempt<Vec<Update>> {
        let repository = self.payload(repository)?;
        let outcomes =
            self.with_git(url, access, |git| git.push(repository, refspecs, access == Access::Look))?;
        Ok(outcomes.into_iter().map(|(name, outcome)| Update { name, outcome: outcome.into() }).collect())
    }

    fn git_address(&self, url: &str, access: Access) -> Result<Address> {
        self.shared.services.secrets.add(davit_names::git::secret(url).unwrap_or_default());
        self.check_access(access)?;
        let address = Address::parse(url)?;
        check_grant(&self.plugin, &address)?;
        address.local_path().map(|path| self.source(&path)).transpose()?;
        Ok(address)
    }

    fn git_server(&self) -> Result<&Destination> {
        self.shared.block_on(self.shared.destinations.git_server())
    }

    /// How to reach `address` if it is on the destination. While sources are read, no cluster is asked.
    fn on_git_server(&self, address: &Address) -> Option<(Address, Option<Login>)> {
        if matches!(self.call.scope.content, Content::Building(_) | Content::Sources) {
            return None;
        }
        let server = self.git_server().ok()?;
        let reached = format!("{}{}", server.address.trim_end_matches('/'), address.beneath(&server.name)?);
        let login = Login { username: server.username.clone(), password: server.password.clone() };
        Some((Address::parse(&reached).ok()?, Some(login).filter(|login| !login.password.is_empty())))
    }

    fn with_git<T: Send>(
        &self,
        url: &str,
        access: Access,
        work: impl FnOnce(&Git) -> Result<T> + Send,
    ) -> Result<T> {
        let address = self.git_address(url, access)?;
        let _transfer = self.call.watch.transfer();
        let (address, login) = self.on_git_server(&address).unwrap_or((address, None));
        let (plugin, shared) = (&self.plugin, &self.shared);
        let guard = |url: &Url| check_grant(plugin, &Address::parse(&davit_net::shown(url))?);
        let (network, services, executor) = (&shared.network, &shared.services, &shared.executor);
        let git = Git { address, login, guard: &guard, network, services, executor };
        thread::scope(|scope| {
            let worker = thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, || work(&git))?;
            worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })
    }
}

impl From<Outcome> for wit::Outcome {
    fn from(outcome: Outcome) -> Self {
        match outcome {
            Outcome::Unchanged => Self::Unchanged,
            Outcome::Advanced => Self::Advanced,
            Outcome::Replaced => Self::Replaced,
            Outcome::Behind => Self::Behind,
            Outcome::Refused => Self::Refused,
        }
    }
}

impl Host for State {
    fn list_refs(&mut self, url: String) -> Attempt<Listing> {
        let listing = self.with_git(&url, Access::Look, |git| git.list())?;
        let references =
            listing.refs.into_iter().map(|(name, it)| Reference { name, commit: it.commit.to_string() });
        Ok(Listing { head: listing.head, references: references.collect() })
    }

    fn fetch(&mut self, url: String, selection: wit::Selection) -> Attempt<Fetched> {
        let wit::Selection { refspecs, head, remote, work_tree } = selection;
        let selection = davit_git::Selection { refspecs, head, remote, work_tree };
        let (content, commit) = self.with_git(&url, Access::Look, |git| git.fetch(&url, &selection))?;
        Ok(Fetched { content: self.hand_out::<_, anyhow::Error>(Ok(content))?, commit })
    }

    fn snapshot(&mut self, url: String, revision: String) -> Attempt<wit::Tree> {
        let (content, links) = self.with_git(&url, Access::Look, |git| git.snapshot(&revision))?;
        let text = |path: PathBuf| path.to_string_lossy().into_owned();
        let links =
            links.into_iter().map(|(path, target)| wit::Link { path: text(path), target: text(target) });
        Ok(wit::Tree { content: self.hand_out::<_, anyhow::Error>(Ok(content))?, links: links.collect() })
    }

    fn push(
        &mut self,
        url: String,
        repository: Resource<Payload>,
        refspecs: Vec<String>,
    ) -> Attempt<Vec<Update>> {
        self.push_with(Access::Full, &url, &repository, &refspecs)
    }

    fn preview_push(
        &mut self,
        url: String,
        repository: Resource<Payload>,
        refspecs: Vec<String>,
    ) -> Attempt<Vec<Update>> {
        self.push_with(Access::Look, &url, &repository, &refspecs)
    }

    fn destination(&mut self) -> Answer<Server> {
        self.check_access(Access::Look)?;
        let server = self.git_server()?;
        let address = Address::parse(&server.name).context("cannot use the git server")?;
        let url = address.to_string().trim_end_matches('/').to_owned();
        let is_internal = GitServer { address: url.clone(), ..GitServer::default() }.is_internal();
        let load = || {
            self.shared
                .block_on(davit_state::State::load(&self.shared.cluster, &self.shared.services.secrets))
        };
        let reader = is_internal.then(load).transpose()?.map(|state| state.git_server.users.pull_username);
        Ok(Server { url, username: server.username.clone(), reader })
    }

    fn call_api(&mut self, method: String, url: String, body: String) -> Attempt<()> {
        self.on_git_server(&self.git_address(&url, Access::Full)?)
            .context("the URL is not on the git server")?;
        Ok(self.with_git(&url, Access::Full, |git| git.call_api(&method, &body))?)
    }
}
