//! Finding and opening the packages that a bundle's definition names.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use davit_archive::Keep;
use davit_base::{closest, hint_of, hinted};
use davit_definition::{Finding, Package, child};
use davit_packaging::{Location, Opened, SKELETON, Verification, open_package};
use davit_runtime::Runtime;
use davit_zarf::bundled::chart_names;
use tracing::warn;

use crate::definition::{Authored, PackageEntry};
use crate::member::chosen_components;

/// Opens the packages of a definition that is being built.
pub(crate) struct Sources<'a> {
    pub runtime: &'a Runtime,
    pub authored: &'a Authored,
    pub skips_signatures: bool,
}

impl Sources<'_> {
    fn architecture(&self) -> &str {
        &self.authored.definition.metadata.architecture
    }

    /// Opens and checks each package, or fails with the mistakes of all of them. `built` gives the archive
    /// of a package that has just been made, by its index.
    pub async fn open_all(&self, built: impl Fn(usize) -> Option<String>) -> Result<Vec<Opened>> {
        let mut all = vec![];
        let mut findings = vec![];
        for (index, entry) in self.authored.definition.packages.iter().enumerate() {
            let pointer = format!("/packages/{index}");
            match self.open(entry, built(index)).await {
                Ok(opened) => {
                    findings.extend(entry_findings(entry, &opened.definition.package, &pointer));
                    all.push(opened);
                }
                Err(error) => {
                    davit_base::interrupt::check()?;
                    let key = if entry.path.is_empty() {
                        "repository"
                    } else {
                        "path"
                    };
                    findings.push(finding_of(child(&pointer, key), &error));
                }
            }
        }
        self.authored.document.check(findings)?;
        Ok(all)
    }

    async fn open(&self, entry: &PackageEntry, built: Option<String>) -> Result<Opened> {
        let source = match built {
            Some(archive) => archive,
            None if entry.path.is_empty() => reference_of(entry),
            None => self.find_archive(entry)?.to_string_lossy().into(),
        };
        let location = Location {
            source,
            architecture: Some(self.architecture().into()),
            shasum: None,
            verification: if self.skips_signatures {
                Verification::Never
            } else {
                entry.verification()?
            },
        };
        let opened = open_package(self.runtime, &location, Keep::Everything).await?;
        let built_for = &opened.definition.package.build.architecture;
        ensure!(
            built_for != SKELETON,
            "a skeleton cannot be part of a bundle"
        );
        ensure!(
            [self.architecture(), "multi"].contains(&built_for.as_str()),
            hinted(
                format!(
                    "the package is for {built_for}, and the bundle for {}",
                    self.architecture()
                ),
                "choose the bundle's with --architecture"
            )
        );
        if let Some(pinned) = entry.digest().filter(|_| !entry.path.is_empty()) {
            let digest = opened.digest()?;
            ensure!(
                digest == pinned,
                "the package's digest is {digest}, not that in `ref`"
            );
        }
        let has_signer = !entry.public_key.is_empty() || entry.keyless_verification.is_some();
        if opened.is_signed && !has_signer && !self.skips_signatures {
            warn!(
                "the signature of the package {} has not been checked; give its `publicKey`",
                entry.name
            );
        }
        Ok(opened)
    }

    /// Returns the archive that `path` names, or the one with the usual name in that folder.
    pub fn find_archive(&self, entry: &PackageEntry) -> Result<PathBuf> {
        let path = self.authored.folder.join(&entry.path);
        if !path.is_dir() {
            return Ok(path);
        }
        let mut words = match entry.name.as_str() {
            "init" => vec!["zarf-init"],
            name => vec!["zarf-package", name],
        };
        words.extend([self.architecture(), entry.version(), &entry.flavor]);
        words.retain(|it| !it.is_empty());
        let stem = words.join("-");
        let endings = ["tar.zst", "tar", "tar.zst.part000", "tar.part000"];
        let candidates = endings.map(|ending| path.join(format!("{stem}.{ending}")));
        if let Some(found) = candidates.into_iter().find(|it| it.exists()) {
            return Ok(found);
        }
        let name = format!("{stem}.tar.zst");
        let present =
            package_files(&path).with_context(|| format!("cannot read {}", path.display()))?;
        let hint = match closest(&name, present.iter().map(String::as_str)) {
            Some(near) => format!("the folder has {near}; `name`, `ref` and `flavor` must match"),
            None => "build it with `davit package create`, with --output for that folder".into(),
        };
        bail!(hinted(
            format!("there is no {name} in {}", path.display()),
            hint
        ))
    }
}

fn package_files(folder: &Path) -> std::io::Result<Vec<String>> {
    let names = folder
        .read_dir()?
        .filter_map(|it| it.ok()?.file_name().into_string().ok());
    Ok(names
        .filter(|it| davit_archive::is_package_name(it))
        .collect())
}

/// Returns the reference of a package in a registry. A flavor is the end of its tag.
fn reference_of(entry: &PackageEntry) -> String {
    let mut reference = entry.repository.clone();
    if !reference.contains("://") {
        reference.insert_str(0, "oci://");
    }
    let tag = entry.version();
    let flavor = format!("-{}", entry.flavor);
    if !tag.is_empty() {
        reference += &format!(":{tag}");
        if !entry.flavor.is_empty() && !tag.ends_with(&flavor) {
            reference += &flavor;
        }
    }
    if let Some(digest) = entry.digest() {
        reference += &format!("@{digest}");
    }
    reference
}

fn finding_of(pointer: String, error: &anyhow::Error) -> Finding {
    Finding {
        pointer,
        message: format!("{error:#}"),
        hint: hint_of(error).map(String::from),
    }
}

/// Returns the mistakes in what `entry` says of the components and charts of `package`.
fn entry_findings(entry: &PackageEntry, package: &Package, pointer: &str) -> Vec<Finding> {
    let mut findings = vec![];
    let chosen = chosen_components(entry, package);
    if let Err(error) = &chosen {
        let mut finding = finding_of(child(pointer, "optionalComponents"), error);
        finding.hint = (finding.hint).map(|it| it.replace("--components", "`optionalComponents`"));
        findings.push(finding);
    }
    for (name, charts) in &entry.overrides {
        let pointer = child(&child(pointer, "overrides"), name);
        let Some(component) = package.component(name) else {
            let message = format!("the package {} has no component {name}", entry.name);
            let names = Vec::from_iter(package.components.iter().map(|it| it.name.as_str()));
            findings.push(Finding::new(pointer, message).hint(choices(name, &names, "components")));
            continue;
        };
        let names = chart_names(component);
        for chart in charts.keys().filter(|it| !names.contains(&it.as_str())) {
            let message = format!("the component {name} has no chart {chart}");
            let finding = Finding::new(child(&pointer, chart), message);
            findings.push(finding.hint(choices(chart, &names, "Helm charts")));
        }
        if (chosen.as_ref()).is_ok_and(|chosen| chosen.iter().all(|it| it.name != *name)) {
            warn!(
                "the overrides of {name} in the package {} have no effect, since `optionalComponents` lacks it",
                entry.name
            );
        }
    }
    findings
}

fn choices(word: &str, names: &[&str], noun: &str) -> String {
    match closest(word, names.iter().copied()) {
        Some(near) => format!("did you mean `{near}`?"),
        None if names.is_empty() => format!("it has no {noun}"),
        None => format!("its {noun} are {}", names.join(", ")),
    }
}
