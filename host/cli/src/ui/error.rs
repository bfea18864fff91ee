//! The one place where errors are printed.

use anyhow::Error;
use console::style;
use davit_base::hint_of;
use davit_definition::{Findings, Located};
use serde_json::Value;
use tracing::Level;

use super::Ui;
use super::log::Line;
use crate::args::LogFormat;

impl Ui {
    pub fn show_error(&self, error: &Error) {
        let Some(Findings { file, items, omitted }) = error.downcast_ref() else {
            return self.show(&format!("{error:#}"), hint_of(error), None);
        };
        for item in items {
            self.show(&item.message, item.hint.as_deref(), Some((file, item)));
        }
        if *omitted > 0 {
            self.show(&format!("{file} has {omitted} more mistakes"), None, None);
        }
    }

    fn show(&self, message: &str, hint: Option<&str>, place: Option<(&str, &Located)>) {
        if self.0.format == LogFormat::Json {
            let mut fields = Vec::from_iter(hint.map(|hint| ("hint", Value::from(hint))));
            if let Some((file, Located { key, line, column, .. })) = place {
                fields.extend([
                    ("file", file.into()),
                    ("line", (*line).into()),
                    ("column", (*column).into()),
                    ("key", key.as_str().into()),
                ]);
            }
            return self.write_json(Level::ERROR, Line { message: message.into(), fields });
        }
        let mut text = format!("{} {}\n", style("error:").for_stderr().red().bold(), self.clean(message));
        if let Some((file, Located { key, line, column, excerpt, .. })) = place {
            let key = if key.is_empty() { String::new() } else { format!(" ({key})") };
            text += &self.clean(&format!("  --> {file}:{line}:{column}{key}\n"));
            if let Some(excerpt) = excerpt {
                text += &format!("{line:>5} | {}\n      | {:>column$}\n", self.clean(excerpt), "^");
            }
        }
        if let Some(hint) = hint {
            text += &format!("{} {}\n", style("hint:").for_stderr().cyan().bold(), self.clean(hint));
        }
        self.write_stderr(text.as_bytes());
    }
}
