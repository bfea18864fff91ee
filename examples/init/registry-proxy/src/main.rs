//! Runs on each node in proxy mode. It takes plain connections from the node's container runtime,
//! and passes them on to the registry with mutual TLS.

use std::convert::Infallible;
use std::error::Error;
use std::path::Path;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;
use std::{env, io};

use tokio::net::{TcpListener, TcpStream};
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsConnector;
use tokio_rustls::rustls::crypto::aws_lc_rs;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName};
use tokio_rustls::rustls::{ClientConfig, RootCertStore};

type Result<T> = std::result::Result<T, Box<dyn Error + Send + Sync>>;

const USAGE: &str = "usage: registry-proxy ADDRESS CERTIFICATE_FOLDER";
/// The name of the registry's Service, which its certificate has too.
const SERVICE: &str = "zarf-docker-registry";
/// Kubernetes puts the Service's address into this variable.
const SERVICE_ADDRESS_VARIABLE: &str = "ZARF_DOCKER_REGISTRY_SERVICE_HOST";
const SERVICE_PORT: u16 = 5000;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const ACCEPT_RETRY_DELAY: Duration = Duration::from_millis(100);
const BUFFER_BYTES: usize = 64 << 10;

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    let arguments: Vec<_> = env::args().skip(1).collect();
    let Err(error) = match &arguments[..] {
        [address, folder] => serve(address, folder.as_ref()).await,
        _ => Err(USAGE.into()),
    };
    eprintln!("{error}");
    ExitCode::FAILURE
}

async fn serve(address: &str, folder: &Path) -> Result<Infallible> {
    let connector = read_certificates(folder).map_err(|error| {
        format!(
            "cannot use the certificates in {}: {error}",
            folder.display()
        )
    })?;
    let listener = TcpListener::bind(address).await;
    let listener = listener.map_err(|error| format!("cannot listen on {address}: {error}"))?;
    println!("listening on {}", listener.local_addr()?);
    loop {
        let Ok((client, _)) = listener.accept().await else {
            sleep(ACCEPT_RETRY_DELAY).await;
            continue;
        };
        let connector = connector.clone();
        tokio::spawn(async move {
            if let Err(error) = relay(client, connector).await {
                eprintln!("cannot reach the registry: {error}");
            }
        });
    }
}

fn read_certificates(folder: &Path) -> Result<TlsConnector> {
    let mut authorities = RootCertStore::empty();
    authorities.add(CertificateDer::from_pem_file(folder.join("ca.crt"))?)?;
    let certificate = CertificateDer::from_pem_file(folder.join("tls.crt"))?;
    let key = PrivateKeyDer::from_pem_file(folder.join("tls.key"))?;
    let config = ClientConfig::builder_with_provider(aws_lc_rs::default_provider().into())
        .with_safe_default_protocol_versions()?
        .with_root_certificates(authorities)
        .with_client_auth_cert(vec![certificate], key)?;
    Ok(Arc::new(config).into())
}

/// The Service's address is tried before its name, so that images can be pulled while the cluster's
/// DNS is down. The name still works if the Service has been made anew since this pod started.
async fn connect() -> io::Result<TcpStream> {
    let within_limit = async |host: &str| {
        timeout(CONNECT_TIMEOUT, TcpStream::connect((host, SERVICE_PORT))).await?
    };
    if let Ok(address) = env::var(SERVICE_ADDRESS_VARIABLE)
        && let Ok(stream) = within_limit(&address).await
    {
        return Ok(stream);
    }
    within_limit(SERVICE).await
}

async fn relay(mut client: TcpStream, connector: TlsConnector) -> Result<()> {
    // The kubelet's probe connects, and closes without sending anything.
    if client.peek(&mut [0]).await.unwrap_or(0) == 0 {
        return Ok(());
    }
    let stream = connect().await?;
    stream.set_nodelay(true)?;
    client.set_nodelay(true)?;
    let mut registry = connector
        .connect(ServerName::try_from(SERVICE)?, stream)
        .await?;
    // Either side may close the connection abruptly once it has what it wanted.
    let _ = tokio::io::copy_bidirectional_with_sizes(
        &mut client,
        &mut registry,
        BUFFER_BYTES,
        BUFFER_BYTES,
    )
    .await;
    Ok(())
}
