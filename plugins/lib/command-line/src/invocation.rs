//! A command line that has been read.

use std::str::FromStr;
use std::time::Duration;

use crate::duration::parse_duration;
use crate::flag::parse_boolean;

/// Flags are named by their long names. An error is a message for the user.
pub struct Invocation {
    /// The command's words without aliases, such as `create namespace`.
    pub command: String,
    pub operands: Vec<String>,
    /// The words after `--`.
    pub after_dashes: Vec<String>,
    pub(crate) flags: Vec<(&'static str, String)>,
}

impl Invocation {
    pub(crate) fn of(command: String) -> Self {
        Self {
            command,
            operands: vec![],
            after_dashes: vec![],
            flags: vec![],
        }
    }

    pub(crate) fn help_on(command: String) -> Self {
        Self {
            flags: vec![("help", "true".into())],
            ..Self::of(command)
        }
    }

    pub fn asks_for_help(&self) -> bool {
        self.is_on("help")
    }

    /// Every value of a flag that was given several times.
    pub fn all(&self, flag: &str) -> Vec<&str> {
        let given = self.flags.iter().filter(|(name, _)| *name == flag);
        given.map(|(_, value)| value.as_str()).collect()
    }

    /// Like [`Invocation::all`], for values that may be lists with commas.
    pub fn list(&self, flag: &str) -> Vec<&str> {
        let items = self.all(flag).into_iter().flat_map(|it| it.split(','));
        items.filter(|item| !item.is_empty()).collect()
    }

    /// The flag's last value, unless that is empty.
    pub fn text(&self, flag: &str) -> Option<&str> {
        self.all(flag).pop().filter(|value| !value.is_empty())
    }

    pub fn boolean(&self, flag: &str) -> Option<bool> {
        parse_boolean(self.text(flag)?)
    }

    pub fn is_on(&self, flag: &str) -> bool {
        self.boolean(flag) == Some(true)
    }

    pub fn number<T: FromStr>(&self, flag: &str) -> Result<Option<T>, String> {
        self.parsed(flag, "a whole number", |text| text.parse().ok())
    }

    /// A negative duration stands for a week, as in kubectl.
    pub fn duration(&self, flag: &str) -> Result<Option<Duration>, String> {
        self.parsed(flag, "a duration such as 90s or 5m", parse_duration)
    }

    fn parsed<T>(
        &self,
        flag: &str,
        expected: &str,
        parse: impl Fn(&str) -> Option<T>,
    ) -> Result<Option<T>, String> {
        let value = self.all(flag).pop();
        let parse = |text| parse(text).ok_or(format!("--{flag} takes {expected}, not {text:?}"));
        value.map(parse).transpose()
    }
}
