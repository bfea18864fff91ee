//! The value of `--plugin-option`.

use std::str::FromStr;

use anyhow::{Context, Error, Result};
use davit_definition::is_name;

/// One option that the operator gives to one plugin.
#[derive(Clone, Debug)]
pub struct PluginOption {
    pub plugin: String,
    pub name: String,
    pub value: String,
}

/// Parses `PLUGIN.NAME=VALUE`.
impl FromStr for PluginOption {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let parse = || {
            let (key, value) = text.split_once('=')?;
            let (plugin, name) = key.split_once('.')?;
            (is_name(plugin) && is_name(name)).then(|| Self {
                plugin: plugin.into(),
                name: name.into(),
                value: value.into(),
            })
        };
        parse().context("it must be PLUGIN.NAME=VALUE")
    }
}
