//! The `wait` action and the command `tools wait-for`. The host ends both when their time is up.

mod cluster;
mod command;
mod condition;
mod expansion;
mod kinds;
mod network;

use davit_sdk::{Action, Block, Failure, Output, Problem, Result, Settings, variables};
use serde::Deserialize;

use crate::cluster::Objects;
use crate::condition::Condition;
use crate::expansion::expand;
use crate::network::Endpoint;

struct Wait;

davit_sdk::export!("../plugin.json", action: Wait, waiting: command::WaitFor, tool: command::WaitFor);

const NEEDS_ONE: &str = "`wait` needs exactly one of `cluster` and `network`";

#[derive(Deserialize)]
struct Subject {
    cluster: Option<Objects>,
    network: Option<Endpoint>,
}

impl Action for Wait {
    type Config = Subject;

    fn validate(block: Block<Subject>) -> Vec<Problem> {
        let problem = match (block.value.cluster, block.value.network) {
            // Variables and templates are filled in only at deploy.
            (Some(objects), None)
                if objects.condition.contains('$') || objects.condition.contains("{{") =>
            {
                None
            }
            (Some(objects), None) => {
                Condition::parse(&objects.condition)
                    .err()
                    .map(|failure| Problem {
                        hint: failure.hint,
                        ..Problem::at("/cluster/condition", failure.message)
                    })
            }
            (None, Some(endpoint)) if endpoint.address.contains("://") => Some(
                Problem::at("/network/address", "`address` holds a protocol")
                    .hint("write only `host:port/path`"),
            ),
            (None, Some(endpoint)) if (1..100).contains(&endpoint.code) => {
                Some(Problem::at("/network/code", "`code` is not an HTTP status"))
            }
            (None, Some(_)) => None,
            _ => Some(Problem::at("", NEEDS_ONE)),
        };
        problem.into_iter().collect()
    }

    fn run(block: Block<Subject>, _: Settings) -> Result<Vec<Output>> {
        let variables = variables::all();
        let expand = |text: &str| expand(text, &variables);
        match (block.value.cluster, block.value.network) {
            (Some(objects), None) => Objects {
                kind: expand(&objects.kind),
                name: expand(&objects.name),
                namespace: expand(&davit_kube::overridden_namespace(&objects.namespace)?),
                condition: expand(&objects.condition),
                ..objects
            }
            .wait(if objects.readiness {
                Condition::Reconciled
            } else {
                Condition::Exists
            })?,
            (None, Some(endpoint)) => Endpoint {
                address: expand(&endpoint.address),
                ..endpoint
            }
            .wait(200..=200),
            _ => return Err(Failure::new(NEEDS_ONE)),
        }
        Ok(vec![])
    }
}
