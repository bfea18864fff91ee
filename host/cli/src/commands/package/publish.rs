//! `package publish`, of a built package or of a definition.

use std::path::Path;

use anyhow::Result;
use davit_definition::yaml;
use davit_oci::Reference;
use davit_packaging::{CreateOptions, SkeletonKind, Verification, publish_package};
use serde_json::json;
use tracing::warn;

use crate::args::{CommonPublishArgs, PublishArgs};
use crate::options::create::{build_target, source_date};
use crate::options::keys::signing_key;
use crate::options::location::package_location;
use crate::services::ServiceBuilder;
use crate::ui::{Prompts, print};

pub async fn run(
    args: PublishArgs,
    builder: &ServiceBuilder<'_>,
    architecture: Option<&str>,
) -> Result<()> {
    let PublishArgs {
        source,
        common: args,
        verification,
    } = args;
    let is_yaml_file =
        !source.contains("://") && (source.ends_with(".yaml") || source.ends_with(".yml"));
    if Path::new(&source).is_dir() || is_yaml_file {
        let location = package_location(Some(source.clone()), verification, architecture, builder)?;
        if location.shasum.is_some() || matches!(location.verification, Verification::Against(_)) {
            warn!("{source} is not verified: only a built package has a checksum or a signature");
        }
        return publish_skeleton(
            Path::new(&source),
            SkeletonKind::Package,
            args,
            builder,
            architecture,
        )
        .await;
    }
    if args.flavor.is_some() || args.with_build_machine_info || args.skip_version_check {
        warn!(
            "--flavor, --with-build-machine-info and --skip-version-check have no effect on a built package"
        );
    }
    let location = package_location(Some(source), verification, architecture, builder)?;
    let place = Reference::parse_place(&args.repository)?;
    let key = signing_key(
        args.signing,
        Prompts::unless_confirmed(args.confirm),
        builder,
    )?;
    let tag = args.tag.as_deref().filter(|tag| !tag.is_empty());
    let runtime = builder.runtime()?;
    publish_package(&runtime, &location, &place, tag, key.as_ref()).await
}

/// Publishes the definition at `path`, and prints the components that would import it.
pub async fn publish_skeleton(
    path: &Path,
    kind: SkeletonKind,
    args: CommonPublishArgs,
    builder: &ServiceBuilder<'_>,
    architecture: Option<&str>,
) -> Result<()> {
    let options = CreateOptions {
        target: build_target(architecture, args.flavor.as_deref(), "", &[])?,
        source_date: source_date()?,
        with_machine_info: args.with_build_machine_info,
        signing_key: signing_key(
            args.signing,
            Prompts::unless_confirmed(args.confirm),
            builder,
        )?,
        skip_version_check: args.skip_version_check,
        ..CreateOptions::default()
    };
    let place = Reference::parse_place(&args.repository)?;
    let tag = args.tag.as_deref().filter(|tag| !tag.is_empty());
    let host = builder.host(Prompts::Never)?;
    let (published, names) =
        davit_packaging::publish_skeleton(&host, path, kind, &place, tag, &options).await?;

    let url = format!(
        "{}:{}",
        published.repository(),
        published.tag.unwrap_or_default()
    );
    let importer = |name: String| {
        let import = match kind {
            SkeletonKind::Package => json!({"name": name, "url": url}),
            SkeletonKind::ComponentConfig => json!({"remote": [{"url": url}]}),
        };
        json!({"name": name, "import": import})
    };
    print(&yaml::to_string(
        &names.into_iter().map(importer).collect::<Vec<_>>(),
    )?)
}
