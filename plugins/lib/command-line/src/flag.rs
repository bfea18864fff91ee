//! One flag of a command.

use std::fmt;

#[derive(Clone, Copy)]
pub struct Flag {
    pub long: &'static str,
    pub short: Option<char>,
    pub takes: Takes,
    /// The values that it can have, with `|` between them. Empty if it takes any.
    choices: &'static str,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Takes {
    /// `--flag`, or `--flag=false`.
    Boolean,
    /// `--flag VALUE`, or `--flag=VALUE`.
    Value,
    /// `--flag=VALUE`, or `--flag` alone for the first choice.
    OptionalValue,
}

impl Flag {
    /// Reads a long name, then `/s` for a short one, then `=` if the flag takes a value or `?` if it
    /// may take one, and then the choices. An example is `output/o=json|yaml`.
    pub fn parse(notation: &'static str) -> Self {
        let (names, takes, choices) = match (notation.split_once('='), notation.split_once('?')) {
            (Some((names, choices)), _) => (names, Takes::Value, choices),
            (_, Some((names, choices))) => (names, Takes::OptionalValue, choices),
            _ => (notation, Takes::Boolean, ""),
        };
        let (long, short) = names.split_once('/').unwrap_or((names, ""));
        Self {
            long,
            short: short.chars().next(),
            takes,
            choices,
        }
    }

    pub fn parse_all(notations: &'static str) -> impl Iterator<Item = Self> {
        notations.split_whitespace().map(Self::parse)
    }

    /// The value of the flag when it stands alone.
    pub fn implied_value(&self) -> &'static str {
        match self.takes {
            Takes::OptionalValue => self.choices.split('|').next().unwrap_or_default(),
            _ => "true",
        }
    }

    /// A choice may be followed by `=` and a text, as in `jsonpath={.kind}`.
    pub fn allows(&self, value: &str) -> bool {
        if self.takes == Takes::Boolean {
            return parse_boolean(value).is_some();
        }
        let start = value.split('=').next().unwrap_or_default();
        let mut choices = self.choices.split('|');
        self.choices.is_empty() || choices.any(|choice| choice.eq_ignore_ascii_case(start))
    }
}

/// Reads the spellings that Go's flags take.
pub fn parse_boolean(text: &str) -> Option<bool> {
    match text {
        "1" | "t" | "T" | "true" | "TRUE" | "True" => Some(true),
        "0" | "f" | "F" | "false" | "FALSE" | "False" => Some(false),
        _ => None,
    }
}

impl fmt::Display for Flag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(short) = self.short {
            write!(f, "-{short}, ")?;
        }
        write!(f, "--{}", self.long)?;
        match (self.takes, self.choices) {
            (Takes::Boolean, _) => Ok(()),
            (Takes::Value, "") => write!(f, " VALUE"),
            (Takes::Value, choices) => write!(f, " {choices}"),
            (Takes::OptionalValue, choices) => write!(f, "[={choices}]"),
        }
    }
}
