//! Reading the logs of containers.

use davit_sdk::cluster::{self, Place, Request, Verb};
use davit_sdk::{Failure, Pair, Result, Value};

use crate::{Fields, Identity, Located};

/// The end of one container's log.
pub struct LogTail<'a> {
    pub pod: &'a Value,
    pub container: &'a str,
    /// Whether it is the log of the run before the present one.
    pub is_previous: bool,
    pub max_lines: u32,
    pub max_bytes: u32,
}

impl LogTail<'_> {
    /// Returns the lines, each after `POD/CONTAINER: `.
    pub fn read(&self) -> Result<Vec<String>> {
        let name = self.pod.text("/metadata/name");
        let pod = Identity::new("v1", "Pod", self.pod.text("/metadata/namespace"), name);
        let query = [
            ("container", self.container.to_owned()),
            ("previous", self.is_previous.to_string()),
            ("tailLines", self.max_lines.to_string()),
            ("limitBytes", self.max_bytes.to_string()),
        ];
        let reply = cluster::send(&Request {
            verb: Verb::Get,
            place: Place {
                subresource: Some("log".into()),
                ..Located::new(pod, "pods").place()
            },
            query: query.map(|(name, value)| Pair::new(name, value)).into(),
            body: None,
        })?;
        let source = format!("{name}/{}", self.container);
        if reply.status != 200 {
            let status = reply.status;
            return Err(Failure::new(format!(
                "cannot read the log of {source}: status {status}"
            )));
        }
        let lines = reply.body.lines();
        Ok(lines.map(|line| format!("{source}: {line}")).collect())
    }
}
