use std::time::{Duration, Instant};

use tracing::{debug, info, trace, warn};

use super::{MAX_PRINTED_BYTES, State};
use crate::bindings::davit::plugin::log::{Host, Level};
use crate::limits::Exceeded;

/// Counted for each message besides its text, so that empty ones run out too.
const LINE_BYTES: usize = 32;
const MAX_STATUS_BYTES: usize = 4096;
/// How often the operator is told what a long wait is for.
const STATUS_INTERVAL: Duration = Duration::from_secs(15);

impl State {
    fn count_logged(&mut self, text: &str) -> wasmtime::Result<()> {
        self.call.logged_bytes += LINE_BYTES + text.len();
        if self.call.logged_bytes > MAX_PRINTED_BYTES {
            let what = format!("logged more than {} MiB in one call", MAX_PRINTED_BYTES >> 20);
            return Err(Exceeded { what, hint: "it may be in an endless loop" }.into());
        }
        Ok(())
    }
}

impl Host for State {
    fn write(&mut self, level: Level, message: String) -> wasmtime::Result<()> {
        self.count_logged(&message)?;
        let plugin = self.plugin.name();
        match level {
            Level::Trace => trace!(plugin, "{message}"),
            Level::Debug => debug!(plugin, "{message}"),
            Level::Info => info!(plugin, "{message}"),
            Level::Warn => warn!(plugin, "{message}"),
        }
        Ok(())
    }

    fn conceal(&mut self, secret: String) -> wasmtime::Result<()> {
        self.count_logged(&secret)?;
        self.shared.services.secrets.add(&secret);
        Ok(())
    }

    fn status(&mut self, text: String) {
        // Masked first: the cut could leave half a secret.
        let mut text = self.shared.services.secrets.mask(&text);
        text.truncate(text.floor_char_boundary(MAX_STATUS_BYTES));
        let (plugin, shown) = (self.plugin.name(), self.call.status_shown.get_or_insert_with(Instant::now));
        if shown.elapsed() < STATUS_INTERVAL {
            debug!(plugin, "{text}");
        } else {
            *shown = Instant::now();
            info!(plugin, "{text}");
        }
        self.call.watch.set_status(text);
    }
}
