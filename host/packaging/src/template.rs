//! `dev template`: rendering a definition that is written as a Go template.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use davit_definition::values::{Tree, read_text};
use davit_definition::{Target, ZARF_VERSION};
use davit_runtime::Runtime;
use davit_zarf::{Dialect, Document, Draft};
use serde_json::json;

use crate::export::write_generated;

const TEMPLATE_ENDING: &str = ".tpl.yaml";

/// Renders `NAME.tpl.yaml` to `NAME.gen.yaml`. With `is_checked`, the result is validated first.
pub async fn dev_template(
    runtime: &Runtime,
    path: &Path,
    mut values: Tree,
    is_checked: bool,
) -> Result<()> {
    let source = if path.is_dir() {
        path.join(format!("zarf{TEMPLATE_ENDING}"))
    } else {
        path.into()
    };
    let name = source.to_string_lossy();
    let stem = name
        .strip_suffix(TEMPLATE_ENDING)
        .with_context(|| format!("{name} does not end in {TEMPLATE_ENDING}"))?;
    let text = read_text(&source).with_context(|| format!("cannot read {name}"))?;
    values.insert("cli".into(), json!({"version": format!("v{ZARF_VERSION}")}));
    let rendered = runtime
        .render_definition(&name, &text, values.into())
        .await?;

    let document = Document::parse(format!("{name}, rendered"), &rendered)?;
    ensure!(
        document.dialect() == Dialect::Beta,
        "{name} must have `apiVersion: {}`",
        Dialect::Beta.api_version()
    );
    if is_checked {
        Draft::head(document, &Target::default())?.check()?;
    }
    write_generated(Path::new(&format!("{stem}.gen.yaml")), &rendered)
}
