//! Generated from the WIT.

use anyhow::{Error, anyhow};
use davit_base::{hint_of, hinted};

wasmtime::component::bindgen!({
    path: "wit",
    inline: "package davit:host; world everything {
        include davit:plugin/capabilities@0.1.0;
        include davit:plugin/component-kind@0.1.0;
        include davit:plugin/action@0.1.0;
    }",
    imports: {
        "davit:plugin/log.write": trappable,
        "davit:plugin/network.send": async,
        "davit:plugin/network.download": async,
        "davit:plugin/network.connect": async,
        "davit:plugin/network.[method]response.body": async,
        "davit:plugin/programs.run": async,
    },
    exports: { default: async },
    with: {
        "davit:plugin/payloads.payload": davit_archive::Payload,
        "davit:plugin/network.response": crate::capabilities::Response,
    },
});

pub use davit::plugin::types::{Failure, Pair, Problem};
pub use exports::davit::plugin::runner::Settings;

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self { message: format!("{error:#}"), hint: hint_of(&error).map(String::from) }
    }
}

impl Failure {
    pub(crate) fn into_error(self) -> Error {
        match self.hint {
            Some(hint) => hinted(self.message, hint),
            None => anyhow!(self.message),
        }
    }
}
