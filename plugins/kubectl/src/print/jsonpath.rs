//! The templates of `-o jsonpath`: text with paths in braces, and `{range PATH}…{end}`.

use davit_kube::jsonpath::Path;
use davit_sdk::Value;

use super::{JSON_INDENT, go_json, go_text};
use crate::error::Result;

const MAX_RANGE_DEPTH: usize = 32;

pub struct Template {
    parts: Vec<Part>,
    prints_json: bool,
}

enum Part {
    Text(String),
    Path(Path),
    Range(Path, Vec<Part>),
}

/// Reads a path that stands alone, as in `--sort-by`. Its braces and its first dot may be left out.
pub fn parse_bare(text: &str) -> Result<Path> {
    let inside = text.strip_prefix('{').and_then(|it| it.strip_suffix('}'));
    parse_path(inside.unwrap_or(text))
}

fn parse_path(text: &str) -> Result<Path> {
    let parsed = match text.trim() {
        "" | "." => Path::parse("@"),
        text => Path::parse(&without_single_quotes(text)),
    };
    Ok(parsed.map_err(|why| format!("error parsing jsonpath {text}: {why}"))?)
}

/// In a subscript, quotes hold a path: `['a.b']` means `.a.b`. In a filter they hold a string.
fn without_single_quotes(text: &str) -> String {
    let mut rewritten = String::new();
    for (position, piece) in text.split('\'').enumerate() {
        if position % 2 == 0 {
            rewritten += piece;
        } else if rewritten.trim_end().ends_with(['[', ',']) {
            rewritten += &format!("@.{piece}");
        } else {
            rewritten += &format!("\"{piece}\"");
        }
    }
    rewritten
}

/// Splits the text after a `{` at the `}` that closes it.
fn split_action(text: &str) -> Result<(&str, &str)> {
    let mut quote = None;
    let mut characters = text.char_indices();
    while let Some((at, next)) = characters.next() {
        match next {
            '\\' => drop(characters.next()),
            '"' | '\'' if quote.is_none() => quote = Some(next),
            _ if quote == Some(next) => quote = None,
            '}' if quote.is_none() => return Ok((text[..at].trim(), &text[at + 1..])),
            _ => {}
        }
    }
    Err("error parsing jsonpath: unclosed action".into())
}

fn parse_literal(quoted: &str) -> Result<String> {
    let inside = quoted
        .strip_prefix('\'')
        .and_then(|it| it.strip_suffix('\''));
    let as_json = inside.map_or(quoted.into(), |it| {
        format!("\"{}\"", it.replace('"', "\\\""))
    });
    let literal = serde_json::from_str(&as_json);
    Ok(literal.map_err(|_| format!("error parsing jsonpath: cannot unquote {quoted}"))?)
}

/// Reads parts up to the `{end}` of the range at `depth`, or to the end of the text.
fn parse_parts(rest: &mut &str, depth: usize) -> Result<Vec<Part>> {
    if depth > MAX_RANGE_DEPTH {
        return Err("error parsing jsonpath: its ranges are nested too deeply".into());
    }
    let mut parts = vec![];
    while let Some((text, after_brace)) = rest.split_once('{') {
        parts.push(Part::Text(text.into()));
        let (action, after) = split_action(after_brace)?;
        *rest = after;
        parts.push(match action.strip_prefix("range ") {
            Some(path) => Part::Range(parse_path(path)?, parse_parts(rest, depth + 1)?),
            None if action == "end" && depth > 0 => return Ok(parts),
            None if action == "end" => {
                return Err("error parsing jsonpath: not in range, nothing to end".into());
            }
            None if action.starts_with(['"', '\'']) => Part::Text(parse_literal(action)?),
            None => Part::Path(parse_path(action)?),
        });
    }
    parts.push(Part::Text(std::mem::take(rest).into()));
    Ok(parts)
}

impl Template {
    pub fn parse(mut text: &str) -> Result<Self> {
        Ok(Self {
            parts: parse_parts(&mut text, 0)?,
            prints_json: false,
        })
    }

    /// Makes each path print its values as a JSON list.
    pub fn printing_json(self) -> Self {
        Self {
            prints_json: true,
            ..self
        }
    }

    pub fn render(&self, object: &Value) -> Result<String> {
        let mut text = String::new();
        self.render_parts(&self.parts, object, &mut text)?;
        Ok(text)
    }

    fn render_parts(&self, parts: &[Part], current: &Value, text: &mut String) -> Result<()> {
        let find = |path: &Path| {
            let found = path.find_within_bounds(current);
            found.map_err(|why| format!("error executing jsonpath: {why}"))
        };
        for part in parts {
            match part {
                Part::Text(literal) => *text += literal,
                Part::Path(path) if self.prints_json => {
                    let values = find(path)?.into_iter().cloned().collect();
                    *text += &(go_json(&values, JSON_INDENT)? + "\n");
                }
                Part::Path(path) => {
                    let values: Vec<_> = find(path)?
                        .into_iter()
                        .map(as_text)
                        .collect::<Result<_>>()?;
                    *text += &values.join(" ");
                }
                Part::Range(path, body) => {
                    for item in find(path)? {
                        self.render_parts(body, item, text)?;
                    }
                }
            }
        }
        Ok(())
    }
}

fn as_text(value: &Value) -> Result<String> {
    match value {
        Value::Array(_) | Value::Object(_) | Value::Null => go_json(value, ""),
        _ => Ok(go_text(value)),
    }
}
