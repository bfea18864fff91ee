//! `tools helm template`.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result};
use davit_archive::relative_path;
use davit_base::{Secrets, check_inputs_survive, create_folders, folder_of, replace_file};
use davit_oci::Reference;
use davit_registry::Credential;
use davit_runtime::{Providers, TemplateRequest};

use crate::args::HelmTemplateArgs;
use crate::services::ServiceBuilder;
use crate::ui::print;

pub async fn run(
    args: HelmTemplateArgs,
    mut builder: ServiceBuilder<'_>,
    secrets: &Secrets,
) -> Result<()> {
    builder.expose_flag_if_set("repository-config", args.repository_config.as_deref());
    let runtime = builder.runtime()?;
    if let Some((username, secret)) = args.username.clone().zip(args.password.clone()) {
        secrets.add(&secret);
        let source = args.repo.as_ref().or(args.words.last());
        if let Some(url) = source.filter(|source| source.starts_with("oci://")) {
            // A chart's version may hold a `+`, which a tag cannot.
            let place = Reference::parse_place(&url.replace('+', "_"))?;
            runtime.registries().add_login(
                place.host(),
                Credential {
                    username,
                    secret,
                    expires_at: None,
                },
            );
        }
    }
    let providers = Providers::in_working_folder(&runtime)?;
    let request = request_of(&args)?;
    match &args.output_dir {
        Some(folder) => write_files(
            Path::new(folder),
            &providers.chart_files(request).await?,
            &args,
        ),
        None => print(&providers.chart_listing(request).await?),
    }
}

fn request_of(args: &HelmTemplateArgs) -> Result<TemplateRequest> {
    Ok(TemplateRequest {
        words: args.words.clone(),
        values: args.values.clone(),
        piped: read_pipes(&args.values)?,
        set: args.set.clone(),
        set_string: args.set_string.clone(),
        set_json: args.set_json.clone(),
        set_file: args.set_file.clone(),
        set_literal: args.set_literal.clone(),
        namespace: args.namespace.clone(),
        kube_version: args.kube_version.clone(),
        api_versions: args.api_versions.clone(),
        show_only: args.show_only.clone(),
        repo: args.repo.clone(),
        version: args.version.clone(),
        include_crds: args.include_crds,
        is_upgrade: args.is_upgrade,
        no_hooks: args.no_hooks,
        skip_tests: args.skip_tests,
        skip_schema_validation: args.skip_schema_validation,
        name_template: args.name_template.clone(),
        generate_name: args.generate_name,
        devel: args.devel,
        dependency_update: args.dependency_update,
        username: args.username.clone(),
        password: args.password.clone(),
        pass_credentials: args.pass_credentials,
        release_name: args.release_name,
    })
}

/// A plugin reads only regular files, so standard input and pipes are read here.
fn read_pipes(names: &[String]) -> Result<BTreeMap<String, String>> {
    let mut piped = BTreeMap::new();
    for name in names {
        let text = match name.as_str() {
            "-" => davit_base::read_text(io::stdin()),
            path if Path::new(path).metadata().is_ok_and(|it| !it.is_file()) => {
                davit_base::read_text_file(path)
            }
            _ => continue,
        };
        piped.insert(
            name.clone(),
            text.with_context(|| format!("cannot read the values file {name}"))?,
        );
    }
    Ok(piped)
}

/// Writes the rendered files under `folder`. They have the paths of their templates, so this first
/// checks that they would replace no template, as they would in the chart's parent folder.
fn write_files(
    folder: &Path,
    files: &BTreeMap<String, String>,
    args: &HelmTemplateArgs,
) -> Result<()> {
    let chart = args
        .words
        .last()
        .and_then(|chart| Path::new(chart).canonicalize().ok());
    let existing: Vec<_> = files
        .keys()
        .flat_map(|name| folder.join(name).canonicalize())
        .collect();
    let templates = existing
        .iter()
        .filter(|path| chart.as_ref().is_some_and(|chart| path.starts_with(chart)));
    check_inputs_survive(
        &existing,
        templates
            .map(PathBuf::as_path)
            .chain(args.values.iter().map(Path::new)),
    )?;
    for (name, text) in files {
        let path = folder.join(relative_path(name)?);
        create_folders(folder_of(&path), 0o777)
            .and_then(|()| replace_file(&path, 0o666, |file| file.write_all(text.as_bytes())))
            .with_context(|| format!("cannot write {}", path.display()))?;
        print(&format!("wrote {}\n", path.display()))?;
    }
    Ok(())
}
