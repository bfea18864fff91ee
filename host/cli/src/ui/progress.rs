//! Reports transfers, as bars on a terminal and as lines elsewhere, and relays programs' output.

use std::io::{self, Write};
use std::sync::PoisonError;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use davit_base::{Meter, Reporter, Stream};
use indicatif::{BinaryBytes, ProgressBar, ProgressStyle};
use tracing::info;

use super::Ui;
use super::counter::Counter;
use crate::args::LogFormat;

/// Smaller transfers are over before anyone could look.
const NOTABLE_BYTES: u64 = 1 << 20;
const SECONDS_BETWEEN_LINES: u64 = 5;
const MAX_JSON_LINE_BYTES: usize = 64 << 10;

struct Transfer {
    label: String,
    total: Option<u64>,
    bar: Option<ProgressBar>,
    start: Instant,
    done: AtomicU64,
    /// How many intervals have had their line.
    reported: AtomicU64,
}

impl Reporter for Ui {
    fn meter(&self, label: &str, total: Option<u64>) -> Box<dyn Meter> {
        let is_notable = total.is_none_or(|total| total >= NOTABLE_BYTES);
        let bars = if is_notable {
            self.0.bars.as_ref()
        } else {
            None
        };
        let bar = bars.map(|bars| {
            let template = match total {
                Some(_) => "{msg:30!} {wide_bar} {bytes:>11}/{total_bytes:11} {bytes_per_sec:>13}",
                None => "{msg:30!} {bytes:>11} {bytes_per_sec:>13}",
            };
            let style = ProgressStyle::with_template(template).expect("a valid template");
            bars.add(
                total
                    .map_or_else(ProgressBar::no_length, ProgressBar::new)
                    .with_style(style)
                    .with_message(self.sanitize(label)),
            )
        });
        Box::new(Transfer {
            label: label.into(),
            total,
            bar,
            start: Instant::now(),
            done: 0.into(),
            reported: 0.into(),
        })
    }

    fn counter(&self, label: &str, total: Option<u64>) -> Box<dyn Meter> {
        let bar = self.0.bars.as_ref().map(|bars| {
            let template = match total {
                Some(_) => "{msg:30!} {wide_bar} {pos:>7}/{len:7}",
                None => "{msg:30!} {pos:>7}",
            };
            let style = ProgressStyle::with_template(template).expect("a valid template");
            let bar = total.map_or_else(ProgressBar::no_length, ProgressBar::new);
            bars.add(bar.with_style(style).with_message(self.sanitize(label)))
        });
        Box::new(Counter::new(label, total, bar))
    }

    fn output(&self, stream: Stream, bytes: &[u8]) {
        match stream {
            _ if self.0.format == LogFormat::Json => self.log_output(stream, bytes),
            _ if self.0.is_stdout_reserved.load(Ordering::Relaxed) => self.write_stderr(bytes),
            // A deploy must not fail because nobody reads its output any more.
            Stream::Stdout => drop(
                io::stdout()
                    .write_all(bytes)
                    .and_then(|()| io::stdout().flush()),
            ),
            Stream::Stderr => self.write_stderr(bytes),
        }
    }
}

impl Ui {
    /// Keeps JSON logs parseable by making each of a program's lines a message.
    fn log_output(&self, stream: Stream, bytes: &[u8]) {
        let unfinished = &mut self
            .0
            .unfinished
            .lock()
            .unwrap_or_else(PoisonError::into_inner)[stream as usize];
        unfinished.extend_from_slice(bytes);
        let whole = match unfinished.iter().rposition(|&byte| byte == b'\n') {
            Some(end) => end + 1,
            None if bytes.is_empty() || unfinished.len() > MAX_JSON_LINE_BYTES => unfinished.len(),
            None => 0,
        };
        let stream = if stream == Stream::Stdout {
            "stdout"
        } else {
            "stderr"
        };
        for line in String::from_utf8_lossy(unfinished.drain(..whole).as_slice()).lines() {
            info!(stream, "{line}");
        }
    }
}

impl Transfer {
    fn report(&self) {
        let bytes = self.done.load(Ordering::Relaxed);
        let elapsed = self.start.elapsed().as_secs_f64();
        let of = self
            .total
            .filter(|&total| total > bytes)
            .map(|total| format!(" of {}", BinaryBytes(total)))
            .unwrap_or_default();
        let rate = (bytes as f64 / elapsed) as u64;
        let amount = format!(
            "{}{of} in {elapsed:.1} s ({}/s)",
            BinaryBytes(bytes),
            BinaryBytes(rate)
        );
        info!(
            bytes,
            total = self.total,
            bytesPerSecond = rate,
            "{}: {amount}",
            self.label
        );
    }
}

impl Meter for Transfer {
    fn advance(&self, bytes: u64) {
        self.done.fetch_add(bytes, Ordering::Relaxed);
        if let Some(bar) = &self.bar {
            return bar.inc(bytes);
        }
        let interval = self.start.elapsed().as_secs() / SECONDS_BETWEEN_LINES;
        if self.reported.fetch_max(interval, Ordering::Relaxed) < interval {
            self.report();
        }
    }
}

impl Drop for Transfer {
    fn drop(&mut self) {
        if let Some(bar) = &self.bar {
            bar.finish_and_clear();
        }
        if *self.done.get_mut() >= NOTABLE_BYTES {
            self.report();
        }
    }
}
