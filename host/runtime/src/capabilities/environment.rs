use super::{Answer, State};
use crate::bindings::davit::plugin::environment::Host;
use crate::grant::Capability;

impl Host for State {
    fn get(&mut self, name: String) -> Answer<Option<String>> {
        self.require(Capability::Environment, &name)?;
        Ok(std::env::var(name).ok().filter(|value| !value.is_empty()))
    }
}
