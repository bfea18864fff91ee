//! Parses a JSONPath whose single quotes have been removed, so a bare word may stand for a string.

use std::cmp::Ordering::{self, Equal, Greater, Less};

use super::{Operand, Path, Step};

type Result<T> = std::result::Result<T, String>;

const MAX_FILTER_DEPTH: u8 = 8;
const OPERATORS: [(&str, &[Ordering]); 6] = [
    ("==", &[Equal]),
    ("!=", &[Less, Greater]),
    ("<=", &[Less, Equal]),
    (">=", &[Greater, Equal]),
    ("<", &[Less]),
    (">", &[Greater]),
];

impl Path {
    /// The error says what is wrong, without repeating the text.
    pub fn parse(text: &str) -> Result<Self> {
        let text = match text.trim() {
            "" => return Err("the path is empty".into()),
            text if text.starts_with(['.', '[', '$', '@']) => text.into(),
            text => format!(".{text}"),
        };
        let mut reader = Reader(&text);
        let path = reader.path(0)?;
        if reader.0.is_empty() {
            Ok(path)
        } else {
            Err(format!("`{}` is unexpected", reader.0))
        }
    }
}

/// The text that is still to be read.
struct Reader<'a>(&'a str);

impl Reader<'_> {
    fn skip(&mut self, token: &str) -> bool {
        self.0 = self.0.trim_start();
        self.0
            .strip_prefix(token)
            .map(|rest| self.0 = rest)
            .is_some()
    }

    fn expect(&mut self, token: &str) -> Result<()> {
        if self.skip(token) {
            Ok(())
        } else {
            Err(format!("a `{token}` is missing"))
        }
    }

    /// Reads up to one of `ends` that has no backslash before it.
    fn word(&mut self, ends: &str) -> String {
        let mut word = String::new();
        let mut rest = self.0.chars();
        while let Some(next) = rest.next().filter(|&next| !ends.contains(next)) {
            word.extend(if next == '\\' {
                rest.next()
            } else {
                Some(next)
            });
            self.0 = rest.as_str();
        }
        word
    }

    fn path(&mut self, depth: u8) -> Result<Path> {
        let _ = self.skip("$") || self.skip("@");
        let mut steps = vec![];
        loop {
            if self.skip("[?(") {
                steps.push(self.filter(depth)?);
            } else if self.skip("[") {
                steps.push(self.subscripts(depth)?);
            } else if self.skip(".") {
                if self.skip(".") {
                    steps.push(Step::Descent);
                }
                if !self.0.starts_with('[') {
                    steps.push(member(self.word(".,[]()<>=! \t"))?);
                }
            } else {
                return Ok(Path(steps));
            }
        }
    }

    fn filter(&mut self, depth: u8) -> Result<Step> {
        if depth == MAX_FILTER_DEPTH {
            return Err("its filters are nested too deeply".into());
        }
        let path = self.path(depth + 1)?;
        let comparison = match OPERATORS
            .into_iter()
            .find(|(operator, _)| self.skip(operator))
        {
            Some((_, wanted)) => Some((wanted, self.operand(depth + 1)?)),
            None => None,
        };
        self.expect(")]")?;
        Ok(Step::Filter(path, comparison))
    }

    fn operand(&mut self, depth: u8) -> Result<Operand> {
        if self.skip("\"") {
            let text = self.word("\"");
            self.expect("\"").map(|()| Operand::Literal(text))
        } else if self.0.starts_with('@') {
            self.path(depth).map(Operand::Path)
        } else {
            Ok(Operand::Literal(self.word(")").trim().into()))
        }
    }

    /// Reads the parts of a union. One that starts with `@.` is a path.
    fn subscripts(&mut self, depth: u8) -> Result<Step> {
        let mut parts = vec![];
        loop {
            parts.push(
                if depth < MAX_FILTER_DEPTH && self.0.trim_start().starts_with("@.") {
                    Step::Nested(self.path(depth + 1)?)
                } else {
                    subscript(self.word(",]").trim())?
                },
            );
            if !self.skip(",") {
                return self.expect("]").map(|()| Step::Union(parts));
            }
        }
    }
}

fn subscript(text: &str) -> Result<Step> {
    if text.contains(':') {
        return slice(text).ok_or_else(|| format!("`{text}` is not a range"));
    }
    text.parse()
        .map(Step::Index)
        .or_else(|_| member(text.trim_matches('"').into()))
}

fn slice(text: &str) -> Option<Step> {
    let mut numbers = text
        .splitn(3, ':')
        .map(|part| (!part.is_empty()).then(|| part.parse::<i64>()));
    let mut next = || numbers.next().flatten().transpose().ok();
    let start = next()?;
    let end = next()?;
    let stride = next()?.unwrap_or(1);
    Some(Step::Slice {
        start,
        end,
        stride: stride.try_into().ok().filter(|&stride| stride > 0)?,
    })
}

fn member(name: String) -> Result<Step> {
    match name.as_str() {
        "" => Err("a name is missing".into()),
        "*" => Ok(Step::Children),
        _ => Ok(Step::Field(name)),
    }
}
