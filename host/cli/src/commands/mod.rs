//! From arguments to calls of the lifecycle, and from its results to standard output.

mod listings;
mod package;

use std::env;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;
use davit_base::{Scratch, Services};
use davit_lifecycle::{Records, Session};
use davit_runtime::{Catalog, Limits, Plugin, Runtime, RuntimeOptions};
use tracing::warn;

use crate::args::{Cli, Command, Deploying, DevCommand, Global, Inspect, PackageCommand, PluginCommand};
use crate::ui::{Terminal, Ui};

pub async fn run(cli: Cli, ui: &Ui) -> Result<()> {
    cli.unavailable.check()?;
    let context = Context { global: &cli.global, ui };
    match cli.command {
        Command::Package(PackageCommand::Create(args)) => context.create(args).await,
        Command::Package(PackageCommand::Deploy(args)) => context.deploy(args).await,
        Command::Package(PackageCommand::Remove(args)) => context.remove(args).await,
        Command::Package(PackageCommand::Inspect(Inspect::Definition { source, namespace, proof })) => {
            context.definition(source, namespace, proof).await
        }
        Command::Package(PackageCommand::Inspect(Inspect::Documentation { source, keys, output, proof })) => {
            context.documentation(source, &keys, output, proof).await
        }
        Command::Package(PackageCommand::List(args)) => {
            listings::packages(&context.records().list()?, args.output_format)
        }
        Command::Dev(DevCommand::Deploy(args)) => context.dev_deploy(args).await,
        Command::Plugin(PluginCommand::List(args)) => listings::plugins(&catalog()?, args.output_format),
        Command::Version { output_format } => listings::version(output_format),
    }
}

struct Context<'a> {
    global: &'a Global,
    ui: &'a Ui,
}

impl Context<'_> {
    fn session(&self, confirmed: bool, deploying: Option<&Deploying>) -> Result<Session> {
        warn_of_unread_settings();
        let global = self.global;
        let services = Services {
            scratch: Scratch::new(global.tmpdir.as_deref().and_then(expand)),
            secrets: self.ui.secrets(),
            reporter: Arc::new(self.ui.clone()),
        };
        let mut options = RuntimeOptions {
            limits: Limits {
                memory_bytes: usize::from(global.plugin_memory) << 20,
                compute: global.plugin_time,
                ..Limits::default()
            },
            cache: expand(global.cache.as_deref().unwrap_or(Path::new("~/.zarf-cache"))),
            ..RuntimeOptions::default()
        };
        options.network.skip_tls_verify = global.insecure_skip_tls_verify;
        // As in Zarf, zero stands for the default.
        if let Some(deploying) = deploying.filter(|it| !it.timeout.is_zero()) {
            options.limits.call = deploying.timeout;
        }
        if let Some(deploying) = deploying.filter(|it| it.retries > 0) {
            options.network.attempts = deploying.retries;
        }
        Ok(Session {
            runtime: Runtime::new(catalog()?, services, options),
            records: self.records(),
            operator: if confirmed { None } else { Some(Box::new(Terminal)) },
        })
    }

    fn records(&self) -> Records {
        let xdg = env::var_os("XDG_STATE_HOME").map(PathBuf::from).filter(|folder| folder.is_absolute());
        let standard = xdg.unwrap_or("~/.local/state".into()).join("davit");
        Records::new(expand(self.global.state_dir.as_ref().unwrap_or(&standard)).as_deref())
    }
}

fn catalog() -> Result<Catalog> {
    let mut catalog = Catalog::default();
    for component in davit_builtins::components() {
        catalog.add(Plugin::new(component?)?.trusted())?;
    }
    Ok(catalog)
}

/// A shell leaves the `~` of `--flag=~/x` as it is. Absent if there is no home folder for it.
fn expand(path: &Path) -> Option<PathBuf> {
    path.strip_prefix("~").map_or(Some(path.into()), |rest| Some(env::home_dir()?.join(rest)))
}

/// Zarf would take variables, components and keys from these, so their absence must not go unnoticed.
fn warn_of_unread_settings() {
    let folders = [Some(PathBuf::new()), expand(Path::new("~/.zarf"))].into_iter().flatten();
    let files = folders.flat_map(|folder| {
        ["toml", "yaml", "yml", "json", "ini"].map(|it| folder.join(format!("zarf-config.{it}")))
    });
    let variables = env::vars_os().map(|(name, _)| name.to_string_lossy().into_owned());
    let variables = variables.filter(|name| name == "ZARF_CONFIG" || name.starts_with("ZARF_PACKAGE_"));
    for unread in files.filter(|file| file.exists()).map(|file| file.display().to_string()).chain(variables) {
        warn!("{unread} is not read by this version of davit; give its settings as flags");
    }
}
