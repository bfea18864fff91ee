//! The variables of a bundle that stand for the flags of `davit init`.

use anyhow::{Context, Result, ensure};
use davit_bootstrap::InitOptions;
use davit_definition::as_text;
use davit_oci::Reference;
use davit_state::Users;

use crate::inputs::Settings;

const LOGINS: [&str; 4] = [
    "PUSH_USERNAME",
    "PUSH_PASSWORD",
    "PULL_USERNAME",
    "PULL_PASSWORD",
];
const OTHERS: [&str; 6] = [
    "REGISTRY_URL",
    "REGISTRY_MODE",
    "REGISTRY_NODEPORT",
    "REGISTRY_SECRET",
    "GIT_URL",
    "STORAGE_CLASS",
];

pub(crate) fn init_variable_names() -> impl Iterator<Item = String> {
    let logins = ["REGISTRY", "GIT"].map(|server| LOGINS.map(|it| format!("INIT_{server}_{it}")));
    logins
        .into_iter()
        .flatten()
        .chain(OTHERS.map(|it| format!("INIT_{it}")))
}

pub(crate) fn is_secret_init_variable(name: &str) -> bool {
    name.ends_with("_PASSWORD") || name.ends_with("_SECRET")
}

pub(crate) fn init_options(settings: &Settings) -> Result<InitOptions> {
    let text = |name: &str| {
        let setting = settings.get(&format!("INIT_{name}"));
        setting.map(|it| as_text(&it.value)).unwrap_or_default()
    };
    let server = |server: &str| {
        let address = text(&format!("{server}_URL"))
            .trim_end_matches('/')
            .to_owned();
        let [push_username, push_password, pull_username, pull_password] =
            LOGINS.map(|it| text(&format!("{server}_{it}")));
        ensure!(
            address.is_empty() || push_username.is_empty() == push_password.is_empty(),
            "INIT_{server}_PUSH_USERNAME and INIT_{server}_PUSH_PASSWORD go together"
        );
        let users = Users {
            push_username,
            push_password,
            pull_username,
            pull_password,
        };
        Ok((address, users))
    };
    let mut options = InitOptions {
        storage_class: text("STORAGE_CLASS"),
        ..InitOptions::default()
    };

    let git = &mut options.git_server;
    (git.address, git.users) = server("GIT")?;
    let is_http = git.address.starts_with("http://") || git.address.starts_with("https://");
    ensure!(
        git.address.is_empty() || (is_http && !git.address.contains('@')),
        "INIT_GIT_URL takes an http or https URL without a login"
    );

    let registry = &mut options.registry;
    (registry.address, registry.users) = server("REGISTRY")?;
    let is_external = !registry.address.is_empty();
    if is_external {
        ensure!(
            !registry.address.contains("://"),
            "INIT_REGISTRY_URL takes HOST[:PORT][/PATH], without a scheme"
        );
        Reference::parse_place(&registry.address).context("INIT_REGISTRY_URL")?;
    }
    let mode = text("REGISTRY_MODE");
    registry.registry_mode = match (mode.as_str(), is_external) {
        ("" | "external", true) => "external".into(),
        ("" | "nodeport" | "proxy", false) => mode,
        _ => anyhow::bail!(
            "INIT_REGISTRY_MODE must be nodeport or proxy, or external together with INIT_REGISTRY_URL"
        ),
    };
    registry.secret = text("REGISTRY_SECRET");
    let port = text("REGISTRY_NODEPORT");
    if !port.is_empty() {
        ensure!(
            !is_external,
            "INIT_REGISTRY_NODEPORT and INIT_REGISTRY_URL do not go together"
        );
        registry.set_port(
            port.parse()
                .context("INIT_REGISTRY_NODEPORT is not a port")?,
        );
    }
    Ok(options)
}
