use davit_sdk::{Finding, Policy, Result, Value, proposal};

davit_sdk::export!("../plugin.json", policy: Plugin);

struct Plugin;

impl Policy for Plugin {
    fn review() -> Result<Vec<Finding>> {
        let mut findings = vec![];
        for rendered in proposal::objects()? {
            let object: Value = rendered.object.parse()?;
            if object["kind"] == "Service" && object["spec"]["type"] == "LoadBalancer" {
                let name = object["metadata"]["name"].as_str().unwrap_or_default();
                let message = format!("the Service {name} is a LoadBalancer");
                findings.push(Finding::refuse(message));
            }
        }
        for block in proposal::unrendered()? {
            findings.push(Finding::warn(format!(
                "{} of {} is not checked yet: {}",
                block.key, block.component, block.reason
            )));
        }
        Ok(findings)
    }
}
