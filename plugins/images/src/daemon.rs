//! Images that only a local Docker or Podman has.

use davit_oci::{Descriptor, Reference};
use davit_sdk::network::{self, Request};
use davit_sdk::{Cause, Failure, Result, Value, environment};

use crate::source::Source;

/// `DOCKER_HOST`, else Docker's socket, else Podman's.
fn sockets() -> Result<Vec<String>> {
    if let Some(host) = environment::get("DOCKER_HOST")? {
        let path = host
            .strip_prefix("unix://")
            .ok_or_else(|| Failure::new("DOCKER_HOST is not a unix:// socket"))?;
        return Ok(vec![path.into()]);
    }
    let own = environment::get("XDG_RUNTIME_DIR")?.map(|folder| format!("{folder}/podman/podman.sock"));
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
        let response = match network::send(&Request { socket: Some(socket.clone()), ..request }) {
            Err(fault) if fault.cause == Cause::Unreachable => continue,
            other => other?,
        };
        if !response.is_success() {
            let answer: Value = serde_json::from_str(&response.text()).unwrap_or_default();
            let words = answer["message"].as_str().unwrap_or_default();
            return Err(Failure::new(format!("{socket} answered {}: {words}", response.status())));
        }
        // Podman renames what it exports, so the one image is taken whatever it is called.
        let source = Source::archive(response.body()?)?;
        let root = source
            .images()
            .first()
            .ok_or_else(|| Failure::new(format!("{socket} sent no image")))?
            .root
            .clone();
        return Ok((source, root));
    }
    Err(Failure::new(format!("nothing answers at {}", sockets.join(" or "))))
}
