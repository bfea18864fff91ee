//! A plugin's project: `plugin new` and `plugin build`.

mod files;
mod go;
mod js;
mod python;
mod rust;
mod starter;
mod tool;
mod world;

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use davit_base::{hinted, if_found, interrupt, replace_file};
use davit_runtime::{Manifest, Plugin, SdkPin, manifest_warnings};
use tempfile::TempDir;
use tracing::{info, warn};

use files::Files;
pub use starter::{World, create};

const MANIFEST: &str = "plugin.json";
/// The folder that davit writes within a project.
const OWN: &str = ".davit";

/// A language that davit has an SDK and starter projects for.
#[derive(Clone, Copy)]
pub enum Language {
    Rust,
    Go,
    Python,
    Js,
}

impl Language {
    /// Each language with its folder among the starters, and the file that marks its projects.
    const ALL: [(Self, &str, &str); 4] = [
        (Self::Rust, "rust", "Cargo.toml"),
        (Self::Go, "go", "go.mod"),
        (Self::Python, "python", "pyproject.toml"),
        (Self::Js, "js", "package.json"),
    ];

    fn of(folder: &Path) -> Result<Self> {
        let found = Self::ALL
            .into_iter()
            .find(|(_, _, marker)| folder.join(marker).exists());
        found.map(|(language, ..)| language).ok_or_else(|| {
            let markers = Self::ALL.map(|(_, _, marker)| marker).join(", ");
            hinted(
                "its language is not known",
                format!("a project has one of {markers}"),
            )
        })
    }

    fn starters(self, part: &str) -> Files {
        Files::embedded(&format!("starters/{}/{part}", Self::ALL[self as usize].1))
    }
}

/// A project while it is built.
struct Project {
    /// The project's folder, as an absolute path.
    folder: PathBuf,
    manifest: Manifest,
    language: Language,
    /// A folder for the intermediate files of the tools.
    scratch: TempDir,
    /// A lock on the project's folder, since two builds would write the same bindings.
    _lock: File,
}

impl Project {
    fn open(folder: &Path) -> Result<Self> {
        let json = if_found(davit_base::read_text_file(folder.join(MANIFEST)).map(Vec::from))
            .context(MANIFEST)?
            .ok_or_else(|| {
                hinted(
                    format!("there is no {MANIFEST}"),
                    "`davit plugin new NAME` starts a project",
                )
            })?;
        let manifest = Manifest::draft(&json).context(MANIFEST)?;
        if let Some(pin) = &manifest.sdk {
            SdkPin::parse(pin)?.check_can_build().context(MANIFEST)?;
        }
        for warning in manifest_warnings(&manifest) {
            warn!("{warning}");
        }
        let language = Language::of(folder)?;
        let lock = File::open(folder)?;
        interrupt::lock_file(&lock)?;
        Ok(Self {
            folder: folder.canonicalize()?,
            manifest,
            language,
            scratch: TempDir::new()?,
            _lock: lock,
        })
    }

    fn write_sdk(&self) -> Result<PathBuf> {
        let files = match self.language {
            Language::Rust => rust::sdk(),
            Language::Go => go::sdk(self)?,
            Language::Python => python::sdk(self)?,
            Language::Js => js::sdk(self)?,
        };
        files.write_sdk(&self.folder)
    }
}

/// Writes the SDK and the bindings of the project in `folder`, and returns their folder.
pub fn write_sdk(folder: &Path) -> Result<PathBuf> {
    let written = Project::open(folder).and_then(|project| project.write_sdk());
    written.with_context(|| {
        format!(
            "cannot write the SDK for the plugin in {}",
            folder.display()
        )
    })
}

/// Builds the project in `folder`, and returns the path of its component.
pub fn build(folder: &Path) -> Result<PathBuf> {
    build_component(folder)
        .with_context(|| format!("cannot build the plugin in {}", folder.display()))
}

fn build_component(folder: &Path) -> Result<PathBuf> {
    let project = Project::open(folder)?;
    info!("building the plugin {}", project.manifest.name);
    let sdk = project.write_sdk()?;
    let built = match project.language {
        Language::Rust => rust::build(&project, &sdk),
        Language::Go => go::build(&project),
        Language::Python => python::build(&project, &sdk),
        Language::Js => js::build(&project, &sdk),
    }?;
    let mut component =
        fs::read(&built).with_context(|| format!("cannot read {}", built.display()))?;
    // Rust's `export!` embeds the manifest itself.
    if !matches!(project.language, Language::Rust) {
        Manifest::append(project.manifest.json.to_string().as_bytes(), &mut component);
    }
    let plugin = Plugin::new(component).context("the component is not a plugin")?;
    plugin
        .check_types()
        .context("the component is not a plugin")?;
    ensure!(
        plugin.manifest.json == project.manifest.json,
        "the component embeds another file than {MANIFEST}"
    );
    let path = folder.join(format!("{}.wasm", plugin.name()));
    let bytes = plugin.bytes()?;
    replace_file(&path, 0o644, |file| file.write_all(&bytes))
        .with_context(|| format!("cannot write {}", path.display()))?;
    Ok(path)
}
