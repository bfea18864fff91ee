use davit_sdk::{Action, Block, Output, Result, Settings, Tool, json, tools};
use serde::Deserialize;

davit_sdk::export!("../plugin.json", action: Plugin, tool: Plugin);

/// The tool `shout` puts a text in capitals. The action calls it through the host.
struct Plugin;

#[derive(Deserialize)]
struct Arguments {
    text: String,
}

impl Tool for Plugin {
    type Arguments = Arguments;

    fn run(_: &str, arguments: Arguments) -> Result<Vec<u8>> {
        Ok(arguments.text.to_ascii_uppercase().into())
    }
}

impl Action for Plugin {
    type Config = String;

    fn run(block: Block<String>, _: Settings) -> Result<Vec<Output>> {
        let shouted = tools::call("shout", &json!({ "text": block.value }).to_string())?;
        Ok(vec![Output::new("text", String::from_utf8_lossy(&shouted))])
    }
}
