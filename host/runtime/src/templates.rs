//! Go templates over a package's values.
//!
//! The plugin that provides `templates` runs them. So the same engine serves charts too, and a
//! template has a plugin's limits.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, Result, bail};
use serde_json::{Map, json};

use crate::call::{TemplateCall, TemplateInput};
use crate::catalog::Catalog;
use crate::jobs::Job;
use crate::plugin::Plugin;
use crate::scope::Scope;

/// The tool with which a plugin for davit 0.1.0 renders templates.
pub const RENDER_TOOL: &str = "render-template";

/// Records whether a plugin or a template has been given the package's values.
#[derive(Default)]
pub struct ValuesUsage {
    was_read: AtomicBool,
}

impl ValuesUsage {
    pub fn note_read(&self) {
        self.was_read.store(true, Ordering::Relaxed);
    }

    pub fn was_read(&self) -> bool {
        self.was_read.load(Ordering::Relaxed)
    }
}

pub struct Template<'a> {
    /// The name that errors give the template.
    pub name: &'a str,
    pub text: &'a str,
    pub scope: &'a Scope,
}

impl<'a> Template<'a> {
    /// Returns the call that renders the template, or `None` if it is plain text.
    ///
    /// `may_see` decides which variables the template gets, from each one's name and whether it is
    /// sensitive. `.State` counts as a sensitive variable named `*`.
    pub fn render_call(
        &self,
        usage: &ValuesUsage,
        may_see: impl Fn(&str, bool) -> bool,
    ) -> Option<TemplateCall<'a>> {
        let Self { text, scope, .. } = *self;
        if !text.contains("{{") {
            return None;
        }
        usage.note_read();
        let with_prefix = |prefix: &str| {
            let own = scope
                .variables
                .iter()
                .filter_map(|(name, it)| Some((name.strip_prefix(prefix)?, it)));
            let visible = own.filter(|(name, it)| may_see(name, it.sensitive));
            visible
                .map(|(name, it)| (name.to_owned(), json!(it.value)))
                .collect::<Map<_, _>>()
        };
        let mut data = json!({
            "Values": *scope.values,
            "Variables": with_prefix("ZARF_VAR_"),
            "Constants": with_prefix("ZARF_CONST_"),
        });
        if let Some(state) = scope.state.as_deref()
            && may_see("*", true)
        {
            data["State"] = state.clone();
        }
        let definition = Some(json!(scope.package.masked()));
        Some(self.call(Some(TemplateInput { data, definition })))
    }

    /// Returns the call that checks the syntax of a template which cannot be rendered yet, if there
    /// is such a call. Fails if no plugin will be allowed to render the template later.
    pub fn parse_call(&self, catalog: &Catalog) -> Result<Option<TemplateCall<'a>>> {
        let Self { text, scope, .. } = *self;
        if !text.contains("{{") {
            return Ok(None);
        }
        if let Some(denial) = renderer(catalog)?.denial() {
            bail!("{denial}");
        }
        // Markers are replaced before a template is parsed, so their values are part of its syntax.
        if scope.guesses.may_be_in_text() || text.contains("###ZARF_") {
            return Ok(None);
        }
        Ok(Some(self.call(None)))
    }

    fn call(&self, input: Option<TemplateInput>) -> TemplateCall<'a> {
        TemplateCall {
            name: self.name,
            text: self.text,
            brackets: false,
            input,
        }
    }

    /// Turns the output of [`Template::render_call`] into the rendered text.
    pub fn decode(&self, output: Vec<u8>) -> Result<String> {
        String::from_utf8(output)
            .with_context(|| format!("what {} renders is not UTF-8", self.name))
    }
}

/// Returns the plugin that runs templates, through the typed interface or else as a tool.
pub fn renderer(catalog: &Catalog) -> Result<&Arc<Plugin>> {
    let typed = catalog.providers(Job::Templates).next();
    typed
        .or_else(|| catalog.tool(RENDER_TOOL))
        .context("no plugin runs Go templates")
}
