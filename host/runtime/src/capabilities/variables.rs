use std::io::Write;

use anyhow::Error;
use davit_definition::{Renderer, Variables};

use super::{Answer, MAX_COPIED_BYTES, State};
use crate::bindings::davit::plugin::variables::{Host, Variable};
use crate::grant::Capability;

impl Host for State {
    fn all(&mut self) -> Vec<Variable> {
        self.call.scope.guesses.note_all_variables();
        if self.require(Capability::Variables, "").is_err() {
            return vec![];
        }
        let variables = self.call.scope.variables.iter();
        variables
            .filter(|(name, it)| {
                !it.sensitive || self.plugin.may(Capability::Sensitive, Variables::short_name(name))
            })
            .map(|(name, it)| Variable {
                name: name.into(),
                value: it.value.clone(),
                sensitive: it.sensitive,
            })
            .collect()
    }

    fn render(&mut self, text: String) -> Answer<String> {
        self.call.scope.guesses.note_markers(&text);
        self.require(Capability::Variables, "")?;
        let plugin = &self.plugin;
        let may_reveal = |name: &str| plugin.may(Capability::Sensitive, name);
        let mut renderer = Renderer::new(&self.call.scope.variables, &may_reveal, Bounded(vec![]));
        let rendered =
            renderer.write_all(text.as_bytes()).and_then(|()| renderer.finish()).map_err(Error::new)?;
        Ok(String::from_utf8_lossy(&rendered.0).into_owned())
    }
}

struct Bounded(Vec<u8>);

impl Write for Bounded {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        if self.0.len() + bytes.len() > MAX_COPIED_BYTES {
            return Err(std::io::Error::other(format!(
                "the rendered text is larger than {} MiB",
                MAX_COPIED_BYTES >> 20
            )));
        }
        self.0.write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}
