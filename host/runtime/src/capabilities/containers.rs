use anyhow::anyhow;
use davit_archive::Payload;
use wasmtime::component::Resource;

use super::{Answer, State};
use crate::bindings::davit::plugin::containers::{Command, Host, Outcome};

impl Host for State {
    async fn run(&mut self, _: Command, _: Option<Resource<Payload>>) -> Answer<Outcome> {
        Err(anyhow!("not written").into())
    }
}
