//! The commands, and the dispatch to them.
//!
//! A command is a function that turns its arguments into calls of the crates below, and prints the
//! results. Its parameters are all the services that it uses.

mod artifacts;
mod bundle;
mod cluster_registry;
mod component;
mod connect;
mod dev;
mod init;
mod internal;
mod manual;
mod package;
mod plugin;
mod tools;
mod version;
mod views;

use anyhow::Result;
use davit_base::Scratch;
use davit_packaging::View;
use davit_registry::Pruning;
use tracing::warn;

use crate::args::{
    Cli, ClusterCommand, ClusterToolCommand, Command, ComponentCommand, DevCommand,
    DevInspectCommand, HelmCommand, InspectCommand, ManageCommand, PackageCommand, PluginCommand,
    ProjectCommand, ToolsCommand, TrustedRootCommand,
};
use crate::paths::Folders;
use crate::services::{PluginLoader, ServiceBuilder};
use crate::ui::{Prompts, Ui};
pub use package::report::Differs;
pub use tools::from_plugin::ExitWith;

/// Runs the command that `cli` names.
pub async fn run(cli: Cli, ui: &Ui) -> Result<()> {
    let folders = Folders::new(&cli.global);
    let cache = folders.cache.as_deref();
    let scratch = Scratch::new(folders.scratch.clone());
    let plugins = PluginLoader::new(&cli.global, &folders);
    let builder = ServiceBuilder::new(&cli.global, &folders, scratch.clone(), &plugins, ui);
    let arch = cli
        .global
        .architecture
        .as_deref()
        .filter(|name| !name.is_empty());
    // For the commands that ask no questions, and have nothing to check or set beforehand.
    let host = || builder.host(Prompts::Never);
    let external =
        |program, arguments| tools::external::run(program, arguments, &cli.global, &builder);

    scratch.sweep();
    warn_of_architecture_alias(arch);

    match cli.command {
        Command::Init(args) => init::init(*args, builder, arch, cache).await,
        Command::Cluster(command) => match command {
            ClusterCommand::Connect(args) => connect::run(*args, &builder).await,
            ClusterCommand::Destroy(args) => init::destroy(args, builder).await,
            ClusterCommand::Internal(command) => internal::run(command, &builder.runtime()?).await,
        },
        Command::Package(command) => match command {
            PackageCommand::Create(args) => package::create::run(args, builder, arch).await,
            PackageCommand::Delta(args) => {
                package::compare::delta(args, &builder.runtime()?, arch).await
            }
            PackageCommand::Deploy(args) => package::deploy::deploy(args, builder, arch).await,
            PackageCommand::Diff(args) => package::compare::diff(args, &host()?, arch).await,
            PackageCommand::History(args) => package::history::run(args, &builder).await,
            PackageCommand::Inspect(command) => match command {
                InspectCommand::Definition(args) => {
                    package::inspect::definition(args, &builder, arch).await
                }
                InspectCommand::Digest(args) => {
                    package::inspect::digest(args, &builder, arch).await
                }
                InspectCommand::Documentation(args) => {
                    package::inspect::documentation(args, &builder, arch).await
                }
                InspectCommand::Images(args) => {
                    package::inspect::images(args, &builder, arch).await
                }
                InspectCommand::Manifests(args) => {
                    views::show_package(View::MANIFESTS, args, builder, arch).await
                }
                InspectCommand::Sbom(args) => package::inspect::sbom(args, &builder, arch).await,
                InspectCommand::ValuesFiles(args) => {
                    views::show_package("values-files", args, builder, arch).await
                }
            },
            PackageCommand::List(args) => {
                package::list::run(args, &builder.records(&builder.runtime()?)).await
            }
            PackageCommand::MirrorResources(args) => {
                package::mirror::run(args, builder, arch).await
            }
            PackageCommand::Patch(args) => package::compare::patch(args, &builder, arch).await,
            PackageCommand::Plan(args) => package::deploy::plan(args, builder, arch).await,
            PackageCommand::Publish(args) => package::publish::run(args, &builder, arch).await,
            PackageCommand::Pull(args) => package::transfer::pull(args, builder, arch).await,
            PackageCommand::Remove(args) => package::deploy::remove(args, builder, arch).await,
            PackageCommand::Rollback(args) => package::rollback::run(args, builder, arch).await,
            PackageCommand::Sign(args) => package::signature::sign(args, &builder, arch).await,
            PackageCommand::Status(args) => package::deploy::status(args, builder).await,
            PackageCommand::Strip(args) => package::transfer::strip(args, &builder, arch).await,
            PackageCommand::Verify {
                source,
                verification,
            } => package::signature::verify(source, verification, builder, arch).await,
        },
        Command::Bundle(command) => Box::pin(bundle::run(*command, builder, arch)).await,
        Command::Dev(command) => match command {
            DevCommand::Deploy(args) => dev::deploy::run(args, builder, arch).await,
            DevCommand::FindImages(args) => {
                dev::find_images::run(args, builder, arch, &ui.secrets()).await
            }
            DevCommand::Generate(args) => dev::generate::definition(args, builder).await,
            DevCommand::GenerateConfig { file } => dev::generate::config(&file),
            DevCommand::GenerateSchema(args) => {
                dev::generate::values_schema(args, &builder, arch).await
            }
            DevCommand::Inspect(command) => match command {
                DevInspectCommand::Definition(args) => {
                    dev::definition::inspect(args, &builder, arch).await
                }
                DevInspectCommand::Manifests(args) => {
                    views::show_definition(View::MANIFESTS, args, builder, arch).await
                }
                DevInspectCommand::ValuesFiles(args) => {
                    views::show_definition("values-files", args, builder, arch).await
                }
            },
            DevCommand::Lint(args) => dev::lint::run(args, &host()?, arch, ui).await,
            DevCommand::PatchGit(args) => dev::patch_git::run(args),
            DevCommand::Schema { directory, subject } => {
                dev::generate::editor_schema(subject, directory.as_deref(), &host()?)
            }
            DevCommand::Sha256sum {
                source,
                extract_path,
            } => {
                dev::definition::sha256sum(&source, extract_path.as_deref(), &builder.runtime()?)
                    .await
            }
            DevCommand::Template(args) => dev::definition::template(args, &builder).await,
            DevCommand::UpgradeSchema { directory, to } => {
                dev::definition::upgrade_schema(&directory, &to)
            }
        },
        Command::Component(command) => match command {
            ComponentCommand::Publish { file, common } => {
                component::publish(&file, common, &builder, arch).await
            }
            ComponentCommand::Sign {
                source,
                confirm,
                signing,
            } => component::sign(
                &source,
                signing,
                Prompts::unless_confirmed(confirm),
                &builder,
            ),
            ComponentCommand::Verify { source, key } => component::verify(&source, key, &builder),
        },
        Command::Plugin(command) => match command {
            PluginCommand::Project(command) => match command {
                ProjectCommand::New { name, world, lang } => {
                    plugin::project::create(&name, world, lang)
                }
                ProjectCommand::Build(args) => plugin::project::build(args),
                ProjectCommand::Wit(args) => plugin::project::wit(args, &builder),
            },
            PluginCommand::Test(args) => match (&args.repository, &args.review) {
                (Some(repository), _) => {
                    plugin::test::round_trip(&args.plugin, repository, &builder)
                }
                (_, Some(package)) => plugin::test::review(&args, package, &builder, arch).await,
                _ => plugin::test::run_cases(args, &cli.global, &plugins, cache, scratch),
            },
            PluginCommand::Manage(command) => match command {
                ManageCommand::Inspect(args) => {
                    plugin::show::inspect(args, &builder, &plugins, arch).await
                }
                ManageCommand::Install(args) => plugin::install::install(args, &builder, &plugins),
                ManageCommand::List(args) => {
                    plugin::show::list(args.output_format, &plugins.load()?)
                }
                ManageCommand::Publish(args) => {
                    plugin::transfer::publish(args, &builder, &plugins.store)
                }
                ManageCommand::Pull(args) => plugin::transfer::pull(args, &builder, &plugins.store),
                ManageCommand::Trust(args) => {
                    plugin::trust::run(args, &builder, &plugins, arch).await
                }
                ManageCommand::Uninstall { name } => {
                    plugin::install::uninstall(&name, &plugins.store)
                }
            },
        },
        Command::Artifact(command) => artifacts::artifact::run(command, &builder).await,
        Command::Collection(command) => artifacts::collection::run(command, &builder, cache).await,
        Command::Catalog(command) => artifacts::catalog::run(command, &builder).await,
        Command::Tools(command) => match command {
            ToolsCommand::Archiver(command) => tools::archiver::run(command, &builder),
            ToolsCommand::ClearCache {
                older_than,
                max_size,
            } => tools::cache::clear(
                cache,
                Pruning {
                    unused_for: older_than,
                    max_bytes: max_size,
                },
            ),
            ToolsCommand::Cluster(command) => match command {
                ClusterToolCommand::GenPki {
                    host,
                    sub_alt_name,
                    duration,
                } => tools::keys::generate_pki(&host, &sub_alt_name, duration),
                ClusterToolCommand::GetCreds { key, output_format } => {
                    tools::credentials::get(key, output_format, &builder.runtime()?).await
                }
                ClusterToolCommand::UpdateCreds(args) => {
                    tools::credentials::update(*args, builder).await
                }
            },
            ToolsCommand::DownloadInit(args) => {
                tools::download_init::run(*args, builder, arch, &scratch).await
            }
            ToolsCommand::FromPlugin { name, arguments } => {
                tools::from_plugin::run(&name, &arguments, &builder.host(Prompts::Allowed)?).await
            }
            ToolsCommand::GenKey => tools::keys::generate_key(),
            ToolsCommand::Helm(args) => match args.command {
                Some(HelmCommand::Template(args)) => {
                    tools::helm_template::run(*args, builder, &ui.secrets()).await
                }
                None => external("helm", args.arguments).await,
            },
            ToolsCommand::Kubectl { arguments } => external("kubectl", arguments).await,
            ToolsCommand::Kustomize { arguments } => external("kustomize", arguments).await,
            ToolsCommand::Rbac(args) => tools::rbac::run(*args, builder, arch).await,
            ToolsCommand::Registry(args) => tools::registry::run(args, builder, arch).await,
            ToolsCommand::Sbom(args) => tools::sbom::run(*args, &builder, arch).await,
            ToolsCommand::TrustedRoot(TrustedRootCommand::Create(args)) => {
                tools::trusted_root::create(args)
            }
            ToolsCommand::WaitFor(args) => tools::wait_for::run(args, &builder.runtime()?).await,
            ToolsCommand::Yq { arguments } => external("yq", arguments).await,
        },
        Command::Completion { shell } => manual::print_completion(shell, &plugins.store),
        Command::Version { output_format } => version::print_version(output_format),
    }
}

/// Warns if the architecture has the name that `uname` gives it, and not the one that images use.
fn warn_of_architecture_alias(architecture: Option<&str>) {
    for (alias, usual) in [("x86_64", "amd64"), ("aarch64", "arm64")] {
        if architecture == Some(alias) {
            warn!("images and clusters call the architecture {alias} {usual}");
        }
    }
}
