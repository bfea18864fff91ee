//! The JSON schemas of the host and of plugins, with errors worded for a package's author.

use std::sync::LazyLock;

use anyhow::{Result, anyhow};
use davit_base::closest;
use jsonschema::ValidationError;
use jsonschema::error::ValidationErrorKind as Kind;
use schemars::generate::SchemaSettings;
use schemars::transform::RecursiveTransform;
use serde_json::{Value, json};

use crate::finding::{child, segments};
use crate::go_pattern::to_javascript;
use crate::{Finding, Package};

pub struct Schema {
    source: Value,
    validator: jsonschema::Validator,
}

/// The schema of the host's part of the definition. It allows plugins' keys in components and
/// actions.
pub static PACKAGE_SCHEMA: LazyLock<Schema> = LazyLock::new(Schema::of_type::<Package>);

const COMPONENT: &str = "/properties/components/items";

/// The keys of a component that the host owns.
pub fn component_keys() -> Vec<&'static str> {
    PACKAGE_SCHEMA.keys(COMPONENT)
}

/// The keys of an action that the host owns.
pub fn action_keys() -> Vec<&'static str> {
    PACKAGE_SCHEMA.keys(&format!(
        "{COMPONENT}/properties/actions/properties/onDeploy/properties/before/items"
    ))
}

/// The finding for a `key` that is not among the `known` keys of the mapping at `parent`.
pub fn unknown_key(parent: &str, key: &str, known: &[&str]) -> Finding {
    let hint = match closest(key, known.iter().copied()) {
        Some(near) => format!("did you mean `{near}`?"),
        None => format!(
            "the keys here are {}, and your own that start with `x-`",
            known.join(", ")
        ),
    };
    Finding::new(child(parent, key), format!("unknown key `{key}`")).hint(hint)
}

/// Validates `value` against a third party's schema. The findings use the validator's wording, and
/// do not show the value.
pub fn violations(schema: &Value, value: &Value) -> Result<Vec<Finding>> {
    let finding = |error: ValidationError| {
        Finding::new(
            error.instance_path().to_string(),
            error.masked_with("the value").to_string(),
        )
    };
    Ok(third_party_validator(schema)?
        .iter_errors(value)
        .map(finding)
        .collect())
}

pub(crate) fn third_party_validator(schema: &Value) -> Result<jsonschema::Validator> {
    struct AcceptAnyDocument;
    impl jsonschema::Retrieve for AcceptAnyDocument {
        fn retrieve(
            &self,
            _: &jsonschema::Uri<String>,
        ) -> Result<Value, Box<dyn std::error::Error + Send + Sync>> {
            Ok(true.into())
        }
    }
    let mut schema = schema.clone();
    let own = schema["$id"].as_str().unwrap_or_default().to_owned();
    adapt(&mut schema, &own);
    let validator = jsonschema::options()
        .with_retriever(AcceptAnyDocument)
        .build(&schema);
    validator.map_err(|error| anyhow!("the schema is not valid: {error}"))
}

/// Rewrites the parts of a schema that Helm accepts and the validator would not.
fn adapt(schema: &mut Value, own: &str) {
    match schema {
        Value::Array(items) => items.iter_mut().for_each(|item| adapt(item, own)),
        Value::Object(keys) => {
            if let Some(Value::String(pattern)) = keys.get_mut("pattern") {
                *pattern = to_javascript(pattern);
            }
            if let Some(Value::Object(by_pattern)) = keys.get_mut("patternProperties") {
                let entries = std::mem::take(by_pattern).into_iter();
                by_pattern.extend(entries.map(|(pattern, inner)| (to_javascript(&pattern), inner)));
            }
            // Every remote document resolves to `true`, which has no parts. So drop the fragment of
            // a reference into one.
            if let Some(Value::String(target)) = keys.get_mut("$ref")
                && let Some((document, _)) = target.split_once('#')
                && document.contains("://")
                && document != own
            {
                target.truncate(document.len());
            }
            keys.values_mut().for_each(|inner| adapt(inner, own));
        }
        _ => {}
    }
}

