//! kubectl's JSONPath: what may stand between one pair of braces.

mod parse;

use std::cmp::Ordering;

use davit_sdk::Value;

/// Unions and descents multiply their matches.
const MAX_MATCHES: usize = 4_000_000;

/// A parsed path, such as `.items[*].metadata.name`.
pub struct Path(Vec<Step>);

enum Step {
    Field(String),
    Children,
    /// The value itself and all beneath it.
    Descent,
    Index(i64),
    Slice {
        start: Option<i64>,
        end: Option<i64>,
        stride: usize,
    },
    Union(Vec<Step>),
    /// A part of a union that has several steps.
    Nested(Path),
    /// The items in which a path leads anywhere, or to a value that compares in one of these ways.
    Filter(Path, Option<(&'static [Ordering], Operand)>),
}

enum Operand {
    Literal(String),
    Path(Path),
}

impl Path {
    /// Returns all values that the path leads to.
    pub fn find<'a>(&self, root: &'a Value) -> Vec<&'a Value> {
        (self.0.iter()).fold(vec![root], |values, step| step.take_from_each(values))
    }

    /// Like [`Path::find`], but an index beyond the end of its list is an error, as in kubectl's
    /// output. Scripts rely on that to notice an empty list.
    pub fn find_within_bounds<'a>(&self, root: &'a Value) -> Result<Vec<&'a Value>, String> {
        let mut values = vec![root];
        for step in &self.0 {
            values.iter().try_for_each(|it| step.check_bounds(it))?;
            values = step.take_from_each(values);
        }
        Ok(values)
    }
}

impl Step {
    fn take_from_each<'a>(&self, values: Vec<&'a Value>) -> Vec<&'a Value> {
        // A union gives all matches of its first part, then those of its second.
        let parts = match self {
            Self::Union(parts) => parts,
            step => std::slice::from_ref(step),
        };
        let taken =
            (parts.iter()).flat_map(|part| values.iter().flat_map(|value| part.take(value)));
        taken.take(MAX_MATCHES).collect()
    }

    fn check_bounds(&self, value: &Value) -> Result<(), String> {
        let last_index = match self {
            Self::Union(steps) => return steps.iter().try_for_each(|it| it.check_bounds(value)),
            Self::Index(index) => *index,
            Self::Slice { end: Some(end), .. } if *end > 0 => end - 1,
            _ => return Ok(()),
        };
        let length = match value {
            Value::Array(items) => items.len() as i64,
            Value::Null => return Ok(()),
            _ => return Err("an index is applied to what is not a list".into()),
        };
        if (-length..length).contains(&last_index) {
            return Ok(());
        }
        Err(format!(
            "array index out of bounds: index {last_index}, length {length}"
        ))
    }

    fn take<'a>(&self, value: &'a Value) -> Vec<&'a Value> {
        let items = value.as_array().map_or(&[][..], Vec::as_slice);
        let position = |index: i64| {
            if index < 0 {
                index + items.len() as i64
            } else {
                index
            }
        };
        match self {
            Self::Field(name) => value.get(name).into_iter().collect(),
            Self::Children => children(value).collect(),
            Self::Descent => {
                let mut found = vec![];
                let mut pending = vec![value];
                while let Some(value) = pending.pop() {
                    found.push(value);
                    pending.extend(children(value).rev());
                }
                found
            }
            Self::Index(index) => usize::try_from(position(*index))
                .ok()
                .and_then(|index| items.get(index))
                .into_iter()
                .collect(),
            Self::Slice { start, end, stride } => {
                let bound = |index: &Option<i64>, usual| {
                    index.map_or(Some(usual), |index| position(index).try_into().ok())
                };
                let part = bound(start, 0)
                    .zip(bound(end, items.len()))
                    .and_then(|(start, end)| items.get(start..end));
                part.unwrap_or_default().iter().step_by(*stride).collect()
            }
            Self::Union(_) => self.take_from_each(vec![value]),
            Self::Nested(path) => path.find(value),
            Self::Filter(path, None) => items
                .iter()
                .filter(|item| !path.find(item).is_empty())
                .collect(),
            Self::Filter(path, Some((wanted, operand))) => items
                .iter()
                .filter(|item| {
                    compare(item, path, operand).is_some_and(|order| wanted.contains(&order))
                })
                .collect(),
        }
    }
}

