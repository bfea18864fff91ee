//! All that davit shows. Data goes to standard output and everything else to standard error.

mod bundle_proposal;
mod counter;
mod error;
mod grants;
mod log;
mod output;
mod progress;
mod prompts;
mod proposal;
pub mod report;

use std::io::{self, IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use davit_base::Secrets;
use indicatif::MultiProgress;
use tracing::Level;

pub use output::{print, print_data, print_lines, print_listing, printable, table};
pub use prompts::{Prompts, Terminal};

use crate::args::{GlobalArgs, LogFormat, LogLevel};

#[derive(Clone)]
pub struct Ui(Arc<Shared>);

struct Shared {
    level: Level,
    format: LogFormat,
    secrets: Secrets,
    /// The progress bars, if any are to be drawn.
    bars: Option<MultiProgress>,
    /// A program's unfinished lines of standard output and error, while logs are JSON.
    unfinished: Mutex<[Vec<u8>; 2]>,
    /// Whether programs must leave standard output to davit's own data.
    is_stdout_reserved: AtomicBool,
}

impl Ui {
    /// Creates the `Ui`, and makes it the subscriber for all log messages.
    pub fn install(global: &GlobalArgs, secrets: Secrets) -> Self {
        let level = match global.log_level {
            LogLevel::Error => Level::ERROR,
            LogLevel::Warn => Level::WARN,
            LogLevel::Info => Level::INFO,
            LogLevel::Debug => Level::DEBUG,
            LogLevel::Trace => Level::TRACE,
        };
        if global.no_color {
            console::set_colors_enabled(false);
            console::set_colors_enabled_stderr(false);
        }
        let bars = MultiProgress::new();
        let has_bars = io::stderr().is_terminal()
            && !bars.is_hidden()
            && !global.no_progress
            && global.log_format != LogFormat::Json
            && level >= Level::INFO;
        let bars = has_bars.then_some(bars);
        let ui = Self(Arc::new(Shared {
            level,
            format: global.log_format,
            secrets,
            bars,
            unfinished: Mutex::default(),
            is_stdout_reserved: AtomicBool::new(false),
        }));
        // This fails only if there is a subscriber already.
        let _ = tracing::subscriber::set_global_default(ui.clone());
        ui
    }

    pub fn secrets(&self) -> Secrets {
        self.0.secrets.clone()
    }

    /// Sends what programs print to standard error from now on.
    pub fn reserve_stdout(&self) {
        self.0.is_stdout_reserved.store(true, Ordering::Relaxed);
    }

    /// Shows a report on standard error, unless that is for JSON.
    pub fn show_report(&self, text: &str) {
        if self.0.format != LogFormat::Json {
            self.write_stderr(text.as_bytes());
        }
    }

    /// Writes to standard error. A failure is ignored, since there is nowhere to report it.
    fn write_stderr(&self, bytes: &[u8]) {
        let write = || drop(io::stderr().write_all(bytes));
        self.0
            .bars
            .as_ref()
            .map_or_else(write, |bars| bars.suspend(write));
    }

    /// Redacts `text`, and replaces its control characters.
    fn sanitize(&self, text: &str) -> String {
        printable(&self.redact(text))
    }

    /// Masks sensitive values, and the logins in URLs.
    fn redact(&self, text: &str) -> String {
        davit_definition::mask_url_logins(&self.0.secrets.mask_message(text))
    }
}
