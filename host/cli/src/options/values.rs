//! Values, variables and templates from the command line.

use std::collections::BTreeMap;
use std::env;

use anyhow::{Context as _, Result, ensure};
use davit_base::read_text_file;
use davit_definition::values::{self, Tree};
use tracing::warn;

use crate::args::parsers::pairs;
use crate::args::{SecretArgs, ValuesArgs};

/// Reads the files of `--values`, and applies `--set-values` on top of them.
pub fn read_values(args: &ValuesArgs) -> Result<Tree> {
    with_overrides(
        values::read_files(&args.values)?,
        "--set-values",
        &args.set_values,
    )
}

/// Sets each `PATH=VALUE` of `arguments` in `tree`.
pub fn with_overrides(mut tree: Tree, flag: &str, arguments: &[String]) -> Result<Tree> {
    for argument in arguments.chunks(1) {
        for (path, text) in pairs(flag, argument)? {
            let path = format!(".{}", path.strip_prefix('.').unwrap_or(&path));
            values::set(&mut tree, &path, values::typed(&text)).context(flag.to_owned())?;
        }
    }
    Ok(tree)
}

/// Parses `NAME=VALUE` pairs for variables or templates, whose names may be given in any case.
pub fn uppercase_pairs(flag: &str, arguments: &[String]) -> Result<BTreeMap<String, String>> {
    let mut parsed = BTreeMap::new();
    for argument in arguments.chunks(1) {
        parsed.extend(
            pairs(flag, argument)?
                .into_iter()
                .map(|(name, value)| (name.trim().to_uppercase(), value)),
        );
    }
    Ok(parsed)
}

/// Whether a variable's name may follow that of a package and a dot.
#[derive(Clone, Copy, PartialEq)]
pub enum NameForm {
    Plain,
    MayHavePackage,
}

/// Reads the secret variables of one package.
pub fn read_secret_variables(args: &SecretArgs) -> Result<BTreeMap<String, String>> {
    read_secrets(args, NameForm::Plain)
}

/// Reads the variables of `--set-from-file` and `--set-from-env`. No error repeats an argument whole,
/// since the operator may have put the secret itself there.
pub fn read_secrets(args: &SecretArgs, form: NameForm) -> Result<BTreeMap<String, String>> {
    let mut variables = BTreeMap::<String, String>::new();
    for argument in &args.set_from_file {
        let (name, path) = (argument.split_once('=')).context("--set-from-file takes NAME=FILE")?;
        let text = read_text_file(path)
            .with_context(|| format!("--set-from-file: cannot read the file for {name}"))?;
        let text = text.strip_prefix('\u{feff}').unwrap_or(&text);
        let value = (text.strip_suffix("\r\n").or(text.strip_suffix('\n'))).unwrap_or(text);
        variables.insert(variable_name("--set-from-file", name, form)?, value.into());
    }
    for argument in &args.set_from_env {
        let own_name = argument.rsplit('.').next().unwrap_or_default();
        let (name, source) = argument.split_once('=').unwrap_or((argument, own_name));
        let name = variable_name("--set-from-env", name, form)?;
        let value = env::var(source).ok().with_context(|| {
            format!(
                "--set-from-env: the environment variable for {name} is not set, or is not UTF-8"
            )
        })?;
        variables.insert(name, value);
    }
    for (name, _) in variables.iter().filter(|(_, value)| value.is_empty()) {
        warn!("the file or environment variable for {name} is empty");
    }
    Ok(variables)
}

fn variable_name(flag: &str, name: &str, form: NameForm) -> Result<String> {
    if form == NameForm::MayHavePackage
        && let Some((package, name)) = name.rsplit_once('.')
    {
        return Ok(format!("{package}.{}", variable_name(flag, name, form)?));
    }
    let is_name =
        !name.is_empty() && (name.chars()).all(|it| it.is_ascii_alphanumeric() || it == '_');
    ensure!(is_name, "{flag} must start with the name of a variable");
    Ok(name.to_uppercase())
}
