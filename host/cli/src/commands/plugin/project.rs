//! `plugin new`, `plugin build` and `plugin wit`.

use std::io::Write;

use anyhow::{Context, Result, ensure};
use davit_base::replace_file;
use davit_plugin_dev::project::{self, Language, World};
use davit_plugin_dev::wit;
use davit_plugin_store::artifact;
use tracing::info;

use crate::args::{PluginBuildArgs, PluginLanguage, PluginWitArgs, PluginWorld};
use crate::plugin_commands::is_own_command;
use crate::services::ServiceBuilder;
use crate::ui::print_lines;

pub fn create(name: &str, world: PluginWorld, language: PluginLanguage) -> Result<()> {
    let world = match world {
        PluginWorld::ComponentKind => World::Kind,
        PluginWorld::Action => World::Action,
        PluginWorld::Extension => World::Extension,
        PluginWorld::RegistryBackend => World::Backend,
        PluginWorld::Command => World::Command,
        PluginWorld::Policy => World::Policy,
        PluginWorld::Signer => World::Signer,
    };
    let language = match language {
        PluginLanguage::Rust => Language::Rust,
        PluginLanguage::Go => Language::Go,
        PluginLanguage::Python => Language::Python,
        PluginLanguage::Js => Language::Js,
    };
    if matches!(world, World::Command) {
        ensure!(
            !is_own_command(name),
            "`davit tools` has a command {name} of its own"
        );
    }
    project::create(name, world, language)?;
    info!("created the project {name}; `davit plugin test {name}` builds it and runs its cases");
    Ok(())
}

pub fn build(args: PluginBuildArgs) -> Result<()> {
    let written = if args.sdk_only {
        project::write_sdk(&args.folder)?
    } else {
        project::build(&args.folder)?
    };
    print_lines([written.display().to_string()])
}

pub fn wit(args: PluginWitArgs, builder: &ServiceBuilder<'_>) -> Result<()> {
    if let Some(folder) = &args.output {
        wit::write_files(folder)?;
        info!("wrote the WIT to {}", folder.display());
    }
    if let Some(path) = &args.package {
        replace_file(path, 0o666, |file| file.write_all(wit::PACKAGE))
            .with_context(|| format!("cannot write {}", path.display()))?;
        info!("wrote the WIT package to {}", path.display());
    }
    if let Some(reference) = &args.publish {
        let runtime = builder.runtime()?;
        let pinned = artifact::publish_wit(runtime.registries(), wit::PACKAGE, reference)?;
        print_lines([artifact::url(&pinned)])?;
    }
    Ok(())
}
