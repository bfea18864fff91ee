//! The certificates of a registry in proxy mode. They are kept in two Secrets, as Zarf keeps them.

use std::time::{Duration, SystemTime};

use anyhow::{Context, Result, bail};
use davit_base::hinted;
use davit_cluster::{Cluster, Place};
use davit_net::{Identity, Tls};
use k8s_openapi::ByteString;
use k8s_openapi::api::core::v1::Secret;
use tracing::warn;

use crate::pki::{Authority, Pki};
use crate::{MANAGED_BY, MANAGER, NAMESPACE, REGISTRY_SERVICE};

/// The Secret with the certificate that clients show. Each namespace of a package has a copy.
pub const CLIENT_TLS_SECRET: &str = "zarf-registry-client-tls";
const SERVER_TLS_SECRET: &str = "zarf-registry-server-tls";
const KEYS: [&str; 3] = ["ca.crt", "tls.crt", "tls.key"];
/// How long before their end the operator is told to renew the certificates.
const WARNING_PERIOD: Duration = Duration::from_secs(60 * 24 * 3600);
const RENEWAL_HINT: &str = "`davit tools update-creds registry` makes new certificates";

fn place(name: &str) -> Place {
    Place::of("v1", "secrets").within(NAMESPACE).named(name)
}

async fn read(cluster: &Cluster, name: &str) -> Result<Option<Pki>> {
    let Some(secret) = cluster.get(place(name)).await? else {
        return Ok(None);
    };
    let mut data = serde_json::from_value::<Secret>(secret)?
        .data
        .unwrap_or_default();
    let [ca, cert, key] = KEYS.map(|key| data.remove(key).unwrap_or_default().0);
    Ok(Some(Pki { ca, cert, key }))
}

async fn write(cluster: &Cluster, name: &str, Pki { ca, cert, key }: Pki) -> Result<()> {
    let files = KEYS
        .map(String::from)
        .into_iter()
        .zip([ca, cert, key].map(ByteString));
    let secret = Secret {
        metadata: davit_cluster::object_meta(name, &[(MANAGED_BY, MANAGER)]),
        type_: Some("kubernetes.io/tls".into()),
        data: Some(files.collect()),
        ..Secret::default()
    };
    let written = cluster.apply(place(name), &secret).await;
    written
        .map(drop)
        .with_context(|| format!("cannot write the Secret {NAMESPACE}/{name}"))
}

/// Whether the certificates are missing, past the middle of their life, or of different CAs, as
/// an interrupted renewal leaves them.
pub async fn registry_certificates_are_due(cluster: &Cluster) -> Result<bool> {
    let server = read(cluster, SERVER_TLS_SECRET).await?;
    let client = read(cluster, CLIENT_TLS_SECRET).await?;
    Ok(server.zip(client).is_none_or(|(server, client)| {
        server.ca != client.ca || server.is_half_spent() || client.is_half_spent()
    }))
}

/// Writes new certificates. The registry and its proxies use them once their release is upgraded.
pub async fn renew_registry_certificates(cluster: &Cluster) -> Result<()> {
    let authority = Authority::new("Zarf Registry CA", Pki::LIFETIME)?;
    let in_cluster = format!("{REGISTRY_SERVICE}.{NAMESPACE}.svc.cluster.local");
    let names = [&in_cluster, "localhost", "127.0.0.1", "::1"].map(String::from);
    write(
        cluster,
        SERVER_TLS_SECRET,
        authority.issue(REGISTRY_SERVICE, &names)?,
    )
    .await?;
    write(
        cluster,
        CLIENT_TLS_SECRET,
        authority.issue("zarf-registry-client", &[])?,
    )
    .await
}

/// Returns the settings with which davit connects to the registry.
pub(crate) async fn client_settings(cluster: &Cluster) -> Result<Tls> {
    let name = format!("the Secret {NAMESPACE}/{CLIENT_TLS_SECRET}");
    let Some(client) = read(cluster, CLIENT_TLS_SECRET).await? else {
        bail!(hinted(
            format!("the registry uses mutual TLS, and {name} is missing"),
            RENEWAL_HINT
        ));
    };
    let expiry = client
        .expiry()
        .with_context(|| format!("cannot use {name}"))?;
    match expiry.duration_since(SystemTime::now()) {
        Err(_) => bail!(hinted(
            "the registry's certificates have expired",
            RENEWAL_HINT
        )),
        Ok(left) if left < WARNING_PERIOD => {
            let days = left.as_secs() / (24 * 3600);
            warn!("the registry's certificates expire in {days} days; {RENEWAL_HINT}");
        }
        Ok(_) => {}
    }
    let identity = Identity::from_pem(&client.cert, &client.key);
    let mut tls = Tls {
        identity: Some(identity.with_context(|| format!("cannot use {name}"))?),
        ..Tls::default()
    };
    tls.trusted.add_pem(&client.ca, &name)?;
    Ok(tls)
}
