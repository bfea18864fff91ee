//! Calls of the interface `template-engine`.

use std::sync::Arc;

use anyhow::Result;
use serde_json::{Value, json};

use crate::bindings::exports::davit::plugin::template_engine::Template;
use crate::call::{Access, Call, TemplateCall, TimeLimit, ToolCall};
use crate::invoker::Invoker;
use crate::jobs::Job;
use crate::plugin::Plugin;
use crate::scope::Scope;
use crate::templates::{RENDER_TOOL, renderer};

/// Returns the rendered template, or nothing if the call only parses it.
pub async fn call_template(invoker: &Arc<Invoker>, call: TemplateCall<'_>) -> Result<Vec<u8>> {
    let plugin = renderer(invoker.command.catalogs.current())?;
    if !plugin.manifest.has_job(Job::Templates) {
        return call_as_tool(invoker, plugin, call).await;
    }
    let template = Template {
        name: call.name.into(),
        text: call.text.into(),
        brackets: call.brackets,
    };
    let without_grants = Call::new(plugin, &Scope::default(), Access::None);
    let output = invoker.call(without_grants, async |it| {
        let engine = it.template_engine().await?;
        let Some(input) = &call.input else {
            let parsed = engine.call_parse(&mut it.store, &template).await?;
            return Ok(parsed.map(|()| vec![]));
        };
        let data = input.data.to_string();
        let definition = input.definition.as_ref().map(Value::to_string);
        engine
            .call_render(&mut it.store, &template, &data, definition.as_ref())
            .await
    });
    output.await
}

/// Calls a plugin for davit 0.1.0, which can render but not only parse.
async fn call_as_tool(
    invoker: &Arc<Invoker>,
    plugin: &Arc<Plugin>,
    call: TemplateCall<'_>,
) -> Result<Vec<u8>> {
    let Some(input) = call.input else {
        return Ok(vec![]);
    };
    let arguments = json!({
        "name": call.name,
        "text": call.text,
        "brackets": call.brackets,
        "data": input.data,
        "package": input.definition,
    });
    let tool = ToolCall {
        plugin,
        scope: &Scope::default(),
        access: Access::None,
        command: RENDER_TOOL,
        arguments: arguments.to_string(),
    };
    invoker.call_tool(tool, TimeLimit::Standard).await
}
