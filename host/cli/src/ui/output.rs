//! Writes data to standard output.

use std::io::{self, Write};

use anyhow::{Context, Result};
use console::measure_text_width;
use davit_definition::yaml;
use serde_json::Value;

use crate::args::Format;

/// Replaces the control characters by which a package could command the terminal.
pub fn printable(text: &str) -> String {
    text.replace(
        |c: char| c.is_control() && c != '\n' && c != '\t',
        "\u{FFFD}",
    )
}

/// Writes `text` as it is. It is not an error if the reader stops early, as `head` does.
pub fn print(text: &(impl AsRef<[u8]> + ?Sized)) -> Result<()> {
    let mut stdout = io::stdout();
    match stdout
        .write_all(text.as_ref())
        .and_then(|()| stdout.flush())
    {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        other => other.context("cannot write to standard output"),
    }
}

/// Prints lines without control characters, since they may come from a package or a registry.
pub fn print_lines(lines: impl IntoIterator<Item = String>) -> Result<()> {
    print(
        &lines
            .into_iter()
            .map(|line| printable(&line) + "\n")
            .collect::<String>(),
    )
}

/// Prints `data` as JSON or YAML, or else `header` and `rows` as a table.
pub fn print_listing(
    format: Format,
    data: Value,
    header: &[&str],
    rows: impl Iterator<Item = Vec<String>>,
) -> Result<()> {
    match format {
        Format::Table => print(&table(header, rows)),
        _ => print_data(format, &data),
    }
}

/// Prints `data` as JSON, or else as YAML.
pub fn print_data(format: Format, data: &Value) -> Result<()> {
    match format {
        Format::Json => print(&format!("{data:#}\n")),
        _ => print(&yaml::to_string(data)?),
    }
}

pub fn table(header: &[&str], rows: impl Iterator<Item = Vec<String>>) -> String {
    let rows: Vec<Vec<String>> = [header.iter().map(|title| title.to_string()).collect()]
        .into_iter()
        .chain(rows)
        .collect();
    let width = |column: usize| {
        rows.iter()
            .map(|row| measure_text_width(&row[column]))
            .max()
            .unwrap_or(0)
    };
    let widths: Vec<_> = (0..header.len()).map(width).collect();
    let line = |row: &Vec<String>| {
        let cells = row
            .iter()
            .zip(&widths)
            .map(|(cell, width)| format!("{:width$}  ", printable(cell)));
        cells.collect::<String>().trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}
