//! Scripts of calls to `host-paths`, in which a refused call does not stop the next.

use davit_sdk::host_paths::{self, Placement};
use davit_sdk::package_content::{self, Area};
use davit_sdk::{Failure, Result, log, payloads};

const PUBLIC: Placement = Placement {
    public: true,
    ..Placement::PLAIN
};

/// Calls are separated by `;` and their words by spaces. Each result is logged as `CALL => RESULT`.
pub fn run_script(script: &str) -> Result<String> {
    for call in script.split(';') {
        let result = perform(&Vec::from_iter(call.split_whitespace()));
        log::info(format!(
            "{call} => {}",
            result.unwrap_or_else(|it| format!("refused: {}", it.message))
        ));
    }
    Ok(String::new())
}

pub fn perform(words: &[&str]) -> Result<String> {
    let done = |result: Result<()>| result.map(|()| "done".to_owned());
    let file = || payloads::from_bytes(b"the plugin's");
    let tree = || package_content::open(Area::Component, "tree");
    match *words {
        ["place", path] => done(host_paths::place(&file()?, path, Placement::PLAIN)),
        ["place-public", path] => done(host_paths::place(&file()?, path, PUBLIC)),
        ["place-tree", path] => done(host_paths::place(&tree()?, path, Placement::PLAIN)),
        ["install", path] => done(host_paths::install(&file()?, path, Placement::PLAIN)),
        ["install-tree", path] => done(host_paths::install(&tree()?, path, Placement::PLAIN)),
        ["symlink", path, target] => done(host_paths::symlink(path, target)),
        ["install-link", path, target] => done(host_paths::install_link(path, target)),
        ["finish-install"] => done(host_paths::finish_install()),
        ["report-installed"] => done(host_paths::report_installed()),
        ["remove", path] => Ok(host_paths::remove(path)?.to_string()),
        ["read", path] => host_paths::open(path)?
            .as_ref()
            .map_or(Ok("none".into()), crate::text),
        ["fingerprint", path] => Ok(host_paths::fingerprint(path)?.unwrap_or_default()),
        ["folders", path] => Ok(host_paths::folders(path)?.join(",")),
        ["entries", path] => Ok(coded(host_paths::entries(path).map(|entries| {
            let shown =
                |it: &host_paths::Entry| format!("{} {:?} {}", it.name, it.entry_type, it.size);
            entries.iter().map(shown).collect::<Vec<_>>().join(",")
        }))),
        ["rename", source, target] => Ok(coded(
            host_paths::rename(source, target).map(|()| "done".into()),
        )),
        ["remove-tree", path] => Ok(coded(host_paths::remove_tree(path).map(|()| "done".into()))),
        ["lock", path] => done(host_paths::lock(path).map(drop)),
        _ => Err(Failure::new(format!("no such call: {words:?}"))),
    }
}

/// Returns a call's result, or the name of its error's code.
fn coded(result: Result<String, host_paths::PathError>) -> String {
    result.unwrap_or_else(|error| format!("{:?}", error.code))
}

/// Packs a folder of the sources as the `tree` that scripts place.
pub fn pack_tree(source: &str) -> Result<String> {
    package_content::add(
        Area::Component,
        "tree",
        &davit_sdk::sources::open(source)?,
        None,
    )?;
    Ok(String::new())
}
