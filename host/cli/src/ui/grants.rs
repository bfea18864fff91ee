//! Describes a plugin's grants and requests to an operator who is asked to approve them.

use std::env;
use std::path::{self, Path, PathBuf};

use anyhow::Result;
use davit_runtime::{Grant, Requests};

use super::output::printable;

/// Lists all that the plugin is granted, and those of the `wanted` requests that this does not cover.
pub fn describe_grants(requests: &Requests, wanted: &[Grant]) -> Result<String> {
    let plugin = requests.plugin;
    let name = format!(
        "The plugin {} {} ({})",
        plugin.name(),
        plugin.manifest.version,
        plugin.digest()?
    );
    let grants = &requests.granted;
    let missing: Vec<_> = wanted.iter().filter(|it| !requests.covers(it)).collect();
    let mut lines = vec![];
    if !grants.is_empty() {
        lines.push(format!("{name} is granted:"));
        lines.extend(grants.iter().map(describe));
    }
    match (grants.is_empty(), missing.is_empty()) {
        (true, true) => lines.push(format!("{name} asks for nothing")),
        (true, false) => lines.push(format!("{name} asks for:")),
        (false, false) => lines.push("It also asks for:".into()),
        (false, true) => {}
    }
    lines.extend(missing.into_iter().map(describe));
    Ok(lines.iter().map(|line| printable(line) + "\n").collect())
}

/// Describes a grant in one line, with the place that its path really leads to.
fn describe(grant: &Grant) -> String {
    let written = grant.to_string();
    let resolved = grant.path().and_then(|path| {
        let real = real_path(Path::new(path))?;
        Some(written.replacen(&format!(":{path}"), &format!(":{}", real.display()), 1))
    });
    match resolved {
        Some(resolved) if resolved != written => {
            format!("  {resolved} ({written}): {}", grant.meaning())
        }
        _ => format!("  {written}: {}", grant.meaning()),
    }
}

/// The absolute path, with the links resolved in the part of it that exists.
fn real_path(path: &Path) -> Option<PathBuf> {
    let absolute = match path.strip_prefix("~") {
        Ok(rest) => env::home_dir()?.join(rest),
        Err(_) => path::absolute(path).ok()?,
    };
    davit_placement::real_path(&absolute).ok()
}
