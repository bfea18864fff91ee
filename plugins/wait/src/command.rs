//! `tools wait-for`.

use davit_sdk::jobs::{Form, Waiter};
use davit_sdk::{Failure, Result, Tool, cluster, log};
use serde::Deserialize;

use crate::cluster::Objects;
use crate::condition::Condition;
use crate::network::Endpoint;

const PROTOCOLS: [&str; 3] = ["tcp", "http", "https"];

pub struct WaitFor;

/// The arguments of the tool `wait-for`, which other plugins can call.
#[derive(Deserialize)]
pub struct Arguments {
    #[serde(with = "FormName")]
    form: Form,
    words: Vec<String>,
    namespace: Option<String>,
}

#[derive(Deserialize)]
#[serde(remote = "Form", rename_all = "lowercase")]
enum FormName {
    #[serde(rename = "resource")]
    Object,
    Network,
    Legacy,
}

impl Tool for WaitFor {
    type Arguments = Arguments;

    fn run(_: &str, arguments: Arguments) -> Result<Vec<u8>> {
        Self::wait_for(arguments.form, arguments.words, arguments.namespace)?;
        Ok(vec![])
    }
}

impl Waiter for WaitFor {
    fn wait_for(form: Form, words: Vec<String>, namespace: Option<String>) -> Result<()> {
        let namespace = namespace.unwrap_or_default();
        let [kind, name, condition] =
            [0, 1, 2].map(|index| words.get(index).cloned().unwrap_or_default());
        if form == Form::Legacy {
            log::warn("`wait-for` without `resource` or `network` is deprecated");
        }
        if let Some(extra @ [_, ..]) = words.get(3..) {
            log::warn(format!(
                "the words after the third have no effect: {}",
                extra.join(" ")
            ));
        }
        if form == Form::Network || form == Form::Legacy && PROTOCOLS.contains(&kind.as_str()) {
            if !namespace.is_empty() {
                log::warn("--namespace has no effect on a network endpoint");
            }
            if kind == "tcp" && !condition.is_empty() {
                log::warn(format!("the status {condition} has no effect with tcp"));
            }
            endpoint(kind, name, &condition)?.wait(200..=299);
        } else if form == Form::Legacy {
            Objects {
                kind,
                name,
                namespace,
                condition,
                readiness: false,
            }
            .wait(Condition::Exists)?;
        } else {
            // Only this form does not wait for the cluster itself.
            cluster::version()?;
            Objects {
                kind,
                name,
                namespace,
                condition,
                readiness: false,
            }
            .wait(Condition::Reconciled)?;
        }
        Ok(())
    }
}

fn endpoint(protocol: String, address: String, code: &str) -> Result<Endpoint> {
    if !PROTOCOLS.contains(&protocol.as_str()) {
        return Err(
            Failure::new(format!("{protocol:?} is not a protocol")).hint("use tcp, http or https")
        );
    }
    if address.is_empty() || address.contains("://") {
        return Err(Failure::new(format!("{address:?} is not an address"))
            .hint("write only `host:port/path`"));
    }
    let code = match code.parse() {
        _ if protocol == "tcp" || code.is_empty() || code.eq_ignore_ascii_case("success") => 0,
        Ok(code @ 100..600) => code,
        _ => return Err(Failure::new(format!("{code:?} is not an HTTP status"))),
    };
    Ok(Endpoint {
        protocol,
        address,
        code,
    })
}
