//! The world `cli-command`.

use crate::Result;
use crate::bindings::Exported;
use crate::bindings::command::exports::davit::plugin::subcommand as wit;

/// The commands of `davit tools` that the manifest lists under `commands`.
///
/// `std::io::stdin`, `stdout` and `stderr` lead to davit's own streams, as [`stdio`](crate::stdio) does.
pub trait Command {
    /// Takes the words after the command's name, and returns davit's exit code.
    fn run(name: &str, arguments: Vec<String>) -> Result<u8>;
}

impl<Plugin: Command> wit::Guest for Exported<Plugin> {
    fn run(name: String, arguments: Vec<String>) -> Result<u8> {
        let code = Plugin::run(&name, arguments);
        // A plugin never exits, so nothing else writes a last line that has no newline.
        let flushed = std::io::Write::flush(&mut std::io::stdout());
        let code = code?;
        flushed
            .map_err(|error| crate::Failure::new(format!("cannot write the output: {error}")))?;
        Ok(code)
    }
}