fn children(value: &Value) -> impl DoubleEndedIterator<Item = &Value> {
    value
        .as_array()
        .into_iter()
        .flatten()
        .chain(value.as_object().into_iter().flat_map(|map| map.values()))
}

fn compare(item: &Value, path: &Path, operand: &Operand) -> Option<Ordering> {
    let only = |path: &Path| {
        <[&Value; 1]>::try_from(path.find(item))
            .ok()
            .map(|[value]| value)
    };
    let left = only(path)?;
    let right = match operand {
        Operand::Literal(text) => text.clone(),
        Operand::Path(path) => scalar_text(only(path)?)?,
    };
    match left.as_f64() {
        Some(number) => number.partial_cmp(&right.parse().ok()?),
        None => Some(scalar_text(left)?.cmp(&right)),
    }
}

/// A string, a number or a boolean as text.
pub fn scalar_text(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.clone()),
        Value::Number(_) | Value::Bool(_) => Some(value.to_string()),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use davit_sdk::json;

    use super::*;

    #[test]
    fn paths_find_values() {
        let object = json!({"labels": {"app.io/name": "web"}, "ports": [
            {"name": "a)]", "port": 80, "target": 80},
            {"name": "b", "port": 443, "target": 8443, "tls": true},
            {"name": "c", "port": 9000}]});
        for (path, expected) in [
            (r".labels.app\.io/name", "web"),
            (r"$.labels[app\.io/name]", "web"),
            ("labels.*", "web"),
            (".ports[1].port", "443"),
            (".ports[-1].port", "9000"),
            (".ports[3].port", ""),
            (".ports[-4].port", ""),
            (".ports[*].port", "80 443 9000"),
            (".ports[1:].port", "443 9000"),
            (".ports[:-1].port", "80 443"),
            (".ports[::2].port", "80 9000"),
            (".ports[2:1].port", ""),
            (".ports[0, 2].port", "80 9000"),
            (".ports[1][name,port]", "b 443"),
            ("..target", "80 8443"),
            (r#".ports[?(@.name=="a)]")].port"#, "80"),
            (r#".ports[?( @.name != "b" )].port"#, "80 9000"),
            (".ports[?(@.port>=443)].name", "b c"),
            (".ports[?(@.port<443)].port", "80"),
            (".ports[?(@.port==@.target)].port", "80"),
            (".ports[?(@.tls==true)].name", "b"),
            (".ports[?(@.target)].port", "80 443"),
            (".labels[0].missing", ""),
        ] {
            let found: Vec<_> = Path::parse(path)
                .unwrap()
                .find(&object)
                .into_iter()
                .filter_map(scalar_text)
                .collect();
            assert_eq!(found.join(" "), expected, "{path}");
        }
    }

    #[test]
    fn broken_paths_are_refused() {
        let nested = "[?(@".repeat(1000);
        for (path, why) in [
            ("", "is empty"),
            (".a[0", "`]` is missing"),
            (".a[]", "a name is missing"),
            (".a.", "a name is missing"),
            (".a[::0]", "is not a range"),
            (".a[1:x]", "is not a range"),
            (".a[?(@.b=1)]", "`)]` is missing"),
            (".a[?(@.b==\"c)]", "`\"` is missing"),
            (".a b", "`b` is unexpected"),
            (&nested, "nested too deeply"),
        ] {
            let error = Path::parse(path).err().unwrap();
            assert!(error.contains(why), "{path}: {error}");
        }
    }
}
