//! Shows a plugin's failure at the line of the definition that the plugin has blamed.

use anyhow::Error;
use davit_base::{BlockPlace, hint_of, place_of};
use davit_definition::{Component, Finding, Findings, Phase, child};
use serde_json::Value;

use crate::load::Definition;

impl Definition {
    /// Returns `error` with its file and line, if a plugin has tied it to a place in a block.
    pub fn locate_failure(&self, error: Error) -> Error {
        let Some(place) = place_of(&error) else {
            return error;
        };
        let mut components = self.components();
        let found = components.find(|(_, it)| Some(&it.name) == place.component.as_ref());
        let Some((component_pointer, component)) = found else {
            return error;
        };
        let Some(block_pointer) = block_pointer(component, place) else {
            return error;
        };
        let finding = Finding {
            pointer: format!("{component_pointer}{block_pointer}{}", place.pointer),
            message: format!("{error:#}"),
            hint: hint_of(&error).map(String::from),
        };
        Findings::of(self.locate(vec![finding]), |located| located).into()
    }
}

/// Returns the JSON pointer of the blamed block within its component.
fn block_pointer(component: &Component, place: &BlockPlace) -> Option<String> {
    let key = &place.key;
    let Some(value) = &place.value else {
        return Some(child("", key));
    };
    let value: Value = serde_json::from_str(value).ok()?;
    if component.extensions.get(key) == Some(&value) {
        return Some(child("/extensions", key));
    }
    let actions = Phase::ALL.into_iter();
    let mut actions: Vec<_> = actions
        .flat_map(|it| component.actions.located(it))
        .collect();
    if actions
        .iter()
        .any(|(_, it)| it.blocks.get(key) == Some(&value))
    {
        actions.retain(|(_, it)| it.blocks.get(key) == Some(&value));
    } else {
        // The plugin was given the block as its template rendered it.
        actions.retain(|(_, it)| it.template == Some(true) && it.blocks.contains_key(key));
    }
    match &actions[..] {
        [(pointer, _)] => Some(child(pointer, key)),
        _ => None,
    }
}
