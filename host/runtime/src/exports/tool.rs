//! Calls that concern no block: commands of `davit tools`, templates and policies.

use std::sync::Arc;

use anyhow::Result;
use serde_json::Value;
use wasmtime_wasi::I32Exit;

use super::policy::call_policies;
use super::template::call_template;
use crate::call::{Access, Call, TemplateCall, TemplateInput, TimeLimit};
use crate::manifest::GrantPhase;
use crate::plugin::Plugin;
use crate::review::Review;
use crate::runtime::Runtime;
use crate::scope::{Content, Scope};
use crate::templates::Template;

impl Runtime {
    /// Runs `davit tools NAME` with davit's standard streams, and returns its exit code.
    pub async fn run_command(
        &self,
        plugin: &Arc<Plugin>,
        name: &str,
        arguments: &[String],
    ) -> Result<u8> {
        let scope = Scope {
            folder: std::env::current_dir()?,
            content: Content::Sources,
            ..Scope::default()
        };
        let plugin = plugin.for_call(GrantPhase::Command, None);
        let call = Call {
            has_stdio: true,
            time_limit: TimeLimit::Unlimited,
            ..Call::with_grants_of(plugin, &scope, Access::Full)
        };
        let code = self.invoker.call(call, async |it| {
            let command = it.subcommand().await?;
            let returned = command.call_run(&mut it.store, name, arguments).await;
            // Argument parsers call the language's own `exit`, as after printing their help.
            returned.or_else(|trap| match trap.downcast_ref() {
                Some(I32Exit(code)) => Ok(Ok(u8::try_from(*code).unwrap_or(1))),
                None => Err(trap),
            })
        });
        code.await
    }

    /// Shows the warnings of the review's policies, and fails if one of them refuses.
    pub async fn review(&self, review: &Review) -> Result<()> {
        call_policies(&self.invoker, review).await
    }

    /// Renders `text` as a Go template that can see all of the scope's variables.
    pub async fn render(&self, name: &str, text: &str, scope: &Scope) -> Result<String> {
        let template = Template { name, text, scope };
        match template.render_call(&self.command().values_usage, |_, _| true) {
            Some(call) => template.decode(call_template(&self.invoker, call).await?),
            None => Ok(text.into()),
        }
    }

    /// Renders a definition whose actions stand between `[[` and `]]`. It sees only `data`.
    pub async fn render_definition(&self, name: &str, text: &str, data: Value) -> Result<Vec<u8>> {
        let input = TemplateInput {
            data,
            definition: None,
        };
        let call = TemplateCall {
            name,
            text,
            brackets: true,
            input: Some(input),
        };
        call_template(&self.invoker, call).await
    }

    /// Checks a Go template before the deploy. A template whose inputs are all known is rendered,
    /// and any other is only parsed.
    pub async fn check_template(&self, name: &str, text: &str, scope: &Scope) -> Result<()> {
        let template = Template { name, text, scope };
        if scope.can_render(text) {
            self.render(name, text, scope).await?;
        } else if let Some(call) = template.parse_call(self.catalog())? {
            call_template(&self.invoker, call).await?;
        }
        Ok(())
    }
}
