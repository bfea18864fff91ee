//! The formats of `--output`.

pub mod columns;
pub mod jsonpath;
pub mod order;
pub mod table;
pub mod time;
pub mod typed;

use std::cell::Cell;

use base64::prelude::{BASE64_STANDARD, Engine};
use davit_kube::Fields;
use davit_sdk::{Value, json, stdio};
use davit_template::json::{Style, encode};
use davit_template::{Function, Param, Templates, typed_value};

use crate::error::{Error, Result};
use crate::files;
use crate::session::{DryRun, Session};
use crate::types::printed_kind;

const TEMPLATE_NAME: &str = "output";
const JSON_INDENT: &str = "    ";

/// Writes to standard output.
pub fn out(text: impl AsRef<[u8]>) -> Result<()> {
    stdio::write(text.as_ref()).map_err(Error::Output)
}

/// Returns JSON as Go writes it, on one line if `indent` is empty.
pub fn go_json(value: &Value, indent: &str) -> Result<String> {
    let style = Style {
        indent: Some(indent).filter(|it| !it.is_empty()),
        escape_html: true,
    };
    Ok(encode(&typed_value(value), style).map_err(|error| error.to_string())?)
}

/// Returns a value as Go's `fmt` prints it.
pub fn go_text(value: &Value) -> String {
    let text = typed_value(value).to_text();
    text.map_or_else(|_| value.to_string(), |text| text.to_string())
}

/// Wraps objects in a `List`.
pub fn list_of(objects: Vec<Value>) -> Value {
    json!({"apiVersion": "v1", "kind": "List", "metadata": {"resourceVersion": ""}, "items": objects})
}

enum Format {
    /// The object's name, and what was done with it.
    Message,
    Name,
    Json,
    Yaml,
    JsonPath(jsonpath::Template),
    GoTemplate(Templates),
}

pub struct Printer {
    format: Format,
    shows_managed_fields: bool,
    dry_run: DryRun,
    has_printed: Cell<bool>,
}

impl Printer {
    /// Parses any template now, so that a wrong one changes nothing.
    pub fn new(session: &Session) -> Result<Self> {
        let call = &session.call;
        let implied = call.text("template").map(|_| "go-template");
        let output = call.text("output").or(implied).unwrap_or_default();
        let (name, text) = match output.split_once('=') {
            Some((name, text)) => (name, text),
            None => (output, call.text("template").unwrap_or_default()),
        };
        let name = name.to_lowercase();
        let source = || match name.ends_with("-file") {
            _ if text.is_empty() => Err("template format specified but no template given".into()),
            true => files::read(text).map(|bytes| String::from_utf8_lossy(&bytes).into_owned()),
            false => Ok(text.to_owned()),
        };
        let format = match name.trim_end_matches("-file") {
            "" => Format::Message,
            "name" => Format::Name,
            "json" => Format::Json,
            "yaml" => Format::Yaml,
            "jsonpath" => Format::JsonPath(jsonpath::Template::parse(&source()?)?),
            "jsonpath-as-json" => {
                Format::JsonPath(jsonpath::Template::parse(&source()?)?.printing_json())
            }
            _ => Format::GoTemplate(parse_go_template(&source()?)?),
        };
        Ok(Self {
            format,
            shows_managed_fields: call.is_on("show-managed-fields"),
            dry_run: session.dry_run(),
            has_printed: Cell::new(false),
        })
    }

    /// `patch` reports a dry run as it does a real one.
    pub fn without_dry_run_suffix(self) -> Self {
        Self {
            dry_run: DryRun::None,
            ..self
        }
    }

    /// Whether the format shows the object's content.
    pub fn shows_content(&self) -> bool {
        !matches!(self.format, Format::Message | Format::Name)
    }

    /// Like [`Printer::print`], for an object that kubectl would have made itself.
    pub fn print_typed(&self, object: Value, done: &str) -> Result<()> {
        match self.format {
            Format::Json => out(typed::typed_json(&self.shown(object), JSON_INDENT)? + "\n"),
            _ => self.print(object, done),
        }
    }

    /// Prints an object or a `List`. `done` says what was done with it, such as `created`.
    pub fn print(&self, object: Value, done: &str) -> Result<()> {
        let text = match &self.format {
            Format::Message => {
                format!("{} {done}{}\n", name_of(&object), self.dry_run.suffix())
            }
            Format::Name if object["kind"] == "List" => object
                .items("/items")
                .iter()
                .map(|it| name_of(it) + "\n")
                .collect(),
            Format::Name => name_of(&object) + "\n",
            Format::Json => go_json(&self.shown(object), JSON_INDENT)? + "\n",
            Format::Yaml => {
                let separator = if self.has_printed.replace(true) {
                    "---\n"
                } else {
                    ""
                };
                format!("{separator}{}", davit_yaml::write(&self.shown(object)))
            }
            Format::JsonPath(template) => template.render(&object)?,
            Format::GoTemplate(templates) => {
                let rendered = templates.execute(TEMPLATE_NAME, &typed_value(&object), &());
                return out(rendered
                    .map_err(|error| format!("error executing template: {error}"))?
                    .as_bytes());
            }
        };
        out(text)
    }

    /// Returns the object without its `managedFields`, unless those are asked for.
    fn shown(&self, mut object: Value) -> Value {
        fn hide(object: &mut Value) {
            if let Some(metadata) = object.get_mut("metadata").and_then(Value::as_object_mut) {
                metadata.remove("managedFields");
            }
        }
        if !self.shows_managed_fields {
            hide(&mut object);
            if object["kind"] == "List" {
                object["items"]
                    .as_array_mut()
                    .into_iter()
                    .flatten()
                    .for_each(hide);
            }
        }
        object
    }
}

fn name_of(object: &Value) -> String {
    let name = match object.text("/metadata/name") {
        "" => "<unknown>",
        name => name,
    };
    format!(
        "{}/{name}",
        printed_kind(object.text("/apiVersion"), object.text("/kind"))
    )
}

fn parse_go_template(source: &str) -> Result<Templates> {
    let mut templates = Templates::new(template_function);
    let parsed = templates.parse(TEMPLATE_NAME, source);
    parsed.map_err(|error| format!("error parsing template {source}, {error}"))?;
    Ok(templates)
}

/// The functions that kubectl adds to Go's.
fn template_function(name: &str) -> Option<Function> {
    match name {
        "base64decode" => Some(Function::new(&[Param::String], |args| {
            let bytes = BASE64_STANDARD.decode(args.text(0).as_bytes());
            let bytes = bytes.map_err(|error| format!("base64 decode failed: {error}"))?;
            Ok(davit_template::Str::from(bytes).into())
        })),
        "exists" => Some(Function::variadic(&[Param::Any], |args| {
            let values: Vec<_> = (0..args.len())
                .map(|at| args[at].to_json())
                .collect::<davit_template::Result<_>>()?;
            let mut values = values.iter();
            let start = values.next();
            let found = values.fold(start, |within, key| match key.as_u64() {
                Some(index) => within?.get(index as usize),
                None => within?.get(key.as_str()?),
            });
            Ok(found.is_some().into())
        })),
        _ => None,
    }
}
