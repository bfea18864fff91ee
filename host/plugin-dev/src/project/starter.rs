//! New projects. Each is put together from the starter files of its world, of its language, and of
//! the two together.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use davit_base::{hinted, if_found};
use davit_definition::is_name;
use davit_runtime::Manifest;

use super::{Files, Language, MANIFEST, rust};

/// The plugin's name in the starter files, which a new project replaces with its own.
const PLACEHOLDER: &str = "my-plugin";

/// The WIT world that a new plugin implements.
#[derive(Clone, Copy)]
pub enum World {
    Kind,
    Action,
    Extension,
    Backend,
    Command,
    Policy,
    Signer,
}

impl World {
    /// The name of the world's folders among the starters.
    fn folder(self) -> &'static str {
        match self {
            Self::Kind => "kind",
            Self::Action => "action",
            Self::Extension => "extension",
            Self::Backend => "backend",
            Self::Command => "command",
            Self::Policy => "policy",
            Self::Signer => "signer",
        }
    }
}

/// Starts a project in the folder `name`.
pub fn create(name: &str, world: World, language: Language) -> Result<()> {
    // The name also becomes a key, a command or a URL's scheme.
    if !is_name(name) || !name.starts_with(|c: char| c.is_ascii_lowercase()) {
        let hint = "use lower-case letters, digits and hyphens, and start with a letter";
        return Err(hinted(format!("{name:?} cannot be a plugin's name"), hint));
    }
    let world = world.folder();
    let mut files = Files::embedded(&format!("starters/worlds/{world}"))
        .with("", language.starters(world))
        .with("", language.starters("project"))
        .with("", Files::embedded("starters/project"));
    files
        .0
        .values_mut()
        .for_each(|text| *text = text.replace(PLACEHOLDER, name));
    Manifest::draft(files.0[Path::new(MANIFEST)].as_bytes())
        .with_context(|| format!("{name:?} cannot be this plugin's name"))?;

    let folder = Path::new(name);
    let entries =
        if_found(fs::read_dir(folder)).with_context(|| format!("cannot use {name} as a folder"))?;
    if entries.is_some_and(|mut entries| entries.next().is_some()) {
        return Err(hinted(
            format!("the folder {name} is not empty"),
            "choose another name",
        ));
    }
    files.write(folder)?;
    // An editor should find the SDK at once. The other languages' bindings need their toolchains.
    if matches!(language, Language::Rust) {
        rust::sdk().write_sdk(folder)?;
    }
    Ok(())
}
