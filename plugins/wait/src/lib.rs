//! The `wait` action.

use std::thread::sleep;
use std::time::Duration;

use davit_sdk::network::{self, Request};
use davit_sdk::variables::{self, Variable};
use davit_sdk::{Action, Block, Failure, Output, Problem, Result, Settings, log};
use serde::Deserialize;
use serde::de::IgnoredAny;

struct Wait;

davit_sdk::export!("../plugin.json", action: Wait);

const PROBE_TIMEOUT_MS: u32 = 5_000;
const FIRST_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_PAUSE: Duration = Duration::from_secs(1);

#[derive(Deserialize)]
struct Condition {
    cluster: Option<IgnoredAny>,
    network: Option<Endpoint>,
}

#[derive(Deserialize)]
struct Endpoint {
    protocol: String,
    address: String,
    #[serde(default)]
    code: u16,
}

impl Action for Wait {
    type Config = Condition;

    fn validate(block: Block<Condition>) -> Vec<Problem> {
        let problem = match (block.value.cluster, block.value.network) {
            (Some(_), None) => {
                Problem::at("/cluster", "this version of davit cannot wait for a cluster's resources")
            }
            (None, Some(endpoint)) if endpoint.address.contains("://") => {
                Problem::at("/network/address", "`address` holds a protocol")
                    .hint("write only `host:port/path`")
            }
            (None, Some(endpoint)) if (1..100).contains(&endpoint.code) => {
                Problem::at("/network/code", "`code` is not an HTTP status")
            }
            (None, Some(_)) => return vec![],
            _ => Problem::at("", "`wait` needs exactly one of `cluster` and `network`"),
        };
        vec![problem]
    }

    /// Probes until it succeeds; the host ends the call when its time is up.
    fn run(block: Block<Condition>, _: Settings) -> Result<Vec<Output>> {
        let mut endpoint = block.value.network.ok_or_else(|| Failure::new("`wait` has no `network`"))?;
        endpoint.address = expand(&endpoint.address, variables::all());
        let mut pause = FIRST_PAUSE;
        while let Err(failure) = endpoint.probe() {
            log::status(&failure.message);
            sleep(pause);
            pause = LONGEST_PAUSE.min(pause * 2);
        }
        Ok(vec![])
    }
}

impl Endpoint {
    fn probe(&self) -> Result<()> {
        if self.protocol == "tcp" {
            return network::connect(&self.address, PROBE_TIMEOUT_MS);
        }
        let request = Request::new("GET", format!("{}://{}", self.protocol, self.address));
        let response = network::send(&Request { timeout_ms: Some(PROBE_TIMEOUT_MS), ..request })?;
        let wanted = if self.code == 0 { 200 } else { self.code };
        match response.status() {
            status if status == wanted => Ok(()),
            status => Err(Failure::new(format!("the status is {status}, not {wanted}"))),
        }
    }
}

/// Replaces `${NAME}` and `$NAME`, preferring the longest name. Values are not scanned again.
fn expand(text: &str, mut variables: Vec<Variable>) -> String {
    variables.sort_by_key(|variable| std::cmp::Reverse(variable.name.len()));
    let mut pieces = text.split('$');
    let mut result = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let replaced = variables.iter().find_map(|variable| {
            let rest = match piece.strip_prefix('{') {
                Some(braced) => braced.strip_prefix(&variable.name)?.strip_prefix('}')?,
                None => piece.strip_prefix(&variable.name)?,
            };
            Some(format!("{}{rest}", variable.value))
        });
        result += &replaced.unwrap_or_else(|| format!("${piece}"));
    }
    result
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_longest_name_wins_and_values_stay_text() {
        let variable =
            |name: &str, value: &str| Variable { name: name.into(), value: value.into(), sensitive: false };
        let variables = vec![variable("ZARF_VAR_H", "$ZARF_VAR_HOST"), variable("ZARF_VAR_HOST", "db")];
        assert_eq!(expand("$ZARF_VAR_HOST:${ZARF_VAR_H}/$x", variables), "db:$ZARF_VAR_HOST/$x");
    }
}
