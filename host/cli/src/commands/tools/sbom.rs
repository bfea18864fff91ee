//! `tools sbom`.

use std::io::Write;

use anyhow::{Context as _, Result};
use davit_base::{check_inputs_survive, replace_file};
use davit_definition::host_architecture;
use davit_runtime::{Content, Providers, ScanRequest, Scope};
use jiff::Timestamp;

use crate::args::{SbomCommand, SbomScanArgs, SbomToolArgs};
use crate::commands::version::print_name_and_version;
use crate::options::create::source_date;
use crate::services::ServiceBuilder;
use crate::ui::print;

pub async fn run(
    args: SbomToolArgs,
    builder: &ServiceBuilder<'_>,
    architecture: Option<&str>,
) -> Result<()> {
    match args.command {
        Some(SbomCommand::Version) => print_name_and_version(),
        Some(SbomCommand::Scan(args)) => scan(args, builder, architecture).await,
        None => scan(args.scan, builder, architecture).await,
    }
}

async fn scan(
    args: SbomScanArgs,
    builder: &ServiceBuilder<'_>,
    architecture: Option<&str>,
) -> Result<()> {
    let source = args.source.unwrap_or_default();
    let files: Vec<_> = args
        .output
        .iter()
        .map(|it| it.file.clone().or(args.file.clone()))
        .collect();
    let path_after_scheme = source
        .split_once(':')
        .map_or(source.as_str(), |(_, path)| path);
    for file in &files {
        check_inputs_survive(file, [source.as_str(), path_after_scheme])?;
    }
    let chosen = args.platform.as_deref().or(architecture);
    let platform = match chosen.unwrap_or(host_architecture()) {
        whole if whole.contains('/') => whole.to_owned(),
        architecture => format!("linux/{architecture}"),
    };
    let created = source_date()?.unwrap_or_else(Timestamp::now);
    let request = ScanRequest {
        source,
        platform,
        is_platform_required: chosen.is_some(),
        formats: args.output.iter().map(|it| it.format.into()).collect(),
        created: format!("{created:.0}"),
        source_name: args.source_name,
        source_version: args.source_version,
    };
    let scope = Scope {
        folder: std::env::current_dir()?,
        content: Content::Sources,
        allows_outward_links: true,
        ..Scope::default()
    };
    let runtime = builder.runtime()?;
    let texts = Providers::in_scope(&runtime, &scope).scan(request).await?;
    for (text, file) in texts.iter().zip(&files) {
        match file {
            Some(path) => replace_file(path, 0o666, |file| file.write_all(text.as_bytes()))
                .with_context(|| format!("cannot write {}", path.display()))?,
            None => print(text)?,
        }
    }
    Ok(())
}
