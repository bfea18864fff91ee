//! The `repos` kind. Each URL becomes a clone under the component's `repos/`, named as Zarf names
//! it.

mod create;
mod differential;
mod push;

use davit_names::git::{Selection, Url, secret};
use davit_sdk::{
    Block, Change, Creation, Deployment, Failure, Kind, Observation, Problem, Result, Value, git,
    log, options,
};

/// Zarf gives each tag or commit that a URL names a branch with this prefix, for tools that need a
/// branch.
const ALIAS_PREFIX: &str = "refs/heads/zarf-ref-";

struct Repos;

davit_sdk::export!("../plugin.json", kind: Repos);

fn parse(text: &str) -> Result<Url<'_>> {
    Url::parse(text).map_err(|reason| Failure::new(reason.to_string()))
}

/// The branch that stands for the URL's `@REF`, unless that is a branch itself.
fn alias(url: &Url) -> Option<String> {
    match url.selection() {
        Selection::Everything | Selection::Branch(_) => None,
        Selection::Tag(name) | Selection::Commit(name) | Selection::Other(name) => {
            Some(format!("{ALIAS_PREFIX}{name}"))
        }
    }
}

fn pushed(repos: &[String]) -> impl Iterator<Item = &String> {
    let repos = if options::connected() { &[] } else { repos };
    repos.iter()
}

impl Kind for Repos {
    type Config = Vec<String>;
    type State = ();

    fn validate(block: Block<Vec<String>>) -> Vec<Problem> {
        block
            .value
            .iter()
            .filter_map(|text| secret(text))
            .for_each(log::conceal);
        let problem =
            |(index, text): (usize, &String)| {
                if options::lint() && parse(text).is_ok_and(|url| url.reference().is_none()) {
                    let problem = Problem::at(format!("/{index}"), "the repository is not pinned");
                    return Some(
                        problem.hint("name a tag or a commit, or all branches and tags are taken"),
                    );
                }
                let problem = Problem::at(format!("/{index}"), parse(text).err()?.message);
                Some(problem.hint(
                    "write git@HOST:PATH as ssh://git@HOST/PATH, and a folder as file:///PATH",
                ))
            };
        block.value.iter().enumerate().filter_map(problem).collect()
    }

    fn create(block: Block<Vec<String>>) -> Result<Creation> {
        create::create(&block.value)
    }

    fn finish(notes: Vec<Value>) -> Result<()> {
        let packed = notes
            .into_iter()
            .map(serde_json::from_value::<Vec<_>>)
            .collect::<Result<Vec<_>, _>>()?;
        differential::record_packed(packed.into_iter().flatten().collect())
    }

    fn preflight(block: Block<Vec<String>>) -> Result<()> {
        if options::connected() {
            Ok(())
        } else {
            push::check(&block.value)
        }
    }

    fn plan(block: Block<Vec<String>>, _: Option<()>) -> Result<Vec<Change>> {
        pushed(&block.value)
            .map(|text| push::plan(text, &git::destination()?))
            .collect()
    }

    fn status(block: Block<Vec<String>>, _: Option<()>) -> Result<Vec<Observation>> {
        pushed(&block.value)
            .map(|text| push::observe(text, &git::destination()?))
            .collect()
    }

    fn deploy(block: Block<Vec<String>>, _: Option<()>) -> Result<Deployment<()>> {
        if !options::connected() {
            Self::mirror(block)?;
        } else if !block.value.is_empty() {
            log::info("not pushing the repositories, since the deploy is connected");
        }
        Ok(Deployment::default())
    }

    fn mirror(block: Block<Vec<String>>) -> Result<()> {
        block
            .value
            .iter()
            .try_for_each(|text| push::push(text, &git::destination()?))
    }
}
