//! The `davit` command: it parses, prints and prompts, and leaves the work to the other crates.

mod allocator;
mod args;
mod command_line;
mod commands;
mod config;
mod environment;
mod options;
mod paths;
mod plugin_commands;
mod services;
mod ui;

use std::process::ExitCode;

use anyhow::Result;
use davit_base::{Secrets, bridge, interrupt};
use tokio::signal::unix::{SignalKind, signal};

use command_line::CommandLine;
use ui::Ui;

/// What a shell reports for a program that Ctrl-C ended.
const INTERRUPTED: u8 = 130;
/// The exit code when `--exit-code` is given and something differs.
const DIFFERS: u8 = 2;

fn main() -> ExitCode {
    allocator::tune();
    let command_line = match CommandLine::read() {
        Ok(command_line) => command_line,
        Err(message) => {
            let _ = message.print();
            return if message.use_stderr() {
                ExitCode::FAILURE
            } else {
                ExitCode::SUCCESS
            };
        }
    };
    // SAFETY: no thread has been started yet.
    let exported = unsafe { environment::export_flags(&command_line.cli) };
    let ui = Ui::install(&command_line.cli.global, Secrets::default());
    let Err(error) = exported.and_then(|_kept| run(command_line, &ui)) else {
        return ExitCode::SUCCESS;
    };
    if error.is::<commands::Differs>() {
        return ExitCode::from(DIFFERS);
    }
    if let Some(commands::ExitWith(code)) = error.downcast_ref() {
        return ExitCode::from(*code);
    }
    ui.show_error(&error);
    if interrupt::is_raised() {
        ExitCode::from(INTERRUPTED)
    } else {
        ExitCode::FAILURE
    }
}

/// Commands run on this thread, where they may block. The workers serve signals and connections.
fn run(command_line: CommandLine, ui: &Ui) -> Result<()> {
    bridge::run(async {
        stop_on_signals()?;
        command_line.check()?;
        commands::run(command_line.cli, ui).await
    })?
}

/// Handles signals. The first lets the command clean up, and a second ends the process at once.
fn stop_on_signals() -> Result<()> {
    // SAFETY: no handler is involved. The call is the way to learn whether `nohup` asked for
    // hang-ups to be ignored.
    let hangs_up = unsafe { libc::signal(libc::SIGHUP, libc::SIG_IGN) } != libc::SIG_IGN;
    for kind in [SignalKind::interrupt(), SignalKind::terminate()]
        .into_iter()
        .chain(hangs_up.then(SignalKind::hangup))
    {
        let mut signals = signal(kind)?;
        tokio::spawn(async move {
            while signals.recv().await.is_some() {
                if interrupt::is_raised() {
                    std::process::exit(INTERRUPTED.into());
                }
                interrupt::raise();
            }
        });
    }
    Ok(())
}
