//! `plugin publish` and `plugin pull`.

use std::io::Write;

use anyhow::{Context as _, Result, ensure};
use davit_base::{check_inputs_survive, replace_file};
use davit_plugin_store::{PluginStore, artifact};
use tracing::info;

use super::source::find_plugin;
use crate::args::{PluginPublishArgs, PluginPullArgs};
use crate::options::keys::signing_key;
use crate::services::ServiceBuilder;
use crate::ui::{Prompts, print_lines};

pub fn publish(
    args: PluginPublishArgs,
    builder: &ServiceBuilder<'_>,
    store: &PluginStore,
) -> Result<()> {
    let found = find_plugin(&args.source, &args.signer, builder, store)?;
    let to = artifact::destination(&args.reference, &found.plugin)?;
    let key = signing_key(
        args.signing,
        Prompts::unless_confirmed(args.confirm),
        builder,
    )?;
    let runtime = builder.runtime()?;
    let from = found.reference.as_ref();
    let pinned = artifact::publish(runtime.registries(), &found.plugin, from, &to, key.as_ref())?;
    print_lines([artifact::url(&pinned)])
}

pub fn pull(args: PluginPullArgs, builder: &ServiceBuilder<'_>, store: &PluginStore) -> Result<()> {
    let PluginPullArgs {
        reference,
        output,
        signer,
    } = args;
    ensure!(
        reference.contains("://"),
        "{reference} is not a reference such as oci://HOST/PATH:TAG"
    );
    let plugin = find_plugin(&reference, &signer, builder, store)?.plugin;
    let path = output.unwrap_or_else(|| format!("{}.wasm", plugin.name()).into());
    check_inputs_survive([&path], &signer.key)?;
    let bytes = plugin.bytes()?;
    replace_file(&path, 0o666, |file| file.write_all(&bytes))
        .with_context(|| format!("cannot write {}", path.display()))?;
    let digest = plugin.digest()?;
    info!("pulled {} ({digest})", path.display());
    Ok(())
}
