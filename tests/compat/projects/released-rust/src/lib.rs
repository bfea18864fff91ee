use davit_sdk::host_paths::{self, Placement};
use davit_sdk::{Block, Deployment, Kind, Output, Result, payloads};
use serde::Deserialize;

davit_sdk::export!("../plugin.json", kind: Plugin);

struct Plugin;

#[derive(Deserialize)]
struct Config {
    path: String,
    text: String,
}

impl Kind for Plugin {
    type Config = Config;
    /// The path that was written.
    type State = String;

    fn deploy(block: Block<Config>, written: Option<String>) -> Result<Deployment<String>> {
        let Config { path, text } = block.value;
        if let Some(old) = written.filter(|old| *old != path) {
            host_paths::remove(&old)?;
        }
        let content = payloads::from_bytes(text.as_bytes())?;
        host_paths::place(&content, &path, Placement::PLAIN)?;
        Ok(Deployment {
            outputs: vec![Output::new("path", path.as_str())],
            state: Some(path),
        })
    }

    fn remove(_: Block<Config>, written: Option<String>) -> Result<()> {
        if let Some(path) = written {
            host_paths::remove(&path)?;
        }
        Ok(())
    }
}
