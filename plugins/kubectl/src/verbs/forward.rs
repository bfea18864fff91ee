//! `port-forward`.

use davit_kube::Fields;
use davit_sdk::Value;
use davit_sdk::containers::Forwarder;

use crate::error::{Result, if_found};
use crate::pods::{fetch_named, pod_of, pod_type};
use crate::print;
use crate::session::Session;
use crate::targets::Target;

/// How often the pod is checked for while no client comes.
const CHECK_INTERVAL_MS: u32 = 5000;

pub fn run(session: &Session) -> Result<()> {
    let [word, ports @ ..] = &session.call.operands[..] else {
        return Err("TYPE/NAME and list of ports are required for port-forward".into());
    };
    if ports.is_empty() {
        return Err("at least one PORT is required for port-forward".into());
    }
    let owner = fetch_named(session, &session.namespace()?, word)?;
    let pod = pod_of(session, &owner)?;
    let phase = pod.text("/status/phase");
    if phase != "Running" {
        return Err(format!(
            "unable to forward port because pod is not running. Current status={phase}"
        )
        .into());
    }
    let target = Target::of_object(&pod_type(), &pod);
    let forwarder = Forwarder::new();
    for pair in ports {
        let (local, remote) = pair.split_once(':').unwrap_or((pair, pair));
        let (named, in_pod) = resolve_port(&owner, &pod, remote)?;
        let local = match local {
            "" => 0,
            _ if local == remote => named,
            _ => local
                .parse()
                .map_err(|_| format!("{local:?} is not a port"))?,
        };
        listen(session, &forwarder, &target, local, in_pod)?;
    }
    loop {
        match forwarder.next_client(CHECK_INTERVAL_MS) {
            Some(port) => print::out(format!("Handling connection for {port}\n"))?,
            None if if_found(target.fetch(session))?.is_none() => {
                return Err("lost connection to pod".into());
            }
            None => {}
        }
    }
}

/// Returns the number that a port has for `owner`, and the one that it has in the pod.
fn resolve_port(owner: &Value, pod: &Value, written: &str) -> Result<(u16, u16)> {
    let number = |value: &Value| u16::try_from(value.as_u64()?).ok();
    let in_pod = |port: &str| {
        let declared = pod
            .items("/spec/containers")
            .iter()
            .flat_map(|it| it.items("/ports"));
        let by_name = || number(&declared.clone().find(|it| it["name"] == port)?["containerPort"]);
        port.parse().ok().or_else(by_name)
    };
    let found = if owner["kind"] == "Service" {
        let is_meant =
            |it: &&Value| it["name"] == written || number(&it["port"]) == written.parse().ok();
        let port = owner.items("/spec/ports").iter().find(is_meant);
        port.and_then(|it| number(&it["port"]).zip(in_pod(&print::go_text(&it["targetPort"]))))
    } else {
        in_pod(written).map(|port| (port, port))
    };
    Ok(found.ok_or(format!(
        "{} has no port {written}",
        owner.text("/metadata/name")
    ))?)
}

/// Listens on each address of `--address`. For `localhost`, one of its two addresses is enough.
fn listen(
    session: &Session,
    forwarder: &Forwarder,
    pod: &Target,
    mut local: u16,
    remote: u16,
) -> Result<()> {
    let mut addresses = session.call.list("address");
    if addresses.is_empty() {
        addresses.push("localhost");
    }
    for address in addresses {
        let hosts = match address {
            "localhost" => vec!["127.0.0.1".into(), "[::1]".into()],
            _ if address.contains(':') => vec![format!("[{address}]")],
            _ => vec![address.to_owned()],
        };
        let mut failures = vec![];
        for host in &hosts {
            match forwarder.add(
                &pod.namespace,
                &pod.name,
                remote,
                &format!("{host}:{local}"),
            ) {
                Ok(port) => {
                    local = port;
                    print::out(format!("Forwarding from {host}:{port} -> {remote}\n"))?;
                }
                Err(failure) => failures.push(failure),
            }
        }
        if failures.len() == hosts.len() {
            return Err(failures.remove(0).into());
        }
    }
    Ok(())
}
