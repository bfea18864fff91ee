//! Joins a command in a container to davit's standard streams and terminal.

use std::io::{self, IsTerminal, Read, Write};
use std::thread;

use anyhow::{Context, Result};
use davit_cluster::{Cluster, Exec, Stream, TerminalSize};
use rustix::termios::{OptionalActions, Termios, tcgetattr, tcgetwinsize, tcsetattr};
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::mpsc::{self, Receiver};

use crate::bindings::davit::plugin::containers::Attachment;

const PIECE_BYTES: usize = 128 << 10;

/// Runs `exec` with davit's standard streams, and returns its exit code.
pub async fn run_attached(
    cluster: &Cluster,
    mut exec: Exec,
    attachment: Attachment,
) -> Result<i32> {
    exec.idle_timeout = None;
    let mut raw_mode = None;
    if matches!(attachment, Attachment::Terminal) && io::stdin().is_terminal() {
        raw_mode = Some(RawMode::enter().context("cannot use the terminal")?);
        exec.terminal = Some(terminal_sizes()?);
    }
    if !matches!(attachment, Attachment::OutputOnly) {
        exec.input = Some(read_input()?);
    }
    let ended = cluster.exec(exec, print).await;
    drop(raw_mode);
    Ok(ended?.0)
}

fn print(stream: Stream, bytes: &[u8]) -> Result<bool> {
    let written = match stream {
        Stream::Stdout => (io::stdout().write_all(bytes)).and_then(|()| io::stdout().flush()),
        Stream::Stderr => io::stderr().write_all(bytes),
    };
    written.context("cannot write the output")?;
    Ok(true)
}

/// Reads standard input on a thread that nothing waits for, since the command may end before its
/// input does.
fn read_input() -> Result<Receiver<Result<Vec<u8>>>> {
    let (sender, receiver) = mpsc::channel(1);
    thread::Builder::new().spawn(move || {
        let mut buffer = vec![0; PIECE_BYTES];
        loop {
            let piece = match io::stdin().read(&mut buffer) {
                Ok(0) => return,
                Ok(count) => Ok(buffer[..count].to_vec()),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                Err(error) => Err(error).context("cannot read the input"),
            };
            if sender.blocking_send(piece).is_err() {
                return;
            }
        }
    })?;
    Ok(receiver)
}

/// Yields the terminal's size now, and again whenever it changes.
fn terminal_sizes() -> Result<Receiver<TerminalSize>> {
    let (sender, receiver) = mpsc::channel(1);
    let mut changes = signal(SignalKind::window_change())?;
    tokio::spawn(async move {
        while let Ok(window) = tcgetwinsize(io::stdin()) {
            let size = TerminalSize {
                width: window.ws_col,
                height: window.ws_row,
            };
            if sender.send(size).await.is_err() || changes.recv().await.is_none() {
                return;
            }
        }
    });
    Ok(receiver)
}

/// Passes every key to the container, Ctrl-C too, until it is dropped.
struct RawMode {
    earlier: Termios,
}

impl RawMode {
    fn enter() -> io::Result<Self> {
        let earlier = tcgetattr(io::stdin())?;
        let mut raw = earlier.clone();
        raw.make_raw();
        tcsetattr(io::stdin(), OptionalActions::Now, &raw)?;
        Ok(Self { earlier })
    }
}

impl Drop for RawMode {
    fn drop(&mut self) {
        // A terminal that has gone needs no restoring.
        let _ = tcsetattr(io::stdin(), OptionalActions::Now, &self.earlier);
    }
}
