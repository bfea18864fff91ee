//! The `cmd` action.

mod environment;
mod script;
mod shell;
mod tools;

use davit_sdk::programs::{self, Command};
use davit_sdk::{
    Action, Block, Failure, Output, Problem, Result, Settings, context, options, variables,
};

use environment::Environment;

struct Cmd;

davit_sdk::export!("../plugin.json", action: Cmd);

impl Action for Cmd {
    type Config = String;

    fn validate(block: Block<String>) -> Vec<Problem> {
        if options::lint() {
            tools::lint(&block.value)
        } else {
            vec![]
        }
    }

    fn preflight(block: Block<String>) -> Result<()> {
        tools::check_available(&block.value)
    }

    fn run(block: Block<String>, settings: Settings) -> Result<Vec<Output>> {
        let shell = settings.shell.unwrap_or_else(|| "sh".into());
        let script = script::call_this_binary(&block.value, &context::executable());
        let Environment { pairs, prelude } = Environment::new(variables::all(), &shell, &script)?;
        let mut env = settings.env;
        env.extend(pairs);
        let outcome = programs::run(&Command {
            args: script::shell_arguments(&shell, prelude + &script),
            program: shell,
            env,
            dir: settings.dir,
            echo: !settings.mute,
            capture: settings.wants_outputs,
        })?;
        if outcome.code != 0 {
            return Err(Failure::new(format!("exit code {}", outcome.code)));
        }
        let stdout = String::from_utf8(outcome.stdout).map_err(|_| {
            Failure::new("its output is not UTF-8 text, so it cannot be a variable")
                .hint("pipe it through `base64`")
        })?;
        Ok(vec![Output::new("stdout", stdout.trim())])
    }
}
