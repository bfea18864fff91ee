//! Runs the Go templates of files, actions and `dev template`. Other plugins reach it as the tool `render-template`.
//! Charts run on the same engine, in the `helm` plugin.

mod definition;

use davit_sdk::jobs::{Template, TemplateEngine};
use davit_sdk::{Failure, Result, Tool, Value as Json};
use davit_template::{Map, Templates, typed_value};
use serde::Deserialize;

struct GoTemplates;

davit_sdk::export!("../plugin.json", templates: GoTemplates, tool: GoTemplates);

/// The arguments of `render-template`.
#[derive(Deserialize)]
struct Request {
    /// The template's name in error messages.
    name: String,
    text: String,
    /// The top-level fields that the template sees, such as `.Values`.
    #[serde(default)]
    data: Json,
    /// The definition, which the template sees as `.Pkg`.
    package: Option<Json>,
    /// Whether actions stand between `[[` and `]]`.
    #[serde(default)]
    brackets: bool,
}

impl TemplateEngine for GoTemplates {
    fn parse(template: Template) -> Result<()> {
        parse(&template).map(drop)
    }

    fn render(template: Template, data: String, definition: Option<String>) -> Result<Vec<u8>> {
        let definition = definition.as_deref().map(str::parse).transpose()?;
        render(&template, &data.parse()?, definition)
    }
}

impl Tool for GoTemplates {
    type Arguments = Json;

    fn run(_: &str, arguments: Json) -> Result<Vec<u8>> {
        let request = Request::deserialize(arguments)?;
        let template = Template {
            name: request.name,
            text: request.text,
            brackets: request.brackets,
        };
        render(&template, &request.data, request.package)
    }
}

fn failure(error: davit_template::Error) -> Failure {
    Failure::new(error.to_string())
}

fn parse(template: &Template) -> Result<Templates> {
    let mut templates = davit_formats::standalone_templates();
    if template.brackets {
        templates.delimiters = *b"[]";
    }
    templates
        .parse(&template.name, &template.text)
        .map_err(failure)?;
    Ok(templates)
}

fn render(template: &Template, data: &Json, definition: Option<Json>) -> Result<Vec<u8>> {
    let templates = parse(template)?;
    let fields = data
        .as_object()
        .into_iter()
        .flatten()
        .map(|(key, it)| (key.as_str(), typed_value(it)));
    let data: Map = fields
        .chain(definition.map(|it| ("Pkg", definition::section(&it))))
        .collect();
    Ok(templates
        .execute(&template.name, &data.into(), &())
        .map_err(failure)?
        .as_bytes()
        .into())
}
