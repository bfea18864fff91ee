//! `tools NAME`, for a command that a plugin adds.

use std::fmt;
use std::io::{self, Write};

use anyhow::{Context, Result};
use davit_lifecycle::{Host, require_grants};
use davit_runtime::{GrantPhase, Requests};
use rustix::event::{PollFd, PollFlags, Timespec, poll};

/// What a shell reports for a program that wrote to a closed pipe.
const BROKEN_PIPE: u8 = 141;

/// Ends davit with the exit code that a plugin has chosen, and no message.
#[derive(Debug)]
pub struct ExitWith(pub u8);

impl fmt::Display for ExitWith {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the command ended with {}", self.0)
    }
}

impl std::error::Error for ExitWith {}

pub async fn run(name: &str, arguments: &[String], host: &Host) -> Result<()> {
    let find = || {
        let plugin = host.runtime.catalog().command(name);
        plugin.with_context(|| format!("no plugin that is in use has the command `tools {name}`"))
    };
    host.plugins.warn_of_unused_flags(host.runtime.catalog());
    // The operator may want to read the help before granting anything.
    let asks_for_help = matches!(arguments.last().map(String::as_str), Some("--help" | "-h"));
    if !asks_for_help {
        require_grants(host, &[Requests::of(find()?, GrantPhase::Command, &[])])?;
    }
    // The operator may just have added to the plugin's grants.
    let ended = host.runtime.run_command(find()?, name, arguments).await;
    let flushed = io::stdout().flush().context("cannot write the output");
    match ended.and_then(|code| flushed.map(|()| code)) {
        Ok(0) => Ok(()),
        Ok(code) => Err(ExitWith(code).into()),
        // As in `davit tools NAME | head`, where the plugin's failure to write is no news.
        Err(_) if has_lost_its_reader() => Err(ExitWith(BROKEN_PIPE).into()),
        Err(error) => Err(error),
    }
}

/// Returns whether standard output is a pipe that nobody reads any more.
fn has_lost_its_reader() -> bool {
    let stdout = io::stdout();
    let mut watched = [PollFd::new(&stdout, PollFlags::OUT)];
    let is_polled = poll(&mut watched, Some(&Timespec::default())).is_ok();
    is_polled && watched[0].revents().contains(PollFlags::ERR)
}
