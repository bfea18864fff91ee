//! A definition's file: its value, and the way back from a pointer to a line.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use crate::finding::segments;
use crate::{API_VERSION, Finding, Findings, Located, yaml};

pub const MAX_DEFINITION_BYTES: u64 = 4 << 20;
const MAX_LISTED_FINDINGS: usize = 20;

#[derive(Debug)]
pub struct Document {
    file: String,
    text: String,
    /// Which of the file's documents this is.
    index: usize,
    pub(crate) value: Value,
}

/// Changes each document of a built package's `zarf.yaml`, keeping the keys that davit does not know.
pub fn rewrite(bytes: &[u8], mut change: impl FnMut(&mut Value)) -> Result<String> {
    let mut documents = yaml::documents(&yaml::decode(bytes)?)?;
    documents.retain(Value::is_object);
    documents.iter_mut().for_each(&mut change);
    Ok(documents.iter().map(yaml::to_string).collect::<Result<Vec<_>, _>>()?.join("---\n"))
}

impl Document {
    pub fn read(path: &Path) -> Result<Self> {
        let mut bytes = vec![];
        File::open(path)
            .and_then(|file| file.take(MAX_DEFINITION_BYTES + 1).read_to_end(&mut bytes))
            .with_context(|| format!("cannot read {}", path.display()))?;
        Self::parse(path.display().to_string(), &bytes)
    }

    /// Zarf writes one document per API version into a package; this takes the v1alpha1 one.
    pub fn parse(file: String, bytes: &[u8]) -> Result<Self> {
        let limit = MAX_DEFINITION_BYTES >> 20;
        ensure!(bytes.len() as u64 <= MAX_DEFINITION_BYTES, "{file} is larger than {limit} MiB");
        let text = yaml::decode(bytes).with_context(|| format!("cannot read {file}"))?;
        let mut document = Self { file, text, index: 0, value: Value::Null };
        let values = yaml::documents(&document.text).map_err(|error| document.syntax_error(&error))?;

        let is_alpha = |value: &Value| value.get("apiVersion").is_none_or(|version| version == API_VERSION);
        let (alpha, others): (Vec<_>, Vec<_>) = values
            .into_iter()
            .enumerate()
            .filter(|(_, value)| !value.is_null())
            .partition(|(_, value)| is_alpha(value));
        let mut alpha = alpha.into_iter();
        let (index, finding) = match (alpha.next(), alpha.next(), others.first()) {
            (Some((index, value)), None, _) => return Ok(Self { index, value, ..document }),
            (_, Some((index, _)), _) => (
                index,
                Finding::new("", "the file holds a second definition").hint("keep one package in each file"),
            ),
            (None, _, Some((index, value))) => {
                let message = format!("this version of davit cannot read apiVersion {}", value["apiVersion"]);
                (*index, Finding::new("/apiVersion", message).hint(format!("it reads {API_VERSION}")))
            }
            (None, _, None) => (
                0,
                Finding::new("", "the file is empty")
                    .hint("a definition needs `kind`, `metadata` and `components`"),
            ),
        };
        document.index = index;
        Err(document.error(vec![finding]))
    }

    pub fn value(&self) -> &Value {
        &self.value
    }

    /// Fails with all findings, if there are any.
    pub fn check(&self, findings: Vec<Finding>) -> Result<()> {
        if findings.is_empty() { Ok(()) } else { Err(self.error(findings)) }
    }

    pub fn error(&self, findings: Vec<Finding>) -> anyhow::Error {
        let omitted = findings.len().saturating_sub(MAX_LISTED_FINDINGS);
        let mut items: Vec<_> =
            findings.into_iter().take(MAX_LISTED_FINDINGS).map(|found| self.locate(found)).collect();
        items.sort_by_key(|item| (item.line, item.column));
        Findings { file: self.file.clone(), items, omitted }.into()
    }

    fn locate(&self, finding: Finding) -> Located {
        let path = segments(&finding.pointer);
        let (line, column) = yaml::locate(&yaml::disguise(&self.text), self.index, &path);
        let key: String = path
            .iter()
            .map(|step| step.parse::<usize>().map_or(format!(".{step}"), |index| format!("[{index}]")))
            .collect();
        let key = key.trim_start_matches('.').to_owned();
        Located {
            message: finding.message,
            hint: finding.hint,
            key,
            line,
            column,
            excerpt: self.excerpt(line),
        }
    }

    fn syntax_error(&self, error: &serde_yaml::Error) -> anyhow::Error {
        let (line, column) = error.location().map_or((1, 1), |place| (place.line(), place.column()));
        let indent = |text: &str| text.len() - text.trim_start().len();
        let has_tab = self.line(line).is_some_and(|text| text[..indent(text)].contains('\t'));
        let item = Located {
            message: error.to_string().replacen(&format!(" at line {line} column {column}"), "", 1),
            hint: has_tab.then(|| "indent with spaces, not tabs".into()),
            key: String::new(),
            line,
            column,
            excerpt: self.excerpt(line),
        };
        Findings { file: self.file.clone(), items: vec![item], omitted: 0 }.into()
    }

    fn line(&self, number: usize) -> Option<&str> {
        self.text.lines().nth(number.checked_sub(1)?)
    }

    fn excerpt(&self, number: usize) -> Option<String> {
        let may_be_secret = |line: &&str| line.contains("default") && self.text.contains("sensitive");
        self.line(number).filter(|line| line.len() <= 200 && !may_be_secret(line)).map(String::from)
    }
}
