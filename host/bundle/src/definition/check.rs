//! The rules of a bundle's definition that its schema cannot state.

use davit_base::closest;
use davit_definition::{Finding, child, is_name};

use super::{BundleDefinition, ChartOverrides, PackageEntry, VariableType};

const NAME_HINT: &str = "use lower-case letters, digits and hyphens";

/// Returns the mistakes of a definition, whether or not it is built.
pub(super) fn findings(definition: &BundleDefinition) -> Vec<Finding> {
    let mut findings = vec![];
    if definition.packages.is_empty() {
        findings.push(Finding::new("/packages", "`packages` must not be empty"));
    }
    for (index, entry) in definition.packages.iter().enumerate() {
        let pointer = format!("/packages/{index}");
        findings.extend(entry_findings(entry, &pointer));
        findings.extend(import_findings(
            entry,
            &definition.packages[..index],
            &pointer,
        ));
        for (component, chart, overrides) in entry.charts() {
            let pointer = child(&child(&format!("{pointer}/overrides"), component), chart);
            findings.extend(override_findings(overrides, &pointer));
        }
    }
    findings
}

/// Returns the mistakes in what names a bundle, which flags may still give after it is read.
pub(crate) fn findings_before_create(definition: &BundleDefinition) -> Vec<Finding> {
    let metadata = &definition.metadata;
    let mut findings = vec![];
    if !is_name(&metadata.name) {
        let message = format!("{:?} is not a valid name for a bundle", metadata.name);
        findings.push(Finding::new("/metadata/name", message).hint(NAME_HINT));
    }
    if metadata.version.is_empty() {
        let finding = Finding::new("/metadata", "a bundle needs a version");
        findings.push(finding.hint("add `version:`, or pass --version"));
    }
    for (key, text) in [
        ("version", &metadata.version),
        ("architecture", &metadata.architecture),
    ] {
        if text.contains(|it: char| it == '/' || it.is_control()) {
            let message = format!("`{key}` cannot be part of a file's name");
            findings.push(Finding::new(format!("/metadata/{key}"), message));
        }
    }
    findings
}

fn entry_findings(entry: &PackageEntry, pointer: &str) -> Vec<Finding> {
    let at = |key: &str, message: &str| Finding::new(child(pointer, key), message);
    let mut findings = vec![];
    for (key, text) in [("name", &entry.name), ("ref", &entry.reference)] {
        if text.is_empty() {
            findings.push(at(key, &format!("`{key}` must not be empty")));
        }
    }
    if entry.repository.is_empty() == entry.path.is_empty() {
        let message = "a package needs exactly one of `repository` and `path`";
        findings.push(Finding::new(pointer, message));
    }
    if !entry.namespace.is_empty() && !is_name(&entry.namespace) {
        findings.push(at("namespace", "`namespace` is not a valid name").hint(NAME_HINT));
    }
    if let Err(error) = entry.parsed_timeout() {
        findings.push(at("timeout", &error.to_string()).hint("write one such as 90s or 1h30m"));
    }
    if !entry.public_key.is_empty() && entry.keyless_verification.is_some() {
        let message = "a package cannot have both `publicKey` and `keylessVerification`";
        findings.push(at("publicKey", message));
    } else if let Err(error) = entry.verification() {
        findings.push(match entry.keyless_verification {
            Some(_) => at("keylessVerification", &format!("{error:#}")),
            None => {
                at("publicKey", &format!("{error:#}")).hint("give the key's text, not its file")
            }
        });
    }
    findings
}

fn import_findings(entry: &PackageEntry, earlier: &[PackageEntry], pointer: &str) -> Vec<Finding> {
    let mut findings = vec![];
    for (index, import) in entry.imports.iter().enumerate() {
        let providers = Vec::from_iter(earlier.iter().filter(|it| it.name == import.package));
        let exports = providers.iter().flat_map(|it| &it.exports);
        let exported = Vec::from_iter(exports.map(|it| it.name.as_str()));
        let at = |key, message| Finding::new(format!("{pointer}/imports/{index}/{key}"), message);
        if providers.is_empty() {
            let near = closest(&import.package, earlier.iter().map(|it| it.name.as_str()));
            let message = format!("no package before this one is named {}", import.package);
            let advice = "list the exporting package before the importing one";
            findings.push(at("package", message).hint(suggestion(near, advice)));
        } else if !(exported.iter()).any(|it| it.eq_ignore_ascii_case(&import.name)) {
            let message = format!(
                "the package {} does not export {}",
                import.package, import.name
            );
            let near = closest(&import.name, exported);
            findings.push(
                at("name", message).hint(suggestion(near, "add it to that package's `exports`")),
            );
        }
    }
    findings
}

fn suggestion(near: Option<&str>, otherwise: &str) -> String {
    near.map_or(otherwise.into(), |near| format!("did you mean `{near}`?"))
}

fn override_findings(overrides: &ChartOverrides, pointer: &str) -> Vec<Finding> {
    let mut findings = vec![];
    if !overrides.namespace.is_empty() && !is_name(&overrides.namespace) {
        let finding = Finding::new(
            child(pointer, "namespace"),
            "`namespace` is not a valid name",
        );
        findings.push(finding.hint(NAME_HINT));
    }
    for (index, value) in overrides.values.iter().enumerate() {
        let pointer = format!("{pointer}/values/{index}");
        findings.extend(path_finding(&value.path, &pointer));
        if value.value.is_none() {
            let finding = Finding::new(pointer, "this item of `values` needs the key `value`");
            findings.push(finding.hint("add `value:`"));
        }
    }
    for (index, variable) in overrides.variables.iter().enumerate() {
        let pointer = format!("{pointer}/variables/{index}");
        findings.extend(path_finding(&variable.path, &pointer));
        if variable.name.is_empty() {
            findings.push(Finding::new(
                child(&pointer, "name"),
                "`name` must not be empty",
            ));
        }
        let default = &variable.default;
        if variable.r#type == VariableType::File && !default.is_null() && !default.is_string() {
            let message = "the default of a variable of the type `file` must be a path";
            findings.push(Finding::new(child(&pointer, "default"), message));
        }
    }
    findings
}

fn path_finding(path: &str, pointer: &str) -> Option<Finding> {
    let mut unescaped = String::new();
    let mut characters = path.chars();
    while let Some(character) = characters.next() {
        unescaped.push(match character {
            '\\' => characters.next().map_or('=', |_| 'x'),
            other => other,
        });
    }
    let is_wrong = unescaped.contains(['=', ',']) || unescaped.split('.').any(str::is_empty);
    let finding = Finding::new(child(pointer, "path"), "`path` does not name one value");
    is_wrong
        .then(|| finding.hint("write it as for Helm's --set, such as `image.tag` or `env[0].name`"))
}
