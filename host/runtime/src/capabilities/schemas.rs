use anyhow::Context;
use davit_definition::violations;

use super::{Answer, State};
use crate::bindings::Problem;
use crate::bindings::davit::plugin::schemas::Host;

impl Host for State {
    fn check(&mut self, schema: String, value: String) -> Answer<Vec<Problem>> {
        let schema = serde_json::from_str(&schema).context("the schema is not JSON")?;
        let value = serde_json::from_str(&value).context("the value is not JSON")?;
        let findings = violations(&schema, &value)?.into_iter();
        Ok(findings.map(|it| Problem { pointer: it.pointer, message: it.message, hint: it.hint }).collect())
    }
}
