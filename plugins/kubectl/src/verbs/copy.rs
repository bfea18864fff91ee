//! `cp`, which needs `tar` in the container, as kubectl's does.

use std::path::Path;

use davit_sdk::containers::{self, Command};
use davit_sdk::{sources, workspace};

use crate::error::Result;
use crate::pods::command_in;
use crate::session::Session;
use crate::unpack::Destination;

/// `[NAMESPACE/]POD:PATH`.
struct Remote<'a> {
    namespace: Option<&'a str>,
    pod: &'a str,
    path: &'a str,
}

impl<'a> Remote<'a> {
    fn parse(word: &'a str) -> Option<Self> {
        let (place, path) = word.split_once(':')?;
        let (namespace, pod) = match place.split_once('/') {
            Some((namespace, pod)) => (Some(namespace), pod),
            None => (None, place),
        };
        Some(Self {
            namespace,
            pod,
            path,
        })
    }

    fn command(&self, session: &Session, words: &[&str]) -> Result<Command> {
        let namespace = self
            .namespace
            .map_or_else(|| session.namespace(), |it| Ok(it.into()))?;
        command_in(
            session,
            &namespace,
            self.pod,
            words.iter().copied().map(String::from).collect(),
        )
    }
}

/// Splits a path into its folder and its last name, which is `.` for the folder itself.
fn split(path: &str) -> (&str, &str) {
    match path.trim_end_matches('/').rsplit_once('/') {
        Some(("", name)) => ("/", name),
        Some(parts) => parts,
        None if path.starts_with('/') => ("/", "."),
        None => (".", path.trim_end_matches('/')),
    }
}

pub fn run(session: &Session) -> Result<()> {
    let [source, target] = &session.call.operands[..] else {
        return Err("source and destination are required".into());
    };
    if [source, target]
        .iter()
        .any(|word| word.is_empty() || word.ends_with(':'))
    {
        return Err("filepath can not be empty".into());
    }
    match (Remote::parse(source), Remote::parse(target)) {
        (None, Some(remote)) => to_pod(session, source, &remote),
        (Some(remote), None) => from_pod(session, &remote, target),
        _ => Err("exactly one of source and destination must be in a pod".into()),
    }
}

fn to_pod(session: &Session, source: &str, remote: &Remote) -> Result<()> {
    let content = sources::open(source)?;
    let probe = containers::run(
        &remote.command(session, &["test", "-d", remote.path])?,
        None,
    );
    let (folder, name) = match probe {
        Ok(outcome) if outcome.code == 0 => (remote.path, split(source).1),
        _ => split(remote.path),
    };
    // The host sends a folder's entries as a tar, so the content is put into one under its new name.
    let wrapper = if name == "." {
        content
    } else {
        workspace::place(&content, &format!("copy/{name}"))?;
        workspace::open("copy")?.ok_or("the copy has gone")?
    };
    let command = remote.command(session, &["tar", "-xmf", "-", "-C", folder])?;
    let outcome = containers::run(&command, Some(&wrapper))?;
    check_tar(outcome.code, &outcome.output)
}

fn from_pod(session: &Session, remote: &Remote, target: &str) -> Result<()> {
    let (folder, name) = split(remote.path);
    let top = format!("./{name}");
    let words = ["tar", "-cf", "-", "-C", folder, &top];
    let captured = containers::capture(&remote.command(session, &words)?)?;
    check_tar(captured.code, &captured.stderr)?;
    let destination = Destination {
        top: Path::new(&top),
        target: Path::new(target),
    };
    let unpacked = destination.unpack(&captured.stdout);
    Ok(unpacked.map_err(|error| format!("cannot copy to {target}: {error}"))?)
}

fn check_tar(code: i32, output: &str) -> Result<()> {
    if code != 0 {
        return Err(format!("tar failed in the container: {}", output.trim()).into());
    }
    Ok(())
}
