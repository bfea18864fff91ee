//! One item of an `artifacts` or `collections` list.

use davit_oci::attributes::Query;
use davit_oci::files::Choice;
use davit_oci::{Invalid, Reference};
use davit_placed::TEMP;
use davit_sdk::{Problem, options};
use serde::Deserialize;

/// The host name for a source that is not in a registry. Only the path matters at deploy.
const NO_HOST: &str = "localhost";

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Entry {
    pub source: String,
    files: Vec<String>,
    query: Option<Query>,
    pub links: bool,
    pub referrers: bool,
    pub target: Option<String>,
    push: Option<Push>,
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Push {
    Whether(bool),
    As(String),
}

impl Entry {
    pub fn is_pushed(&self) -> bool {
        !matches!(self.push, None | Some(Push::Whether(false)))
    }

    pub fn persistent_target(&self) -> Option<&str> {
        self.target
            .as_deref()
            .filter(|target| !target.contains(TEMP))
    }

    pub fn choice(&self) -> Choice {
        Choice {
            names: self.files.clone(),
            queries: Vec::from_iter(self.query.clone()),
        }
    }

    /// The entry's path and tag in the destination registry. The host in it is not used.
    pub fn pushed_name(&self, source: &Reference) -> Result<Option<Reference>, Invalid> {
        let host = if source.is_distribution() {
            source.host()
        } else {
            NO_HOST
        };
        match &self.push {
            None | Some(Push::Whether(false)) => Ok(None),
            Some(Push::As(name)) => {
                match Reference::parse_artifact(&format!("oci://{host}/{name}")) {
                    Ok(name) if name.digest.is_none() => Ok(Some(name)),
                    _ => Err(Invalid(format!(
                        "{name:?} is not a path and a tag, such as models/sentiment:1.0"
                    ))),
                }
            }
            Some(_) if source.is_distribution() => Ok(Some(Reference {
                digest: None,
                ..source.clone()
            })),
            Some(_) => Err(Invalid(format!(
                "a source in {}:// has no path, so `push` must be PATH:TAG",
                source.scheme
            ))),
        }
    }

    pub fn problems(&self, index: usize) -> Vec<Problem> {
        let at = |key: &str, message: &str| Problem::at(format!("/{index}/{key}"), message);
        let mut problems = Vec::from_iter(
            self.target
                .as_ref()
                .and_then(|it| davit_placed::target_problem(index, it)),
        );
        match Reference::parse_artifact(&self.source) {
            // A template's marker is filled in later.
            Err(_) if self.source.contains("###") => {}
            Err(why) => problems.push(at("source", &why.0)),
            Ok(source) => {
                problems.extend(
                    self.pushed_name(&source)
                        .err()
                        .map(|why| at("push", &why.0)),
                );
                if options::lint() && source.digest.is_none() {
                    problems
                        .push(at("source", "the source is not pinned").hint("add @sha256:… to it"));
                }
            }
        }
        if self.target.is_none() && !self.is_pushed() {
            problems.push(at("source", "it goes nowhere").hint("add `target`, `push` or both"));
        }
        if self.referrers && !(self.is_pushed() && self.choice().is_everything()) {
            let problem = at(
                "referrers",
                "referrers go only with an artifact that is pushed whole",
            );
            problems.push(problem.hint("a part has another digest, which they do not refer to"));
        }
        problems
    }
}