impl Schema {
    /// Derives the schema of a type. It refuses unknown keys, unless they start with `x-`.
    pub fn of_type<T: schemars::JsonSchema>() -> Self {
        let close = RecursiveTransform(|schema: &mut schemars::Schema| {
            if schema.get("properties").is_some() && schema.get("additionalProperties").is_none() {
                schema.insert("additionalProperties".into(), false.into());
                schema.insert("patternProperties".into(), json!({"^x-": {}}));
            }
            if schema
                .get("format")
                .is_some_and(|format| format == "uint32")
            {
                schema.insert("maximum".into(), u32::MAX.into());
            }
        });
        let mut settings = SchemaSettings::draft2020_12().with_transform(close);
        settings.inline_subschemas = true;
        let source = settings
            .into_generator()
            .into_root_schema_for::<T>()
            .to_value();
        Self::new(source).expect("the derived schema is valid")
    }

    /// Compiles a schema. References to other documents are never followed.
    pub fn new(source: Value) -> Result<Self> {
        let validator = jsonschema::validator_for(&source).map_err(|error| anyhow!("{error}"))?;
        Ok(Self { source, validator })
    }

    /// Validates `value`, which is at `pointer` in its document.
    pub fn check(&self, value: &Value, pointer: &str) -> Vec<Finding> {
        self.validator
            .iter_errors(value)
            .flat_map(|error| self.explain(&error, pointer))
            .collect()
    }

    pub fn source(&self) -> &Value {
        &self.source
    }

    /// Makes `value` fit as Zarf does with an imported file. Unknown and null keys are dropped, and
    /// whole numbers and booleans become strings where the schema wants one. Returns a finding for
    /// each unknown key.
    pub fn forgive(&self, value: &mut Value, pointer: &str) -> Vec<Finding> {
        let before = value.clone();
        let mut dropped = vec![];
        for error in self.validator.iter_errors(&before) {
            let place = error.instance_path().to_string();
            let wants_text = self
                .source
                .pointer(&error.schema_path().to_string())
                .is_some_and(|it| it == "string");
            match (error.kind(), &**error.instance()) {
                (Kind::AdditionalProperties { unexpected }, _) => {
                    unexpected
                        .iter()
                        .for_each(|key| remove(value, &child(&place, key)));
                    dropped.extend(self.explain(&error, pointer));
                }
                (Kind::Type { .. }, Value::Null) => remove(value, &place),
                (Kind::Type { .. }, plain)
                    if wants_text && (plain.is_boolean() || plain.is_i64()) =>
                {
                    value
                        .pointer_mut(&place)
                        .into_iter()
                        .for_each(|slot| *slot = plain.to_string().into());
                }
                _ => {}
            }
        }
        dropped
    }

    /// Drops the keys that are wrong, so that the rest can be checked further.
    pub fn drop_invalid_keys(&self, value: &mut Value) {
        self.check(value, "")
            .iter()
            .for_each(|finding| remove(value, &finding.pointer));
    }

    fn keys(&self, pointer: &str) -> Vec<&str> {
        let properties = self
            .source
            .pointer(pointer)
            .and_then(|schema| schema["properties"].as_object());
        properties
            .into_iter()
            .flat_map(|map| map.keys().map(String::as_str))
            .collect()
    }

