use super::{Answer, State};
use crate::bindings::davit::plugin::git::Host;
use crate::grant::Capability;

impl Host for State {
    fn destination(&mut self) -> Answer<String> {
        self.require(Capability::Git, "*")?;
        Ok(self.shared.block_on(self.shared.destinations.git_server())?.address.clone())
    }
}
