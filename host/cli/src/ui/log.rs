//! Log lines. Every one passes through here, which is where secrets are masked.

use std::fmt;
use std::sync::LazyLock;

use console::style;
use jiff::Timestamp;
use serde_json::{Map, Value};
use tracing::field::{Field, Visit};
use tracing::{Event, Level, Metadata, Subscriber, span};

use super::Ui;
use crate::args::LogFormat;

#[derive(Default)]
pub(super) struct Line {
    pub message: String,
    pub fields: Vec<(&'static str, Value)>,
}

impl Visit for Line {
    fn record_debug(&mut self, field: &Field, value: &dyn fmt::Debug) {
        self.record_str(field, &format!("{value:?}"));
    }

    fn record_str(&mut self, field: &Field, value: &str) {
        match field.name() {
            "message" => self.message = value.into(),
            name => self.fields.push((name, value.into())),
        }
    }

    fn record_u64(&mut self, field: &Field, value: u64) {
        self.fields.push((field.name(), value.into()));
    }
}

impl Ui {
    /// Writes a log line as JSON, with the keys that Zarf's JSON logs have.
    pub(super) fn write_json(&self, level: Level, line: Line) {
        let mut object = Map::new();
        object.insert("time".into(), Timestamp::now().to_string().into());
        object.insert("level".into(), level.as_str().into());
        for (name, value) in [("msg", line.message.into())]
            .into_iter()
            .chain(line.fields)
        {
            object.insert(
                name.into(),
                value
                    .as_str()
                    .map(|text| self.redact(text).into())
                    .unwrap_or(value),
            );
        }
        self.write_stderr(format!("{}\n", Value::Object(object)).as_bytes());
    }

    /// To an operator, a built-in plugin is a part of davit. Only debugging tells the two apart.
    fn speaks_as_davit(&self, plugin: &str) -> bool {
        static BUILT_IN: LazyLock<Vec<String>> = LazyLock::new(|| {
            let name = |builtin: &davit_builtins::Builtin| {
                let manifest: Value = serde_json::from_slice(builtin.manifest).ok()?;
                manifest["name"].as_str().map(String::from)
            };
            davit_builtins::ALL.iter().filter_map(name).collect()
        });
        self.0.level <= Level::INFO && BUILT_IN.iter().any(|name| name == plugin)
    }

    fn write_text(&self, metadata: &Metadata, line: Line) {
        let mut text = match *metadata.level() {
            _ if self.0.format == LogFormat::Dev => {
                format!(
                    "{} {} {}: ",
                    Timestamp::now().strftime("%T%.3f"),
                    metadata.level(),
                    metadata.target()
                )
            }
            Level::INFO => String::new(),
            Level::WARN => format!("{} ", style("warning:").for_stderr().yellow().bold()),
            other => format!(
                "{} ",
                style(format!("{}:", other.as_str().to_lowercase()))
                    .for_stderr()
                    .dim()
            ),
        };
        text += &self.sanitize(&line.message);
        // Numbers repeat for machines what the message says for people.
        for (name, value) in line
            .fields
            .iter()
            .filter_map(|(name, value)| Some((name, value.as_str()?)))
            .filter(|(name, value)| !(**name == "plugin" && self.speaks_as_davit(value)))
        {
            text += &style(format!(" {name}={}", self.sanitize(value)))
                .for_stderr()
                .dim()
                .to_string();
        }
        self.write_stderr((text + "\n").as_bytes());
    }
}

/// Libraries' messages are left out: they may hold headers and URLs that davit does not know to
/// mask.
impl Subscriber for Ui {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.is_event()
            && *metadata.level() <= self.0.level
            && metadata.target().starts_with("davit")
    }

    fn event(&self, event: &Event<'_>) {
        let mut line = Line::default();
        event.record(&mut line);
        match self.0.format {
            LogFormat::Json => self.write_json(*event.metadata().level(), line),
            _ => self.write_text(event.metadata(), line),
        }
    }

    fn new_span(&self, _: &span::Attributes<'_>) -> span::Id {
        span::Id::from_u64(1)
    }

    fn record(&self, _: &span::Id, _: &span::Record<'_>) {}

    fn record_follows_from(&self, _: &span::Id, _: &span::Id) {}

    fn enter(&self, _: &span::Id) {}

    fn exit(&self, _: &span::Id) {}
}