    /// Rewords a validation error. The message never shows the value, which may be a sensitive
    /// default.
    fn explain(&self, error: &ValidationError, base: &str) -> Vec<Finding> {
        let pointer = format!("{base}{}", error.instance_path());
        let subject = subject(&pointer);
        let schema_path = error.schema_path().to_string();
        let at = |message: String| Finding::new(&pointer, format!("{subject} {message}"));
        vec![match error.kind() {
            Kind::AdditionalProperties { unexpected } => {
                let known = self.keys(schema_path.trim_end_matches("/additionalProperties"));
                return unexpected
                    .iter()
                    .map(|key| unknown_key(&pointer, key, &known))
                    .collect();
            }
            Kind::Required { property } => {
                let key = property.as_str().unwrap_or_default();
                at(format!("needs the key `{key}`")).hint(format!("add `{key}:`"))
            }
            Kind::Type { .. } => {
                let wanted = self.source.pointer(&schema_path).unwrap_or(&Value::Null);
                let wanted = wanted
                    .as_str()
                    .or_else(|| wanted[0].as_str())
                    .unwrap_or_default();
                let finding = at(format!(
                    "must be {}, but is {}",
                    type_name(wanted),
                    value_name(error.instance())
                ));
                Finding {
                    hint: type_hint(wanted, error.instance()).map(String::from),
                    ..finding
                }
            }
            Kind::Enum { options } => {
                let options: Vec<_> = options
                    .as_array()
                    .into_iter()
                    .flatten()
                    .filter_map(Value::as_str)
                    .collect();
                let near = error
                    .instance()
                    .as_str()
                    .and_then(|text| closest(text, options.iter().copied()));
                let finding = at(format!("must be one of {}", options.join(", ")));
                Finding {
                    hint: near.map(|near| format!("did you mean `{near}`?")),
                    ..finding
                }
            }
            Kind::FalseSchema => at("is not a key of this API version".into())
                .hint("`davit dev upgrade-schema` converts a definition of v1alpha1"),
            Kind::OneOfNotValid { .. } | Kind::OneOfMultipleValid { .. }
                if let Some(keys) = self.source.pointer(&schema_path).and_then(alternatives) =>
            {
                at(format!("needs exactly one of {}", keys.join(", ")))
            }
            Kind::MinItems { limit: 1 } | Kind::MinLength { limit: 1 } => {
                at("must not be empty".into())
            }
            _ => Finding::new(&pointer, error.masked_with(subject.clone()).to_string()),
        }]
    }
}

/// Removes a key. It never removes a list item, because other pointers rely on the items'
/// positions.
fn remove(value: &mut Value, pointer: &str) {
    let parent = pointer
        .rsplit_once('/')
        .and_then(|(parent, _)| value.pointer_mut(parent)?.as_object_mut());
    if let Some((parent, key)) = parent.zip(segments(pointer).pop()) {
        parent.shift_remove(&key);
    }
}

/// The keys of a `oneOf` whose options each require one key.
fn alternatives(one_of: &Value) -> Option<Vec<&str>> {
    one_of
        .as_array()?
        .iter()
        .map(|option| option["required"][0].as_str())
        .collect()
}

fn subject(pointer: &str) -> String {
    match &segments(pointer)[..] {
        [] => "the definition".into(),
        [.., list, index] if index.parse::<usize>().is_ok() => format!("this item of `{list}`"),
        [.., key] => format!("`{key}`"),
    }
}

fn type_name(json_type: &str) -> &'static str {
    match json_type {
        "string" => "text",
        "boolean" => "true or false",
        "integer" => "a whole number",
        "number" => "a number",
        "array" => "a list",
        "object" => "a mapping",
        _ => "something else",
    }
}

fn value_name(value: &Value) -> &'static str {
    match value {
        Value::Null => "empty",
        Value::Bool(_) => "a boolean",
        Value::Number(_) => type_name("number"),
        Value::String(_) => type_name("string"),
        Value::Array(_) => type_name("array"),
        Value::Object(_) => type_name("object"),
    }
}

fn type_hint(wanted: &str, value: &Value) -> Option<&'static str> {
    Some(match (wanted, value) {
        ("string", Value::Null) => {
            "a value that starts with ### needs quotes, or YAML reads it as a comment"
        }
        ("string", _) => "put the value in quotes",
        (_, Value::Null) => "give it a value, or remove it",
        ("boolean", _) => "write `true` or `false`, without quotes",
        ("integer" | "number", _) => "write only digits, without quotes or a unit",
        ("array", _) => "start each item with `- `",
        _ => return None,
    })
}
