//! Images that only a local Docker or Podman has.

use davit_oci::{Descriptor, Reference};
use davit_sdk::network::{self, Request};
use davit_sdk::{Cause, Failure, Result, Value, environment, options};

use crate::source::Source;

/// The socket path in a daemon's address. `origin` says where the address came from, for the error.
fn socket_of(address: &str, origin: &str) -> Result<String> {
    let path = address.strip_prefix("unix://");
    Ok(path
        .ok_or_else(|| Failure::new(format!("{origin} is not a unix:// socket")))?
        .into())
}

/// The sockets to try: `DOCKER_HOST`, or else that of Docker's current context, or else Docker's
/// and Podman's usual ones.
fn sockets() -> Result<Vec<String>> {
    if let Some(host) = environment::get("DOCKER_HOST")?.filter(|host| !host.is_empty()) {
        return Ok(vec![socket_of(&host, "DOCKER_HOST")?]);
    }
    if let Some(options::DockerContext { name, host }) = options::current_docker_context() {
        let host = host.ok_or_else(|| Failure::new(format!("Docker has no context {name}")))?;
        return Ok(vec![socket_of(
            &host,
            &format!("the daemon of Docker's context {name}"),
        )?]);
    }
    let own =
        environment::get("XDG_RUNTIME_DIR")?.map(|folder| format!("{folder}/podman/podman.sock"));
    Ok(["/var/run/docker.sock".into()]
        .into_iter()
        .chain(own)
        .chain(["/run/podman/podman.sock".into()])
        .collect())
}

pub fn export(image: &Reference) -> Result<(Source, Descriptor)> {
    let sockets = sockets()?;
    for socket in &sockets {
        let request = Request::new("GET", format!("http://localhost/images/{image}/get"));
        let response = match network::send(&Request {
            socket: Some(socket.clone()),
            ..request
        }) {
            Err(fault) if fault.cause == Cause::Unreachable => continue,
            other => other?,
        };
        if !response.is_success() {
            let answer: Value = serde_json::from_str(&response.text()).unwrap_or_default();
            let words = answer["message"].as_str().unwrap_or_default();
            return Err(Failure::new(format!(
                "{socket} answered {}: {words}",
                response.status()
            )));
        }
        // Podman renames what it exports, so take the only image, whatever it is called.
        let source = Source::archive(response.body()?)?;
        let root = source
            .images()
            .first()
            .ok_or_else(|| Failure::new(format!("{socket} sent no image")))?
            .root
            .clone();
        return Ok((source, root));
    }
    Err(Failure::new(format!(
        "nothing answers at {}",
        sockets.join(" or ")
    )))
}
