//! Mistakes in a definition.

use std::fmt;

/// A mistake, at a JSON pointer into the document.
#[derive(Clone, Debug, PartialEq)]
pub struct Finding {
    pub pointer: String,
    pub message: String,
    pub hint: Option<String>,
}

impl Finding {
    pub fn new(pointer: impl Into<String>, message: impl Into<String>) -> Self {
        Self { pointer: pointer.into(), message: message.into(), hint: None }
    }

    pub fn hint(self, hint: impl Into<String>) -> Self {
        Self { hint: Some(hint.into()), ..self }
    }
}

/// The pointer to `key` inside `parent`.
pub fn child(parent: &str, key: &str) -> String {
    format!("{parent}/{}", key.replace('~', "~0").replace('/', "~1"))
}

pub(crate) fn segments(pointer: &str) -> Vec<String> {
    pointer.split('/').skip(1).map(|segment| segment.replace("~1", "/").replace("~0", "~")).collect()
}

/// A mistake with its place in the file.
#[derive(Debug)]
pub struct Located {
    pub message: String,
    pub hint: Option<String>,
    /// Such as `components[0].files`; empty for the whole document.
    pub key: String,
    pub line: usize,
    pub column: usize,
    /// The text of the line, unless it may hold a sensitive value.
    pub excerpt: Option<String>,
}

/// The error of a definition that is wrong.
#[derive(Debug)]
pub struct Findings {
    pub file: String,
    pub items: Vec<Located>,
    /// How many more were found than are listed.
    pub omitted: usize,
}

impl fmt::Display for Findings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, item) in self.items.iter().enumerate() {
            let separator = if index == 0 { "" } else { "\n" };
            write!(f, "{separator}{}:{}:{}: {}", self.file, item.line, item.column, item.message)?;
            if let Some(hint) = &item.hint {
                write!(f, " ({hint})")?;
            }
        }
        Ok(())
    }
}

impl std::error::Error for Findings {}
