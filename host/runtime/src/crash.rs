//! Describes a plugin's crash to its author: the message, the place, the output and the backtrace.

use wasmtime::{FrameInfo, Trap, WasmBacktrace};

const MAX_LINES: usize = 20;
const MAX_LINE_CHARACTERS: usize = 300;
const MAX_FRAMES: usize = 12;
/// The starts of the names of the functions that every Rust panic ends in.
const PANIC_FRAMES: [&str; 8] = [
    "abort",
    "__rust",
    "rust_panic",
    "std::process::abort",
    "std::sys::",
    "std::panicking::",
    "core::panicking::",
    "panic_abort::",
];

/// Returns what follows "crashed: ". `printed` is the plugin's output, already masked.
pub fn describe_crash(error: &wasmtime::Error, printed: &str) -> String {
    let cause = error
        .downcast_ref::<Trap>()
        .map_or_else(|| error.root_cause().to_string(), Trap::to_string);
    let (mut text, earlier) = match RustPanic::find(printed) {
        Some(RustPanic {
            message,
            place,
            earlier,
        }) => (format!("{}, at {place}", shortened(message)), earlier),
        None => match printed.lines().rfind(|line| !line.is_empty()) {
            Some(last) => (format!("{}: {cause}", shortened(last)), printed),
            None => (cause, printed),
        },
    };
    if !earlier.trim().is_empty() {
        text += &format!("\nit printed:\n{}", last_lines(earlier));
    }
    let frames = error.downcast_ref().map(backtrace).unwrap_or_default();
    if !frames.is_empty() {
        text += &format!("\nbacktrace:\n{}", frames.join("\n"));
    }
    text
}

/// Returns the end of what a plugin has printed, indented.
pub fn last_lines(printed: &str) -> String {
    let mut lines: Vec<_> = printed.trim().lines().rev().take(MAX_LINES).collect();
    lines.reverse();
    let indented = lines.iter().map(|line| format!("  {}", shortened(line)));
    indented.collect::<Vec<_>>().join("\n")
}

fn shortened(text: &str) -> String {
    match text.char_indices().nth(MAX_LINE_CHARACTERS) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.into(),
    }
}

/// What Rust's default hook prints for a panic.
struct RustPanic<'a> {
    message: &'a str,
    /// `FILE:LINE:COLUMN`.
    place: &'a str,
    /// What the plugin printed before it panicked.
    earlier: &'a str,
}

impl<'a> RustPanic<'a> {
    fn find(printed: &'a str) -> Option<Self> {
        let (before, rest) = printed.rsplit_once(" panicked at ")?;
        let (place, rest) = rest.split_once(":\n")?;
        Some(Self {
            message: rest.split("\nnote: ").next().unwrap_or(rest),
            place,
            earlier: &before[..before.rfind("thread '")?],
        })
    }
}

/// Returns the innermost frames that have names, without those of the panic itself.
fn backtrace(trace: &WasmBacktrace) -> Vec<String> {
    let names = trace.frames().iter().filter_map(FrameInfo::func_name);
    names
        .map(|name| format!("{:#}", rustc_demangle::demangle(name)))
        .skip_while(|name| PANIC_FRAMES.iter().any(|start| name.starts_with(start)))
        .take(MAX_FRAMES)
        .enumerate()
        .map(|(index, name)| format!("  {index:2}: {}", shortened(&name)))
        .collect()
}
