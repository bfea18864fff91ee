use davit_sdk::{Action, Block, Failure, Output, Result, Settings, variables};
use serde::Deserialize;

davit_sdk::export!("../plugin.json", action: Plugin);

struct Plugin;

#[derive(Deserialize)]
struct Config {
    address: String,
}

impl Action for Plugin {
    type Config = Config;

    fn run(block: Block<Config>, _: Settings) -> Result<Vec<Output>> {
        let address = variables::render(&block.value.address)?;
        let (host, port) = address.rsplit_once(':').unwrap_or_default();
        let port: u16 = port
            .parse()
            .map_err(|_| Failure::new(format!("{address} has no port")).hint("write HOST:PORT"))?;
        Ok(vec![Output::new("host", host), Output::new("port", port)])
    }
}
