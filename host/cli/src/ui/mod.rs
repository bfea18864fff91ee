//! All that davit shows. Data goes to standard output and everything else to standard error.

mod error;
mod grants;
mod log;
mod progress;
mod prompts;
pub mod report;

use std::io::{self, IsTerminal, Write};
use std::sync::{Arc, Mutex};

use anyhow::{Context, Result};
use console::measure_text_width;
use davit_base::Secrets;
use indicatif::MultiProgress;
use tracing::Level;

pub use prompts::Terminal;

use crate::args::{Global, LogFormat, LogLevel};

#[derive(Clone)]
pub struct Ui(Arc<Shared>);

struct Shared {
    level: Level,
    format: LogFormat,
    secrets: Secrets,
    /// Absent unless bars are drawn.
    bars: Option<MultiProgress>,
    /// A program's unfinished lines of standard output and error, while logs are JSON.
    unfinished: Mutex<[Vec<u8>; 2]>,
}

impl Ui {
    /// Also makes it the receiver of all log messages.
    pub fn install(global: &Global, secrets: Secrets) -> Self {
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
        }));
        // It fails only if there is a receiver already.
        let _ = tracing::subscriber::set_global_default(ui.clone());
        ui
    }

    pub fn secrets(&self) -> Secrets {
        self.0.secrets.clone()
    }

    /// There is nowhere to report a failure of this.
    fn write_stderr(&self, bytes: &[u8]) {
        let write = || drop(io::stderr().write_all(bytes));
        self.0.bars.as_ref().map_or_else(write, |bars| bars.suspend(write));
    }

    /// Without secrets, and without control characters by which a package could command the terminal.
    fn clean(&self, text: &str) -> String {
        printable(&self.masked(text))
    }

    /// Without sensitive values, and without the logins of URLs.
    fn masked(&self, text: &str) -> String {
        davit_definition::mask_url_logins(&self.0.secrets.mask_message(text))
    }
}

fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() && c != '\n' && c != '\t', "\u{FFFD}")
}

/// A reader that stops early, as `head` does, is no failure.
pub fn print(text: &(impl AsRef<[u8]> + ?Sized)) -> Result<()> {
    let mut stdout = io::stdout();
    match stdout.write_all(text.as_ref()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        other => other.context("cannot write to standard output"),
    }
}

/// Lines that may come from a package or a registry.
pub fn print_lines(lines: impl IntoIterator<Item = String>) -> Result<()> {
    print(&lines.into_iter().map(|line| printable(&line) + "\n").collect::<String>())
}

pub fn table(header: &[&str], rows: impl Iterator<Item = Vec<String>>) -> String {
    let rows: Vec<Vec<String>> =
        [header.iter().map(|title| title.to_string()).collect()].into_iter().chain(rows).collect();
    let width = |column: usize| rows.iter().map(|row| measure_text_width(&row[column])).max().unwrap_or(0);
    let widths: Vec<_> = (0..header.len()).map(width).collect();
    let line = |row: &Vec<String>| {
        let cells = row.iter().zip(&widths).map(|(cell, width)| format!("{:width$}  ", printable(cell)));
        cells.collect::<String>().trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}
