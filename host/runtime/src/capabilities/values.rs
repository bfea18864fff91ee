//! The `values` interface: the package's values, and Go templates that use them.

use std::fs;
use std::io::Write;

use anyhow::{Context, Result, ensure};
use davit_archive::{Item, Payload, join};
use davit_base::{Silent, replace_file};
use davit_definition::{OverrideForm, ValueOverride};
use davit_placement::{Boundary, Request, write_untracked};
use wasmtime::component::{Resource, ResourceTable};

use super::copier::MarkerCopier;
use super::workspace::Workspaces;
use crate::bindings::HostResult;
use crate::bindings::davit::plugin::values::{self as wit, Host};
use crate::call::{Access, Call, NestedCalls};
use crate::catalog::Catalog;
use crate::grant::Capability;
use crate::limits::MAX_COPIED_BYTES;
use crate::resources::HandleTable;
use crate::templates::{Template, ValuesUsage};

pub struct ValuesHost<'a> {
    pub call: &'a Call,
    pub table: &'a mut ResourceTable,
    pub usage: &'a ValuesUsage,
    pub workspaces: &'a Workspaces,
    pub catalog: &'a Catalog,
    pub nested: &'a dyn NestedCalls,
}

impl ValuesHost<'_> {
    fn run_template(&self, name: &str, text: &str) -> Result<String> {
        self.call.require(Capability::Values, "")?;
        let Call { scope, plugin, .. } = self.call;
        scope.guesses.note_template(text);
        let template = Template { name, text, scope };
        if self.call.access == Access::Read && !scope.can_render(text) {
            if let Some(call) = template.parse_call(self.catalog)? {
                self.nested.run_template(call)?;
            }
            return Ok(text.into());
        }
        let may_see = |name: &str, is_sensitive: bool| {
            plugin.is_granted(Capability::Variables, "")
                && (!is_sensitive || plugin.is_granted(Capability::Sensitive, name))
        };
        match template.render_call(self.usage, may_see) {
            Some(call) => template.decode(self.nested.run_template(call)?),
            None => Ok(text.into()),
        }
    }

    /// Notes whether a file of `content` has the marker of a variable that is only guessed.
    fn note_guessed_markers(&self, content: &Payload) -> Result<()> {
        let guesses = &self.call.scope.guesses;
        if !guesses.has_variables() {
            return Ok(());
        }
        for (_, _, item) in content.items() {
            if let Item::File(blob) = item
                && blob.size() <= MAX_COPIED_BYTES as u64
            {
                guesses.note_markers(&String::from_utf8_lossy(&blob.to_vec()?));
            }
        }
        Ok(())
    }

    /// Copies `content` with its markers replaced, then renders each text file as a template.
    fn rendered_copy(&self, name: &str, content: &Payload) -> Result<Payload> {
        self.call.require(Capability::Variables, "")?;
        self.note_guessed_markers(content)?;
        let folder = self.workspaces.path("_rendered")?;
        let plugin = &self.call.plugin;
        fs::create_dir_all(&folder)?;
        let copy = tempfile::tempdir_in(folder)?.keep().join("copy");
        let copier = MarkerCopier {
            plugin,
            variables: Some(&self.call.scope.variables),
            meter: &Silent,
        };
        let boundary = Boundary::everywhere();
        let request = Request {
            shown: name.as_ref(),
            copier: &|blob, reads_ahead, out| copier.copy(blob, reads_ahead, out),
            ..Request::plain(content, &copy, &boundary)
        };
        write_untracked(&request, None)?;
        for (path, mode, item) in Payload::from_disk(&copy)?.items() {
            let Item::File(blob) = item else { continue };
            if !davit_definition::is_text(&blob.slice(0, 512).to_vec()?, true) {
                continue;
            }
            let name = join(name.as_ref(), path).display().to_string();
            ensure!(
                blob.size() <= MAX_COPIED_BYTES as u64,
                "the template {name} is larger than 16 MiB"
            );
            let text = String::from_utf8(blob.to_vec()?)
                .ok()
                .with_context(|| format!("{name} is not UTF-8"))?;
            let rendered = self.run_template(&name, &text)?;
            if rendered != text {
                replace_file(&join(&copy, path), mode, |file| {
                    file.write_all(rendered.as_bytes())
                })?;
            }
        }
        Payload::from_disk(&copy)
    }
}

impl Host for ValuesHost<'_> {
    fn all(&mut self) -> HostResult<String> {
        self.call.require(Capability::Values, "")?;
        self.call.scope.guesses.note_all_values();
        self.usage.note_read();
        Ok(serde_json::json!(*self.call.scope.values).to_string())
    }

    fn overrides(&mut self, entry: String) -> HostResult<Vec<wit::ValueOverride>> {
        self.call.require(Capability::Values, "")?;
        let scope = &self.call.scope;
        let of_component = (scope.component.as_ref()).and_then(|name| scope.overrides.get(name));
        let of_entry = of_component.and_then(|entries| entries.get(&entry));
        Ok(of_entry.into_iter().flatten().map(to_wit).collect())
    }

    fn render(&mut self, name: String, text: String) -> HostResult<String> {
        Ok(self.run_template(&name, &text)?)
    }

    fn render_files(
        &mut self,
        name: String,
        content: Resource<Payload>,
    ) -> HostResult<Resource<Payload>> {
        let _transfer = self.call.timer.start_transfer();
        let copy = self.rendered_copy(&name, self.table.payload(&content)?);
        self.table.hand_out(copy)
    }
}

fn to_wit(given: &ValueOverride) -> wit::ValueOverride {
    wit::ValueOverride {
        path: given.path.clone(),
        form: match given.form {
            OverrideForm::Json => wit::OverrideForm::Json,
            OverrideForm::Typed => wit::OverrideForm::Typed,
            OverrideForm::Text => wit::OverrideForm::Text,
        },
        text: given.text.clone(),
    }
}
