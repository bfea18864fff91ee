//! When a wait gives up.

use std::time::{Duration, Instant};

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(15 * 60);

/// A moment that several waits can share.
#[derive(Clone, Copy, Debug)]
pub struct Deadline(Option<Instant>);

impl Deadline {
    /// No deadline, for a call that the host ends when its time is up.
    pub const NEVER: Self = Self(None);

    /// This long from now.
    pub fn after(duration: Duration) -> Self {
        Self(Instant::now().checked_add(duration))
    }

    /// The command's `--timeout` from now, or 15 minutes.
    pub fn of_command() -> Self {
        let timeout = davit_sdk::options::timeout_ms().map(Duration::from_millis);
        Self::after(timeout.unwrap_or(DEFAULT_TIMEOUT))
    }

    /// The time that is left.
    pub fn remaining(self) -> Duration {
        self.0.map_or(Duration::MAX, |end| {
            end.saturating_duration_since(Instant::now())
        })
    }

    /// Whether no time is left.
    pub fn has_passed(self) -> bool {
        self.remaining().is_zero()
    }
}
