//! `davit tools kubectl`. Standard output and exit codes are kubectl's. The crate
//! `davit-command-line` lists the commands and their flags.

mod api;
mod error;
mod files;
mod follow;
mod pods;
mod print;
mod selector;
mod session;
mod targets;
mod types;
mod unpack;
mod verbs;

use davit_command_line::{KUBECTL, Refusal};
use davit_sdk::Command;

use error::{Error, Result};
use session::Session;

struct Kubectl;

davit_sdk::export!("../plugin.json", command: Kubectl);

impl Command for Kubectl {
    fn run(_: &str, arguments: Vec<String>) -> davit_sdk::Result<u8> {
        match run(&arguments) {
            Ok(()) => Ok(0),
            Err(Error::Exit(code)) => Ok(code),
            // The host tells a closed pipe from other failures.
            Err(Error::Output(failure)) => Err(failure),
            Err(error) => {
                eprintln!("{error}");
                Ok(1)
            }
        }
    }
}

fn run(arguments: &[String]) -> Result<()> {
    let call = KUBECTL.parse(arguments).map_err(|refusal| match refusal {
        Refusal::Lacks { .. } => format!(
            "{refusal}\nhint: `davit tools kubectl --help` lists what it has; a kubectl on PATH is used instead"
        ),
        Refusal::NoValue(_) => refusal.to_string(),
    })?;
    if call.asks_for_help() {
        return print::out(KUBECTL.help(&call.command));
    }
    verbs::run(&Session::open(call)?)
}
