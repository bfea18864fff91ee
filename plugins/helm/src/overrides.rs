//! The values that a bundle sets in a chart.

use davit_chart::{SetKind, Values, set_values};
use davit_sdk::values::{OverrideForm, ValueOverride};
use davit_sdk::{Context, Result};

use crate::host::failure;

/// Returns the values that the bundle sets in the chart `name`. They are empty outside a bundle.
pub fn of_chart(name: &str) -> Result<Values> {
    to_values(&davit_sdk::values::overrides(name)?)
}

fn to_values(overrides: &[ValueOverride]) -> Result<Values> {
    let mut values = Values::new();
    for ValueOverride { path, form, text } in overrides {
        let (text, kind) = match form {
            OverrideForm::Json => (text.clone(), SetKind::Json),
            OverrideForm::Typed => (escaped(text), SetKind::Typed),
            OverrideForm::Text => (escaped(text), SetKind::String),
        };
        let assigned = set_values(&mut values, &format!("{path}={text}"), kind);
        (assigned.map_err(failure)).context(format!("the override of {path}"))?;
    }
    Ok(values)
}

/// Escapes what the syntax of `--set` would take for an escape, a second assignment or a list.
fn escaped(text: &str) -> String {
    text.replace('\\', r"\\")
        .replace(',', r"\,")
        .replace('{', r"\{")
}

#[cfg(test)]
mod tests {
    use davit_sdk::{Value, json};

    use super::*;

    fn value_of(form: OverrideForm, text: &str) -> Value {
        let only = ValueOverride {
            path: r"a\.b".into(),
            form,
            text: text.into(),
        };
        let mut values = to_values(&[only]).unwrap();
        assert_eq!(values.len(), 1);
        values.remove("a.b").unwrap()
    }

    #[test]
    fn text_stays_text() {
        for text in [
            r"x\,admin=true",
            "{a,b}",
            "{{ .Release }}",
            "end\\",
            "a\nb",
            "",
        ] {
            assert_eq!(value_of(OverrideForm::Typed, text), text);
        }
    }

    #[test]
    fn the_form_decides_the_type() {
        assert_eq!(value_of(OverrideForm::Typed, "7"), 7);
        assert_eq!(value_of(OverrideForm::Text, "7"), "7");
        assert_eq!(value_of(OverrideForm::Json, "[true]"), json!([true]));
    }
}
