//! Label selectors, for the objects in files. The API server applies all other selectors.

use davit_sdk::Value;

use crate::error::Result;
use crate::session::Session;

/// Selects every object if it has no requirements.
pub struct Selector(Vec<Requirement>);

struct Requirement {
    key: String,
    /// The values of which the label must have one. `None` stands for any.
    values: Option<Vec<String>>,
    is_negated: bool,
}

impl Selector {
    /// Reads `--selector`.
    pub fn of(session: &Session) -> Result<Self> {
        let Some(text) = session.selector("selector") else {
            return Ok(Self(vec![]));
        };
        Ok(Self::parse(text).ok_or(format!("the provided selector {text:?} is not valid"))?)
    }

    fn parse(text: &str) -> Option<Self> {
        let mut is_in_set = false;
        let terms = text.split(|character| {
            is_in_set = character == '(' || (is_in_set && character != ')');
            character == ',' && !is_in_set
        });
        let requirements = terms.map(|term| Requirement::parse(term.trim()));
        requirements.collect::<Option<_>>().map(Self)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn selects(&self, object: &Value) -> bool {
        let labels = &object["metadata"]["labels"];
        self.0.iter().all(|it| it.is_met_by(labels))
    }
}

fn is_label_text(text: &str) -> bool {
    (text.chars()).all(|it| it.is_ascii_alphanumeric() || "-_./".contains(it))
}

impl Requirement {
    fn parse(term: &str) -> Option<Self> {
        let (key, values, is_negated) = if let Some(key) = term.strip_prefix('!') {
            (key, None, true)
        } else if let Some((head, set)) = term.split_once('(') {
            let (key, operator) = head.trim().rsplit_once(' ')?;
            let is_negated = match operator {
                "in" => false,
                "notin" => true,
                _ => return None,
            };
            (key, Some(set.strip_suffix(')')?), is_negated)
        } else if let Some((key, value)) = term.split_once("!=") {
            (key, Some(value), true)
        } else if let Some((key, value)) = term.split_once("==").or(term.split_once('=')) {
            (key, Some(value), false)
        } else {
            (term, None, false)
        };
        let key = key.trim();
        let values: Option<Vec<String>> =
            values.map(|list| list.split(',').map(|it| it.trim().into()).collect());
        let has_valid_values = values.iter().flatten().all(|it| is_label_text(it));
        (!key.is_empty() && is_label_text(key) && has_valid_values).then(|| Self {
            key: key.into(),
            values,
            is_negated,
        })
    }

    fn is_met_by(&self, labels: &Value) -> bool {
        let has_value = match (labels[&self.key].as_str(), &self.values) {
            (Some(value), Some(values)) => values.iter().any(|it| it == value),
            (value, _) => value.is_some(),
        };
        has_value != self.is_negated
    }
}

#[cfg(test)]
mod tests {
    use davit_sdk::json;

    use super::Selector;

    #[test]
    fn each_operator_selects_and_nonsense_is_refused() {
        let object = json!({"metadata": {"labels": {"a": "1", "x.io/b": ""}}});
        let selects = |text| Selector::parse(text).map(|it| it.selects(&object));
        for text in [
            "a",
            "!c",
            "a=1",
            "a == 1",
            "c!=1",
            "x.io/b=",
            "a in (2, 1),c notin (1)",
        ] {
            assert_eq!(selects(text), Some(true), "{text}");
        }
        for text in [
            "c",
            "!a",
            "a=2",
            "a!=1",
            "c=",
            "a,c",
            "a notin (1,2)",
            "c in (1)",
        ] {
            assert_eq!(selects(text), Some(false), "{text}");
        }
        for text in [
            ",", "a,", "=1", "a b", "!a=1", "a in (1", "a on (1)", "a=1 b=2",
        ] {
            assert_eq!(selects(text), None, "{text}");
        }
    }
}
