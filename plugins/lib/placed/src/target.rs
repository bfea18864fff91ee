//! A target, as a definition writes it.

use davit_sdk::{Context, Problem, Result, Value, compose, context, host_paths};

pub const TEMP: &str = "###ZARF_TEMP###";

/// Where the built-in kinds write the paths that they place.
const TARGETS: [&str; 4] = ["files/target", "files/symlinks", "artifacts/target", "collections/target"];

pub fn expand(path: &str) -> Result<String> {
    if path.contains(TEMP) {
        return Ok(path.replacen(TEMP, &host_paths::temp()?, 1));
    }
    match path.strip_prefix('~') {
        Some(rest) if rest.is_empty() || rest.starts_with('/') => {
            Ok(host_paths::home().context(format!("cannot expand {path}"))? + rest)
        }
        _ => Ok(path.to_owned()),
    }
}

/// Of the item at `index` of a block.
pub fn target_problem(index: usize, target: &str) -> Option<Problem> {
    let is_anothers = target.starts_with('~') && target != "~" && !target.starts_with("~/");
    let problem = Problem::at(format!("/{index}/target"), "`~` can stand only for your own home folder");
    is_anothers.then(|| problem.hint("write `~/…`"))
}

/// The absolute targets of the package's other components.
pub(crate) fn of_others() -> Result<Vec<String>> {
    let (mut definition, own): (Value, _) =
        (serde_json::from_str(&context::definition())?, context::component());
    let mut targets = vec![];
    for component in definition["components"].as_array_mut().into_iter().flatten() {
        if component["name"].as_str() != own.as_deref() {
            TARGETS
                .iter()
                .for_each(|path| compose::each_text(component, path, &mut |it| targets.push(it.clone())));
        }
    }
    targets.iter().filter(|it| !it.contains(TEMP)).map(|it| host_paths::absolute(&expand(it)?)).collect()
}
