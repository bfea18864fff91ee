//! What a component imports, exports and says about itself, read without compiling it.

use anyhow::{Context, Result, bail, ensure};
use davit_base::hinted;
use wasmparser::{Parser, Payload};

use crate::Manifest;
use crate::grant::Capability;

pub const SECTION: &str = "davit:manifest";
const PACKAGE: &str = "davit:plugin/";
const WIT_VERSION: &str = "0.1.1";
/// Later patches add to the interface, and the linker names whatever this davit lacks.
const COMPATIBLE_VERSIONS: &str = "0.1.";

#[derive(Default)]
pub struct Interfaces<'a> {
    imports: Vec<&'a str>,
    exports: Vec<&'a str>,
    sections: Vec<&'a [u8]>,
}

impl<'a> Interfaces<'a> {
    pub fn of(component: &'a [u8]) -> Result<Self> {
        if Parser::is_core_wasm(component) {
            let hint = "build it for wasm32-wasip2, as `davit plugin build` does";
            return Err(hinted("it is not a WebAssembly component, but a core module", hint));
        }
        ensure!(Parser::is_component(component), "it is not a WebAssembly component");
        Self::parse(component).context("it is damaged")
    }

    fn parse(component: &'a [u8]) -> wasmparser::Result<Self> {
        let (mut found, mut depth) = (Self::default(), 0);
        for payload in Parser::new(0).parse_all(component) {
            match payload? {
                Payload::Version { .. } => depth += 1,
                Payload::End(_) => depth -= 1,
                // A linker puts it in one of the modules.
                Payload::CustomSection(section) if section.name() == SECTION => {
                    found.sections.push(section.data())
                }
                Payload::ComponentImportSection(imports) if depth == 1 => {
                    for import in imports {
                        found.imports.push(import?.name.name);
                    }
                }
                Payload::ComponentExportSection(exports) if depth == 1 => {
                    for export in exports {
                        found.exports.push(export?.name.name);
                    }
                }
                _ => {}
            }
        }
        Ok(found)
    }

    pub fn manifest(&self) -> Result<&'a [u8]> {
        let [section] = self.sections[..] else {
            bail!("it has {} `{SECTION}` sections instead of one", self.sections.len())
        };
        Ok(section)
    }

    /// That the component does what its manifest claims, and asks for no more than that requests.
    pub fn check(&self, manifest: &Manifest) -> Result<()> {
        let own =
            |name: &&'a str| name.strip_prefix(PACKAGE).map(|it| it.split_once('@').unwrap_or((it, "")));
        for (_, version) in self.imports.iter().chain(&self.exports).filter_map(own) {
            if !version.starts_with(COMPATIBLE_VERSIONS) {
                let message =
                    format!("it is built for davit:plugin@{version}, and this davit has {WIT_VERSION}");
                return Err(hinted(message, "build it against this davit's WIT, or use another davit"));
            }
        }
        for import in &self.imports {
            let is_offered = import.starts_with(PACKAGE)
                || (import.starts_with("wasi:") && !import.starts_with("wasi:http/"))
                || !import.contains(':');
            ensure!(is_offered, "it imports {import}, which davit does not offer");
            if let Some((name, _)) = own(import).filter(|(name, _)| !manifest.may_import(name)) {
                let first = Capability::unlocking(name)[0];
                bail!("it imports {import}, but its manifest does not request `{}`", first.name());
            }
        }
        let shows = manifest.kinds.iter().any(|kind| !kind.shows.is_empty());
        for world in
            manifest.worlds().into_iter().map(|(world, _)| world).chain(shows.then_some("inspection"))
        {
            let interface = match world {
                "component-kind" => "kind",
                "action" => "runner",
                "extension" => "expander",
                "registry-backend" => "backend",
                "inspection" => "inspector",
                _ => "tool",
            };
            let is_exported = self.exports.iter().filter_map(own).any(|(name, _)| name == interface);
            ensure!(is_exported, "its manifest has claims in the world {world}, which it does not export");
        }
        Ok(())
    }
}
