//! `inspect manifests` and `inspect values-files`, of a package or a definition.

use anyhow::{Result, ensure};
use davit_definition::Request;
use davit_lifecycle::{GivenValues, Host};
use davit_packaging::{CreateOptions, Subject, View, show_view};

use crate::args::{DevViewArgs, PackageViewArgs};
use crate::options::create::{build_target, inspection_options};
use crate::options::deploy::parse_components;
use crate::options::location::package_location;
use crate::options::values::{read_values, uppercase_pairs};
use crate::services::ServiceBuilder;
use crate::ui::{Prompts, print};

/// Prints the view called `name` of a built package.
pub async fn show_package(
    name: &str,
    args: PackageViewArgs,
    mut builder: ServiceBuilder<'_>,
    architecture: Option<&str>,
) -> Result<()> {
    builder.expose_flag_if_set("kube-version", args.kube_version.as_deref());
    let variables = uppercase_pairs("--set-variables", &args.set_variables)?;
    let values = GivenValues {
        tree: read_values(&args.values)?,
        skips_schema: args.skip_values_schema_validation,
    };
    let components = parse_components(args.components.as_deref())?;
    let view = View {
        name,
        components,
        variables,
        values,
        registry: None,
    };
    let location = package_location(args.source, args.verification, architecture, &builder)?;
    let host = builder.host(Prompts::Never)?;
    show(&host, Subject::Built(&location), &view).await
}

/// Prints the view called `name` of a definition.
pub async fn show_definition(
    name: &str,
    args: DevViewArgs,
    mut builder: ServiceBuilder<'_>,
    architecture: Option<&str>,
) -> Result<()> {
    let (create, view) = definition_view(name, &args, &mut builder, architecture)?;
    let host = builder.host(Prompts::Never)?;
    show(&host, Subject::Authored(&args.directory, &create), &view).await
}

/// Returns the options for reading a definition and the view to take of it, and passes to `builder`
/// the flags that plugins read.
pub fn definition_view<'a>(
    name: &'a str,
    args: &DevViewArgs,
    builder: &mut ServiceBuilder,
    architecture: Option<&str>,
) -> Result<(CreateOptions, View<'a>)> {
    builder.expose_flag_if_set("kube-version", args.kube_version.as_deref());
    let target = build_target(
        architecture,
        args.flavor.as_deref(),
        "--create-set",
        &args.create_set,
    )?;
    let variables = uppercase_pairs("--deploy-set-variables", &args.deploy_set_variables)?;
    // An author has only the default values, which need not satisfy the schema.
    let values = GivenValues {
        tree: read_values(&args.values)?,
        skips_schema: true,
    };
    let registry = args.registry_url.clone();
    let view = View {
        name,
        components: Request::default(),
        variables,
        values,
        registry,
    };
    Ok((inspection_options(target), view))
}

async fn show(host: &Host, subject: Subject<'_>, view: &View<'_>) -> Result<()> {
    let documents = show_view(host, subject, view).await?;
    ensure!(
        !documents.is_empty(),
        "there are no {} to show",
        view.name.replace('-', " ")
    );
    documents.iter().try_for_each(|document| {
        let comments: String = document
            .comments
            .iter()
            .map(|line| format!("#{line}\n"))
            .collect();
        let line_end = if document.text.ends_with('\n') {
            ""
        } else {
            "\n"
        };
        print(&format!("{comments}{}{line_end}---\n", document.text))
    })
}
