//! The world of a plugin whose toolchain imports every interface, used or not.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Result;
use davit_base::hinted;
use davit_runtime::{Job, Manifest};

use super::{Files, Language, Project};

impl Project {
    /// Writes a WIT file whose only world has what the manifest claims and requests.
    pub(super) fn world(&self) -> Result<PathBuf> {
        let manifest = &self.manifest;
        let has_views = manifest.kinds.iter().any(|kind| !kind.shows.is_empty());
        let has_host_jobs = manifest.jobs().any(|job| !job.concerns_own_content());
        let hint =
            "write the plugin in Rust, or build it against `davit plugin wit` without the SDK";
        if has_views || has_host_jobs {
            let message = "this language's SDK cannot export `shows`, or other `provides` than strip and diff";
            return Err(hinted(message, hint));
        }
        if !manifest.tools.is_empty() && !matches!(self.language, Language::Go) {
            return Err(hinted("this language's SDK cannot export `tools`", hint));
        }
        let path = self.scratch.path().join("plugin.wit");
        fs::write(&path, text(manifest))?;
        Ok(path)
    }
}

/// Returns the WIT of the plugin's world. The package `davit:plugin` is nested in it, since
/// componentize-js takes only one text.
fn text(manifest: &Manifest) -> String {
    let wit = Files::embedded("wit").0;
    let worlds = &wit[Path::new("worlds.wit")];
    let package = worlds
        .lines()
        .find_map(|line| line.strip_prefix("package ")?.strip_suffix(';'));
    let package = package.unwrap_or_default();
    let qualified = |name: &str| package.replace('@', &format!("/{name}@"));

    let exports = (manifest.worlds().into_iter())
        .map(|(world, _)| world)
        .chain(manifest.jobs().map(Job::name))
        .map(|world| format!("include {};\n", qualified(world)));
    // Each of those worlds brings the interfaces that need no grant.
    let interfaces = worlds
        .lines()
        .skip_while(|line| !line.starts_with("world capabilities"))
        .take_while(|line| *line != "}")
        .filter_map(|line| line.trim().strip_prefix("import ")?.strip_suffix(';'));
    let imports = interfaces
        .filter(|it| manifest.may_import(it))
        .map(|it| format!("import {};\n", qualified(it)));
    let items: String = imports.chain(exports).collect();
    let nested = wit
        .values()
        .map(|text| text.replace(&format!("package {package};"), ""));
    let nested: String = nested.collect();
    format!("package local:plugin;\nworld plugin {{\n{items}}}\npackage {package} {{\n{nested}}}\n")
}

#[cfg(test)]
mod tests {
    #[test]
    fn imports_follow_the_capabilities() {
        let json = r#"{"manifestVersion": 1, "name": "a", "version": "1", "backends": ["a://"],
            "capabilities": ["sockets:*", "cluster:pods", "package", "sensitive:*"]}"#;
        let text = super::text(&davit_runtime::Manifest::draft(json.as_bytes()).unwrap());
        let names = text
            .lines()
            .filter_map(|line| line.split_once(" davit:plugin/")?.1.split_once('@'));
        assert_eq!(
            names.map(|(name, _)| name).collect::<Vec<_>>().join(" "),
            "package-content network scanning cluster containers registry-backend"
        );
    }
}
