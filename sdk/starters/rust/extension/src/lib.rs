use davit_sdk::{Block, Extension, Result, Value, json, payloads, workspace};
use serde::Deserialize;

davit_sdk::export!("../plugin.json", extension: Plugin);

struct Plugin;

#[derive(Deserialize)]
struct Config {
    owner: String,
    target: String,
}

impl Extension for Plugin {
    type Config = Config;

    fn expand(block: Block<Config>, mut component: Value) -> Result<Vec<Value>> {
        let Config { owner, target } = block.value;
        let name = component["name"].as_str().unwrap_or_default();
        let notice = format!("{name} is maintained by {owner}\n");
        let source = workspace::place(&payloads::from_bytes(notice.as_bytes())?, name)?;

        let mut files = component["files"].as_array().cloned().unwrap_or_default();
        files.push(json!({ "source": source, "target": target }));
        component["files"] = files.into();
        Ok(vec![component])
    }
}
