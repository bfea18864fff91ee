//! `package mirror-resources`.

use anyhow::{Context as _, Result};
use davit_oci::Reference;
use davit_state::Given;
use tracing::warn;

use crate::args::MirrorArgs;
use crate::options::deploy::parse_components;
use crate::options::location::package_location;
use crate::services::ServiceBuilder;
use crate::ui::Prompts;

pub async fn run(
    args: MirrorArgs,
    mut builder: ServiceBuilder<'_>,
    architecture: Option<&str>,
) -> Result<()> {
    args.registry_url
        .as_deref()
        .map(Reference::parse_place)
        .transpose()
        .context("--registry-url")?;
    builder.expose_flag_if_set("registry-url", args.registry_url.as_deref());
    builder.expose_flag("no-img-checksum", args.no_img_checksum);
    for (server, url, password) in [
        ("registry", &args.registry_url, &args.registry_push_password),
        ("git", &args.git_url, &args.git_push_password),
    ] {
        if url.is_none() && password.is_some() {
            warn!("--{server}-push-password has no effect without --{server}-url");
        }
    }
    let given = |address: Option<String>, username, password: Option<String>| {
        address.map(|address| Given {
            address,
            username,
            password: password.unwrap_or_default(),
        })
    };
    builder.options.registry = given(
        args.registry_url,
        args.registry_push_username,
        args.registry_push_password,
    );
    builder.options.git_server =
        given(args.git_url, args.git_push_username, args.git_push_password);
    let classes: &[_] = match (args.images, args.repos) {
        (true, false) => &["images"],
        (false, true) => &["repos"],
        _ => &["images", "repos"],
    };
    let location = package_location(args.source, args.verification, architecture, &builder)?;
    let host = builder.host(Prompts::unless_confirmed(args.confirm))?;
    let components = parse_components(args.components.as_deref())?;
    davit_deploy::mirror(&host, &location, &components, classes).await
}
