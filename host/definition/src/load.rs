//! From a document to a checked package.

use std::collections::BTreeMap;

use anyhow::{Result, anyhow};
use serde_json::{Value, json};
use tracing::warn;

use crate::templates::{self, Filler};
use crate::{
    Component, Document, Finding, Package, ZARF_KIND_KEYS, host_architecture, migrate, rules, schema,
};

/// What a definition is built for.
#[derive(Clone, Debug, Default)]
pub struct Target {
    /// Overrides `metadata.architecture`, which overrides the host's.
    pub architecture: Option<String>,
    pub flavor: String,
    /// The values of `###ZARF_PKG_TMPL_NAME###`, by name.
    pub templates: BTreeMap<String, String>,
}

/// A package's definition, with the document that it came from.
#[derive(Debug)]
pub struct Definition {
    pub package: Package,
    pub document: Document,
    /// The place of each of the package's components in the document.
    origins: Vec<usize>,
    /// The components for another architecture or flavor, with their JSON pointers in the document.
    pub left_out: Vec<(String, Component)>,
}

impl Definition {
    /// Reads an author's definition for `target`, leaving out components that are for another one.
    /// `ask` gives the value of a template that `target` lacks, if it can.
    pub fn authored(
        document: Document,
        target: &Target,
        mut ask: impl FnMut(&str) -> Result<Option<String>>,
    ) -> Result<Self> {
        let source = &document.value;
        let mut values = target.templates.clone();
        let architecture = target.architecture.clone().unwrap_or_else(|| {
            let written = source["metadata"]["architecture"].as_str().filter(|text| !text.is_empty());
            let filler = Filler { values: &values, architecture: host_architecture(), component: None };
            filler.text(written.unwrap_or(host_architecture()))
        });
        let components = source["components"].as_array().map_or(&[][..], Vec::as_slice);
        let fits =
            |only: &Value, wanted: &str| only.as_str().is_none_or(|only| only.is_empty() || only == wanted);
        let mut origins: Vec<usize> = (0..components.len()).collect();
        origins.retain(|&index| {
            let only = &components[index]["only"];
            fits(&only["cluster"]["architecture"], &architecture) && fits(&only["flavor"], &target.flavor)
        });

        let mut unset = vec![];
        for (name, first) in used_templates(source, &origins) {
            if first.deprecated {
                warn!("###ZARF_PKG_VAR_{name}### is deprecated; write ###ZARF_PKG_TMPL_{name}###");
            }
            if values.contains_key(&name) {
                continue;
            }
            match ask(&name)? {
                Some(value) => drop(values.insert(name, value)),
                None => {
                    unset.push(Finding::new(first.pointer, format!("the template {name} has no value")).hint(
                        format!("give it one with --set {name}=VALUE, or --create-set in `dev deploy`"),
                    ))
                }
            }
        }
        document.check(unset)?;

        let filled = Filler { values: &values, architecture: &architecture, component: None }.package(source);
        document.check(schema::PACKAGE.check(&filled, ""))?;
        let mut package = deserialize(&document, &filled)?;
        package.metadata.architecture = architecture;
        package.build = Default::default();
        migrate::normalize(&mut package);
        for component in &mut package.components {
            let is_empty = |value: &Value| value.as_array().is_some_and(Vec::is_empty);
            component
                .blocks
                .retain(|key, value| !(ZARF_KIND_KEYS.contains(&key.as_str()) && is_empty(value)));
        }
        package.build.flavor = target.flavor.clone();
        document.check(rules::authoring(&package, &origins))?;
        document.check(rules::unsafe_names(&package))?;

        if !target.flavor.is_empty() && package.components.iter().all(|it| it.only.flavor != target.flavor) {
            warn!("no component has the flavor {}", target.flavor);
        }
        if origins.is_empty() {
            let wanted =
                format!("architecture {} and flavor {:?}", package.metadata.architecture, target.flavor);
            let finding = Finding::new("/components", format!("no component is for {wanted}"));
            return Err(document.error(vec![finding.hint("choose others with --architecture and --flavor")]));
        }
        let mut left_out = vec![];
        for (index, component) in std::mem::take(&mut package.components).into_iter().enumerate() {
            match origins.binary_search(&index) {
                Ok(_) => package.components.push(component),
                Err(_) => left_out.push((pointer(index), component)),
            }
        }
        Ok(Self { package, document, origins, left_out })
    }

    /// Reads the definition inside a built package, which any version of Zarf or davit may have written.
    pub fn packaged(document: Document) -> Result<Self> {
        let mut package = deserialize(&document, &document.value)?;
        migrate::normalize(&mut package);
        document.check(rules::unsafe_names(&package))?;
        Ok(Self { origins: (0..package.components.len()).collect(), package, document, left_out: vec![] })
    }

    /// Puts what an extension made in place of a component, and holds it to an author's rules.
    pub fn replace(&mut self, position: usize, components: Vec<Value>) -> Result<()> {
        let plain = |findings: Vec<Finding>| match findings.first() {
            Some(Finding { pointer, message, .. }) => Err(anyhow!("{pointer}: {message}")),
            None => Ok(()),
        };
        let mut made = Package::default();
        if !components.is_empty() {
            let whole =
                json!({"kind": self.package.kind, "metadata": {"name": ""}, "components": components});
            plain(schema::PACKAGE.check(&whole, ""))?;
            made = serde_json::from_value(whole)?;
            migrate::normalize(&mut made);
        }
        let origin = self.origins[position];
        self.origins.splice(position..=position, made.components.iter().map(|_| origin));
        self.package.components.splice(position..=position, made.components);
        plain(rules::authoring(&self.package, &Vec::from_iter(0..self.origins.len())))?;
        plain(rules::unsafe_names(&self.package))
    }

    /// Each component, with its JSON pointer in the document.
    pub fn components(&self) -> impl Iterator<Item = (String, &Component)> {
        self.origins.iter().copied().map(pointer).zip(&self.package.components)
    }
}

fn pointer(component: usize) -> String {
    format!("/components/{component}")
}

fn used_templates(source: &Value, components: &[usize]) -> BTreeMap<String, templates::Use> {
    let mut found = BTreeMap::new();
    for (key, value) in source.as_object().into_iter().flatten().filter(|(key, _)| !key.starts_with("x-")) {
        if key == "components" {
            components.iter().for_each(|&index| templates::find(&value[index], &pointer(index), &mut found));
        } else {
            templates::find(value, &crate::child("", key), &mut found);
        }
    }
    found
}

fn deserialize(document: &Document, value: &Value) -> Result<Package> {
    serde::Deserialize::deserialize(value).map_err(|error: serde_json::Error| {
        // The schema knows where; it is slower, so a package that is well-formed never meets it.
        let mut findings = schema::PACKAGE.check(value, "");
        if findings.is_empty() {
            findings.push(Finding::new("", error.to_string()));
        }
        document.error(findings)
    })
}
