//! The `davit` command: it parses, prints and prompts, and leaves the work to the lifecycle.

mod allocator;
mod args;
mod commands;
mod config;
mod ui;

use std::process::ExitCode;

use anyhow::Result;
use davit_base::{Secrets, interrupt};
use tokio::signal::unix::{SignalKind, signal};

use args::Cli;
use ui::Ui;

/// What a shell reports for a program that Ctrl-C ended.
const INTERRUPTED: u8 = 130;
/// For `--exit-code`.
const DIFFERS: u8 = 2;

fn main() -> ExitCode {
    allocator::tune();
    let cli = match Cli::read() {
        Ok(cli) => cli,
        Err(message) => {
            let _ = message.print();
            return if message.use_stderr() { ExitCode::FAILURE } else { ExitCode::SUCCESS };
        }
    };
    let ui = Ui::install(&cli.global, Secrets::default());
    let Err(error) = run(cli, &ui) else { return ExitCode::SUCCESS };
    if error.is::<commands::Differs>() {
        return ExitCode::from(DIFFERS);
    }
    ui.show_error(&error);
    if interrupt::is_raised() { ExitCode::from(INTERRUPTED) } else { ExitCode::FAILURE }
}

/// Commands run on this thread, where they may block. The workers serve signals and connections.
fn run(cli: Cli, ui: &Ui) -> Result<()> {
    let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(2).enable_all().build()?;
    let result = runtime.block_on(async {
        stop_on_signals()?;
        commands::run(cli, ui).await
    });
    // Downloads and name lookups that nobody waits for any more end with the process.
    std::mem::forget(runtime);
    result
}

/// The first signal lets the command clean up; a second does not wait for that.
fn stop_on_signals() -> Result<()> {
    // SAFETY: no handler is involved. It is how to learn whether `nohup` asked for hang-ups to be ignored.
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
