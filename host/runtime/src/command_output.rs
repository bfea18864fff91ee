//! The standard output of a plugin's command, as WASI sees it.
//!
//! A native program dies when it writes to a closed pipe, so many never check for that error. Such a
//! write therefore ends the command.

use std::io;

use bytes::Bytes;
use tokio::io::AsyncWrite;
use wasmtime_wasi::cli::{IsTerminal, StdoutStream};
use wasmtime_wasi::p2::{OutputStream, Pollable, StreamError, StreamResult};

/// davit's own standard output.
pub struct CommandOutput;

impl IsTerminal for CommandOutput {
    fn is_terminal(&self) -> bool {
        io::stdout().is_terminal()
    }
}

impl StdoutStream for CommandOutput {
    fn async_stream(&self) -> Box<dyn AsyncWrite + Send + Sync> {
        io::stdout().async_stream()
    }

    fn p2_stream(&self) -> Box<dyn OutputStream> {
        Box::new(TrapsWhenClosed(io::stdout().p2_stream()))
    }
}

struct TrapsWhenClosed(Box<dyn OutputStream>);

fn trap_if_closed(error: StreamError) -> StreamError {
    match error {
        StreamError::Closed => StreamError::trap("its output is closed"),
        other => other,
    }
}

impl OutputStream for TrapsWhenClosed {
    fn write(&mut self, bytes: Bytes) -> StreamResult<()> {
        self.0.write(bytes).map_err(trap_if_closed)
    }

    fn flush(&mut self) -> StreamResult<()> {
        self.0.flush().map_err(trap_if_closed)
    }

    fn check_write(&mut self) -> StreamResult<usize> {
        self.0.check_write()
    }
}

#[wasmtime_wasi::async_trait]
impl Pollable for TrapsWhenClosed {
    async fn ready(&mut self) {
        self.0.ready().await;
    }
}
