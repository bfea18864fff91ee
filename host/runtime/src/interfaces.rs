//! What a component imports, exports and says about itself, read without compiling it.

use anyhow::{Context, Result, bail, ensure};
use davit_base::hinted;
use wasmparser::{Parser, Payload};

use crate::grant::Capability;
use crate::jobs::exported_interface;
use crate::version::{NEWER_DAVIT_HINT, SDK_VERSION, is_newer};

/// The custom section that holds a plugin's manifest.
pub const SECTION: &str = "davit:manifest";
const PACKAGE: &str = "davit:plugin/";
/// Later patch versions only add to the WIT. If a plugin uses an addition that this davit lacks,
/// the type check names it.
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
            return Err(hinted(
                "it is not a WebAssembly component, but a core module",
                hint,
            ));
        }
        ensure!(
            Parser::is_component(component),
            "it is not a WebAssembly component"
        );
        Self::parse(component).context("it is damaged")
    }

    fn parse(component: &'a [u8]) -> wasmparser::Result<Self> {
        let mut found = Self::default();
        let mut depth = 0;
        for payload in Parser::new(0).parse_all(component) {
            match payload? {
                Payload::Version { .. } => depth += 1,
                Payload::End(_) => depth -= 1,
                // A linker puts the manifest in one of the inner modules, so any depth counts.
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
            bail!(
                "it has {} `{SECTION}` sections instead of one",
                self.sections.len()
            )
        };
        Ok(section)
    }

    /// Checks that the component is built for this version of the WIT.
    pub fn check_version(&self) -> Result<()> {
        for (_, version) in self
            .imports
            .iter()
            .chain(&self.exports)
            .filter_map(|it| own_interface(it))
        {
            if !version.starts_with(COMPATIBLE_VERSIONS) {
                let message = format!(
                    "it is built for davit:plugin@{version}, and this davit has {SDK_VERSION}"
                );
                if is_newer(version) {
                    let message = format!("it needs a newer davit: {message}");
                    return Err(hinted(message, NEWER_DAVIT_HINT));
                }
                return Err(hinted(
                    message,
                    "build it against this davit's WIT, or use another davit",
                ));
            }
        }
        Ok(())
    }

    /// Checks that davit offers each import, and that `may_import` allows each of davit's own.
    pub fn check_imports(&self, may_import: impl Fn(&str) -> bool) -> Result<()> {
        for import in &self.imports {
            let is_offered =
                import.starts_with(PACKAGE) || import.starts_with("wasi:") || !import.contains(':');
            ensure!(
                is_offered,
                "it imports {import}, which davit does not offer"
            );
            let name = if import.starts_with("wasi:http/outgoing-handler") {
                Some("network")
            } else {
                own_interface(import).map(|(name, _)| name)
            };
            if let Some(name) = name
                && !may_import(name)
            {
                let first = Capability::unlocking(name)[0];
                bail!(
                    "it imports {import}, but its manifest does not request `{}`",
                    first.name()
                );
            }
        }
        Ok(())
    }

    /// Checks that the component exports the interface of `world`.
    pub fn check_export(&self, world: &str) -> Result<()> {
        let interface = exported_interface(world);
        let mut exported = self.exports.iter().filter_map(|it| own_interface(it));
        let is_exported = exported.any(|(name, _)| name == interface);
        ensure!(
            is_exported,
            "its manifest has claims in the world {world}, which it does not export"
        );
        Ok(())
    }
}

/// Returns the name and version of an interface of `davit:plugin`, and `None` for any other.
fn own_interface(full_name: &str) -> Option<(&str, &str)> {
    let rest = full_name.strip_prefix(PACKAGE)?;
    Some(rest.split_once('@').unwrap_or((rest, "")))
}
