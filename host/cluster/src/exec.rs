//! Runs commands in containers. Each message of the WebSocket starts with its channel's number.
//!
//! `kube` opens the WebSocket, but its `AttachedProcess` is not used. That reads no output while it
//! waits to send input, so it could miss the error of a command that has stopped reading. It also
//! hides whether the server can signal the end of input, and closes the socket if it cannot.

use std::future::pending;
use std::pin::pin;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail, ensure};
use davit_base::hinted;
use futures_util::{SinkExt, StreamExt};
use k8s_openapi::apimachinery::pkg::apis::meta::v1::Status;
use serde::Serialize;
use tokio::sync::Notify;
use tokio::sync::mpsc::Receiver;
use tokio::time::{sleep, timeout};
use tokio_tungstenite::tungstenite::Message;

use crate::Cluster;
use crate::connection::Socket;
use crate::request::{Place, Request, Verb};

const STDIN: u8 = 0;
const STDERR: u8 = 2;
const STATUS: u8 = 3;
const RESIZE: u8 = 4;
const CLOSE: u8 = 255;
const MAX_OUTPUT_BYTES: usize = 64 << 10;
/// The idle timeout of a command with input, once it has written to standard error. containerd
/// never reports the end of a command that fails while much of its input is still to come.
const IDLE_TIMEOUT_AFTER_STDERR: Duration = Duration::from_secs(20);

/// A command to run in a container.
pub struct Exec {
    /// The pod's subresource `exec`.
    pub place: Place,
    pub container: String,
    /// The program and its arguments.
    pub words: Vec<String>,
    /// The standard input, in chunks. After an error, the command is not told that its input has
    /// ended, so that it does not take a part for the whole.
    pub input: Option<Receiver<Result<Vec<u8>>>>,
    /// The sizes of the command's terminal, if it is to have one.
    pub terminal: Option<Receiver<TerminalSize>>,
    /// How long the command may go without taking input or printing. A command that a person
    /// watches has no limit.
    pub idle_timeout: Option<Duration>,
}

#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "PascalCase")]
pub struct TerminalSize {
    pub width: u16,
    pub height: u16,
}

/// The stream that a command has printed to.
#[derive(Clone, Copy, PartialEq)]
pub enum Stream {
    Stdout,
    Stderr,
}

impl Cluster {
    /// Runs a command. Returns its exit code and the last 64 KiB of the output that `take` has
    /// left. `take` gets each piece of output, and returns whether it has taken it.
    pub async fn exec(
        &self,
        exec: Exec,
        take: impl FnMut(Stream, &[u8]) -> Result<bool>,
    ) -> Result<(i32, String)> {
        let Exec {
            place,
            container,
            words,
            input,
            terminal,
            idle_timeout,
        } = exec;
        ensure!(!words.is_empty(), "the command is empty");
        let request = Request::new(Verb::Get, place).with("container", container);
        let request = request
            .with("stdin", input.is_some().to_string())
            .with("stdout", "true")
            .with("stderr", terminal.is_none().to_string())
            .with("tty", terminal.is_some().to_string());
        let request = words
            .into_iter()
            .fold(request, |request, word| request.with("command", word));
        let socket = timeout(self.idle_timeout, self.upgrade(&request)).await;
        let socket = socket
            .map_err(|_| anyhow!("the cluster did not answer for {:?}", self.idle_timeout))??;
        let hint = "that needs the protocol v5.channel.k8s.io, which Kubernetes has since 1.30";
        ensure!(
            input.is_none() || socket.supports_stream_close(),
            hinted(
                "this cluster cannot tell a command that its input has ended",
                hint
            )
        );
        run(socket.into_stream(), input, terminal, idle_timeout, take).await
    }
}

/// Waits for the next size of the terminal. Without one, it never completes.
async fn next_size(terminal: &mut Option<Receiver<TerminalSize>>) -> TerminalSize {
    if let Some(sizes) = terminal
        && let Some(size) = sizes.recv().await
    {
        return size;
    }
    pending().await
}

/// Sends the input and collects the output until the server closes the socket.
async fn run(
    socket: Socket,
    input: Option<Receiver<Result<Vec<u8>>>>,
    mut terminal: Option<Receiver<TerminalSize>>,
    idle_timeout: Option<Duration>,
    mut take: impl FnMut(Stream, &[u8]) -> Result<bool>,
) -> Result<(i32, String)> {
    let (mut sink, mut stream) = socket.split();
    let may_stall_on_input = input.is_some() && idle_timeout.is_some();
    let mut idle_timeout = idle_timeout.unwrap_or(Duration::MAX);
    let progress = Notify::new();
    // This future completes only if the input fails.
    let mut send_input = pin!(async {
        let Some(mut input) = input else {
            return pending().await;
        };
        loop {
            let message = tokio::select! {
                chunk = input.recv() => match chunk {
                    Some(Ok(chunk)) => [&[STDIN], &chunk[..]].concat(),
                    Some(Err(error)) => return error,
                    None => vec![CLOSE, STDIN],
                },
                size = next_size(&mut terminal) => {
                    [vec![RESIZE], serde_json::to_vec(&size).unwrap_or_default()].concat()
                }
            };
            let is_last = message[0] == CLOSE;
            // A command that ends early closes the socket, and its status says why.
            if sink.send(Message::binary(message)).await.is_err() || is_last {
                return pending().await;
            }
            progress.notify_one();
        }
    });
    let mut output = vec![];
    let mut status = vec![];
    let mut last_activity = Instant::now();
    loop {
        tokio::select! {
            error = &mut send_input => return Err(error),
            () = progress.notified() => {}
            () = sleep(idle_timeout.saturating_sub(last_activity.elapsed())) => {
                let output = String::from_utf8_lossy(&output);
                let after = if output.is_empty() { "" } else { " after it printed: " };
                bail!("the command did nothing for {idle_timeout:?}{after}{}", output.trim());
            }
            message = stream.next() => match message {
                Some(Ok(Message::Binary(bytes))) if bytes.len() > 1 => {
                    let stream = if bytes[0] == STDERR { Stream::Stderr } else { Stream::Stdout };
                    if may_stall_on_input && stream == Stream::Stderr {
                        idle_timeout = idle_timeout.min(IDLE_TIMEOUT_AFTER_STDERR);
                    }
                    if bytes[0] == STATUS || !take(stream, &bytes[1..])? {
                        let buffer = if bytes[0] == STATUS { &mut status } else { &mut output };
                        buffer.extend_from_slice(&bytes[1..]);
                        buffer.drain(..buffer.len().saturating_sub(MAX_OUTPUT_BYTES));
                    }
                }
                Some(Ok(_)) => continue,
                _ => break,
            },
        }
        last_activity = Instant::now();
    }
    let status = serde_json::from_slice(&status)
        .ok()
        .context("the connection to the container broke")?;
    Ok((exit_code(status)?, String::from_utf8_lossy(&output).into()))
}

/// Fails with the server's message if there is no exit code, as when the command could not start.
fn exit_code(status: Status) -> Result<i32> {
    if status.status.as_deref() == Some("Success") {
        return Ok(0);
    }
    let causes = status
        .details
        .and_then(|details| details.causes)
        .unwrap_or_default();
    let cause = causes
        .into_iter()
        .find(|cause| cause.reason.as_deref() == Some("ExitCode"));
    let code = cause.and_then(|cause| cause.message?.parse().ok());
    code.with_context(|| {
        status
            .message
            .unwrap_or_else(|| "the command failed".into())
    })
}
