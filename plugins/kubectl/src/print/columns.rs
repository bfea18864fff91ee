//! `-o custom-columns=HEADER:PATH,…`.

use davit_command_line::Table;
use davit_kube::jsonpath::Path;
use davit_sdk::Value;

use super::table::on_one_line;
use super::{go_text, jsonpath};
use crate::error::Result;

pub struct Columns(Vec<(String, Path)>);

impl Columns {
    pub fn parse(text: &str) -> Result<Self> {
        let column = |text: &str| match text.split_once(':') {
            Some((header, path)) => Ok((header.into(), jsonpath::parse_bare(path)?)),
            None => Err(format!(
                "unexpected custom-columns spec: {text}, expected <header>:<json-path-expr>"
            )
            .into()),
        };
        text.split(',').map(column).collect::<Result<_>>().map(Self)
    }

    pub fn table(&self, objects: &[Value], has_header: bool) -> Result<Table> {
        let mut table = Table::default();
        if has_header {
            table.add(self.0.iter().map(|(header, _)| header));
        }
        for object in objects {
            let cells = self.0.iter().map(|(_, path)| cell(path, object));
            table.add(cells.collect::<Result<Vec<_>>>()?);
        }
        Ok(table)
    }
}

fn cell(path: &Path, object: &Value) -> Result<String> {
    let found = path.find_within_bounds(object)?;
    if found.is_empty() {
        return Ok("<none>".into());
    }
    let texts: Vec<_> = found.into_iter().map(go_text).collect();
    Ok(on_one_line(&texts.join(",")))
}
