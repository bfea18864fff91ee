//! A set of named templates that can call each other.

use std::any::Any;
use std::collections::HashMap;
use std::rc::Rc;

use crate::parse::{self, Template};
use crate::{Context, Lookup, Result, Str, Value};

/// What `.key` gives when a map lacks the key: Go's `missingkey` option.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum MissingKey {
    /// No value, and so is any field of it.
    #[default]
    Default,
    /// The zero value of the map's elements. A field of a nil element is an error.
    Zero,
    Error,
}

/// Templates parsed with one set of functions.
pub struct Templates {
    pub missing_key: MissingKey,
    /// Two of the first open an action, and two of the second close it.
    pub delimiters: [u8; 2],
    pub(crate) functions: Lookup,
    pub(crate) definitions: Definitions,
}

impl Templates {
    /// `functions` is asked before the builtins, once for each call in the source.
    pub fn new(functions: Lookup) -> Self {
        Self {
            missing_key: MissingKey::Default,
            delimiters: *b"{}",
            functions,
            definitions: Definitions::default(),
        }
    }

    /// Adds `source` as the template `name`, and all that it defines. A later definition replaces an
    /// earlier one, unless it holds only space and comments.
    pub fn parse(&mut self, name: &str, source: impl AsRef<[u8]>) -> Result<()> {
        for template in parse::file(name, source.as_ref(), self.functions, self.delimiters)? {
            if !(template.is_blank() && self.definitions.contains_key(&template.name)) {
                self.definitions.insert(template.name.clone(), template);
            }
        }
        Ok(())
    }

    /// Runs the template `name`. Functions reach `state` through [`Context::state`]; pass `&()` for none.
    ///
    /// The deepest nesting allowed fits an 8 MiB stack when optimised, and needs 64 MiB when not.
    pub fn execute(&self, name: &str, data: &Value, state: &dyn Any) -> Result<Str> {
        Context::new(self, state).include(name, data)
    }
}

pub(crate) type Definitions = HashMap<Str, Rc<Template>>;
