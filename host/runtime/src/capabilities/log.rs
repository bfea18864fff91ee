//! The `log` interface: messages, the status of a long wait, and secrets to redact.

use std::time::{Duration, Instant};

use davit_base::{Reporter, Secrets, minutes_and_seconds, shortened};
use tracing::{debug, info, trace, warn};
use wasmtime::component::{Resource, ResourceTable};

use crate::bindings::davit::plugin::log::{Host, HostProgress, Level};
use crate::call::Call;
use crate::limits::{LimitExceeded, MAX_PRINTED_BYTES};
use crate::resources::Progress;

/// What each message counts besides its text, so that empty messages reach the limit too.
const LINE_BYTES: usize = 32;
const MAX_STATUS_BYTES: usize = 4096;
/// How often the operator is told what a long wait is for.
const STATUS_INTERVAL: Duration = Duration::from_secs(15);

/// What a plugin has logged during the current call.
#[derive(Default)]
pub struct LogState {
    logged_bytes: usize,
    first_status: Option<Instant>,
    /// When the operator was last shown a status, or else when the first was set.
    status_shown: Option<Instant>,
}

pub struct LogHost<'a> {
    pub call: &'a Call,
    pub state: &'a mut LogState,
    pub secrets: &'a Secrets,
    pub table: &'a mut ResourceTable,
    pub reporter: &'a dyn Reporter,
}

impl LogHost<'_> {
    fn count_logged(&mut self, text: &str) -> wasmtime::Result<()> {
        self.state.logged_bytes += LINE_BYTES + text.len();
        if self.state.logged_bytes > MAX_PRINTED_BYTES {
            let what = format!(
                "logged more than {} MiB in one call",
                MAX_PRINTED_BYTES >> 20
            );
            return Err(LimitExceeded {
                what,
                hint: "it may be in an endless loop",
            }
            .into());
        }
        Ok(())
    }
}

impl Host for LogHost<'_> {
    fn write(&mut self, level: Level, message: String) -> wasmtime::Result<()> {
        self.count_logged(&message)?;
        let plugin = self.call.plugin.name();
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
        self.secrets.add(&secret);
        Ok(())
    }

    fn status(&mut self, text: String) {
        // Mask before truncating, which could leave half of a secret.
        let text = shortened(self.secrets.mask(&text), MAX_STATUS_BYTES);
        let plugin = self.call.plugin.name();
        let start = *self.state.first_status.get_or_insert_with(Instant::now);
        let shown = self.state.status_shown.get_or_insert(start);
        if shown.elapsed() < STATUS_INTERVAL {
            debug!(plugin, "{text}");
        } else {
            *shown = Instant::now();
            let waited = minutes_and_seconds(start.elapsed());
            info!(plugin, "after {waited}: {text}");
        }
        self.call.timer.set_status(text);
    }
}

impl HostProgress for LogHost<'_> {
    fn new(&mut self, label: String, total: Option<u64>) -> wasmtime::Result<Resource<Progress>> {
        self.count_logged(&label)?;
        let counter = self.reporter.counter(&self.secrets.mask(&label), total);
        Ok(self.table.push(Progress(counter))?)
    }

    fn advance(&mut self, handle: Resource<Progress>, steps: u64) {
        if let Ok(Progress(counter)) = self.table.get(&handle) {
            counter.advance(steps);
        }
    }

    fn drop(&mut self, handle: Resource<Progress>) -> wasmtime::Result<()> {
        self.table.delete(handle)?;
        Ok(())
    }
}
