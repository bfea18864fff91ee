use anyhow::Context;

use super::{Answer, State};
use crate::bindings::davit::plugin::context::Host;

impl Host for State {
    fn definition(&mut self) -> String {
        serde_json::json!(self.call.scope.package.masked()).to_string()
    }

    fn component(&mut self) -> Option<String> {
        self.call.scope.component.clone()
    }

    fn add_ons(&mut self) -> Vec<String> {
        self.call.scope.add_ons().into_iter().map(|it| it.name.clone()).collect()
    }

    fn flag(&mut self, name: String) -> Option<String> {
        self.call.scope.flags.get(&name).or(self.shared.flags.get(&name)).map(ToString::to_string)
    }

    fn host_os(&mut self) -> String {
        davit_definition::host_os().into()
    }

    fn executable(&mut self) -> String {
        std::env::current_exe().map_or_else(|_| "davit".into(), |path| path.to_string_lossy().into_owned())
    }

    async fn checkpoint(&mut self, state: String) -> Answer<()> {
        let store =
            self.call.scope.checkpoint.as_ref().context("only a deployed kind has a state to record")?;
        Ok(store(serde_json::from_str(&state).context("the state is not JSON")?).await?)
    }
}
