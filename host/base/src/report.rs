//! Progress and programs' output. Messages go through `tracing`.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stream {
    Stdout,
    Stderr,
}

/// Shows the operator what is going on.
pub trait Reporter: Send + Sync {
    /// Starts a transfer of `total` bytes. It ends when the meter is dropped.
    fn meter(&self, label: &str, total: Option<u64>) -> Box<dyn Meter>;

    /// Like [`Reporter::meter`], for work that is counted in steps and not in bytes.
    fn counter(&self, label: &str, total: Option<u64>) -> Box<dyn Meter>;

    /// Passes on what a program wrote, already masked. It may end in the middle of a line; an empty
    /// slice says that the program has closed the stream.
    fn output(&self, stream: Stream, bytes: &[u8]);
}

/// One transfer in progress.
pub trait Meter: Send + Sync {
    fn advance(&self, bytes: u64);
}

/// Shows nothing.
pub struct Silent;

impl Reporter for Silent {
    fn meter(&self, _: &str, _: Option<u64>) -> Box<dyn Meter> {
        Box::new(Silent)
    }

    fn counter(&self, _: &str, _: Option<u64>) -> Box<dyn Meter> {
        Box::new(Silent)
    }

    fn output(&self, _: Stream, _: &[u8]) {}
}

impl Meter for Silent {
    fn advance(&self, _: u64) {}
}
