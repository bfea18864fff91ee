//! The variables that packages pass to the later ones of their bundle. Their values are those in the
//! exporting package's record, so a package that is skipped exports the same as when it was deployed.

use davit_definition::Assigned;
use davit_records::Record;

use crate::inputs::{Origin, PackageInputs, Setting, Settings};
use crate::member::Member;
use crate::variable_names::known_names;

struct Export {
    package: String,
    name: String,
    /// Absent if the package has not set it yet.
    value: Option<Assigned>,
}

/// The exports of the packages so far, in their order.
#[derive(Default)]
pub(crate) struct Exports(Vec<Export>);

/// A variable that a package uses, and that an earlier package has yet to set.
#[derive(Clone)]
pub(crate) struct Pending {
    pub name: String,
    pub package: String,
}

impl Exports {
    /// Adds the exports of `member`, and returns the names of those that its `record` lacks.
    pub fn add(&mut self, member: &Member, record: Option<&Record>) -> Vec<String> {
        let mut unset = vec![];
        for export in &member.entry.exports {
            let name = export.name.to_uppercase();
            let value = record.and_then(|it| it.variables.named(&name)).cloned();
            if value.is_none() {
                unset.push(name.clone());
            }
            self.0.push(Export {
                package: member.entry.name.clone(),
                name,
                value,
            });
        }
        unset
    }

    /// Returns the variables of `member`: all exports, then its imports, and then what is `given`.
    pub fn settings_for(&self, member: &Member, given: &PackageInputs) -> (Settings, Vec<Pending>) {
        let is_imported = |export: &&Export| {
            let mut imports = member.entry.imports.iter();
            imports.any(|it| {
                it.package == export.package && it.name.eq_ignore_ascii_case(&export.name)
            })
        };
        let mut settings = Settings::new();
        let mut pending = Vec::<Pending>::new();
        for export in self.0.iter().chain(self.0.iter().filter(is_imported)) {
            let name = export.name.clone();
            let package = export.package.clone();
            pending.retain(|it| it.name != name);
            let Some(assigned) = &export.value else {
                settings.remove(&name);
                pending.push(Pending { name, package });
                continue;
            };
            let setting = Setting {
                value: assigned.value.as_str().into(),
                origin: Origin::Export(package),
                is_secret: assigned.sensitive && !assigned.is_file,
            };
            settings.insert(name, setting);
        }
        settings.extend(given.settings.clone());
        if !pending.is_empty() {
            let known = known_names(member);
            pending.retain(|it| known.contains(&it.name) && !settings.contains_key(&it.name));
        }
        (settings, pending)
    }
}
