use davit_sdk::host_paths::{self, Placement};
use davit_sdk::{Block, Change, Deployment, Kind, Observation, Output, Result, payloads};
use serde::Deserialize;

davit_sdk::export!("../plugin.json", kind: Plugin);

struct Plugin;

#[derive(Deserialize)]
struct Config {
    path: String,
    text: String,
}

/// davit records what is installed, and so can plan, check, prune and purge it.
fn install(config: &Config) -> Result<()> {
    let content = payloads::from_bytes(config.text.as_bytes())?;
    host_paths::install(&content, &config.path, Placement::PLAIN)?;
    host_paths::finish_install()
}

impl Kind for Plugin {
    type Config = Config;
    type State = ();

    fn plan(block: Block<Config>, _: Option<()>) -> Result<Vec<Change>> {
        // In a plan, `install` writes nothing, and davit adds what would change.
        install(&block.value)?;
        Ok(vec![])
    }

    fn deploy(block: Block<Config>, _: Option<()>) -> Result<Deployment<()>> {
        install(&block.value)?;
        Ok(Deployment {
            outputs: vec![Output::new("path", block.value.path)],
            state: None,
        })
    }

    fn status(_: Block<Config>, _: Option<()>) -> Result<Vec<Observation>> {
        host_paths::report_installed()?;
        Ok(vec![])
    }
}

#[cfg(test)]
mod tests {
    use davit_sdk::{Kind, fake, json};

    #[test]
    fn a_deploy_writes_the_text() {
        let value = json!({"path": "hello.txt", "text": "Hello"});
        super::Plugin::deploy(fake::block("my-plugin", value), None).unwrap();
        fake::with_host(|host| assert_eq!(host.host_files["hello.txt"], b"Hello"));
    }
}
