//! Lays out the sources of an init package, from what davit's binary holds. `package create` then
//! builds them as it does any others.

mod definition;
mod image;
mod program;

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use davit_base::hinted;

use image::Image;
use program::Program;

/// The image that is pulled unless a program is given.
const REGISTRY_IMAGE: &str = "docker.io/library/registry:3.0.0";
/// The subfolder of the sources for what is made here.
const BUILT: &str = "built";

/// What an init package is to be made of.
pub struct Recipe {
    /// The davit that becomes the agent. It decides the package's architecture.
    pub binary: PathBuf,
    /// The architecture that the operator has asked for.
    pub architecture: Option<String>,
    /// A folder to use instead of the embedded definition.
    pub definition: Option<PathBuf>,
    /// The names of the optional components to keep. `all` keeps each.
    pub components: Vec<String>,
    /// A Distribution program to make the registry's image from.
    pub registry_program: Option<PathBuf>,
}

/// What `package create` must be told about the sources.
pub struct Staged {
    pub architecture: &'static str,
    /// The values of the definition's package templates, by name.
    pub templates: BTreeMap<String, String>,
}

/// Returns one of the static programs that `scripts/build-init-programs` has built.
macro_rules! embedded_program {
    ($name:literal, $architecture:expr) => {
        zstd::decode_all(match $architecture {
            "arm64" => &include_bytes!(concat!("../programs/", $name, "-arm64.zst"))[..],
            _ => &include_bytes!(concat!("../programs/", $name, "-amd64.zst"))[..],
        })
    };
}

impl Recipe {
    /// Writes the sources into `folder`, which is empty.
    pub fn stage(&self, folder: &Path) -> Result<Staged> {
        let agent = self.open_agent()?;
        let architecture = agent.architecture;
        let registry = (self.registry_program.as_deref())
            .map(|path| open_registry(path, architecture))
            .transpose()?;
        definition::write(self.definition.as_deref(), folder)?;
        definition::adapt(folder, &self.components, registry.is_some())?;

        let built = folder.join(BUILT);
        fs::create_dir_all(&built)?;
        fs::write(
            built.join("injector"),
            embedded_program!("injector", architecture)?,
        )?;
        let proxy = built.join("registry-proxy");
        fs::write(&proxy, embedded_program!("registry-proxy", architecture)?)?;
        let proxy =
            Image::new("registry-proxy", Program::open(&proxy)?, "registry-proxy").write(&built)?;
        // Zarf's charts and actions call the agent's program by its own name.
        let agent = Image::new("agent", agent, "davit")
            .with_alias("zarf")
            .with_authorities()
            .write(&built)?;
        let registry = match registry {
            Some(program) => Image::new("registry", program, "bin/registry")
                .with_authorities()
                .write(&built)?,
            None => REGISTRY_IMAGE.into(),
        };

        let tag = |image: &str| image.rsplit(':').next().unwrap_or_default().to_owned();
        let repository = registry
            .split_once('/')
            .and_then(|(_, rest)| rest.split(':').next());
        let templates = [
            ("VERSION", env!("CARGO_PKG_VERSION").into()),
            ("AGENT_TAG", tag(&agent)),
            ("PROXY_TAG", tag(&proxy)),
            ("REGISTRY_PATH", repository.unwrap_or_default().into()),
            ("REGISTRY_TAG", tag(&registry)),
            ("REGISTRY_IMAGE", registry.clone()),
        ];
        Ok(Staged {
            architecture,
            templates: templates.map(|(name, value)| (name.into(), value)).into(),
        })
    }

    fn open_agent(&self) -> Result<Program> {
        let hint = |architecture: &str| {
            format!("name the davit of the release for {architecture} with --binary")
        };
        let agent = Program::open(&self.binary);
        let agent = agent.map_err(|error| hinted(format!("{error:#}"), hint("Linux")))?;
        let shown = self.binary.display();
        if let Some(wanted) = &self.architecture {
            let message = format!(
                "{shown} is for {}, so it cannot be the agent on {wanted}",
                agent.architecture
            );
            ensure!(wanted == agent.architecture, hinted(message, hint(wanted)));
        }
        let is_davit = agent.contains(b"davit:manifest");
        ensure!(
            is_davit.with_context(|| format!("cannot read {shown}"))?,
            "{shown} is not davit"
        );
        Ok(agent)
    }
}

fn open_registry(path: &Path, architecture: &str) -> Result<Program> {
    let registry = Program::open(path)?;
    ensure!(
        registry.architecture == architecture,
        "the registry's program is for {}, and the package for {architecture}",
        registry.architecture
    );
    let shown = path.display();
    // Both Distribution 2.8 and 3 read this environment variable.
    let is_distribution = registry.contains(b"REGISTRY_CONFIGURATION_PATH");
    ensure!(
        is_distribution.with_context(|| format!("cannot read {shown}"))?,
        "{shown} is not the registry of the Distribution project"
    );
    Ok(registry)
}
