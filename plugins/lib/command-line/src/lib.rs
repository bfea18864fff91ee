//! The command lines of davit's own kubectl and Helm. The plugins parse theirs with this, and the
//! `cmd` action checks those in scripts with it, so that both agree on what exists.

mod duration;
mod flag;
mod helm;
mod invocation;
mod kubectl;
mod parse;
mod table;

pub use helm::HELM;
pub use invocation::Invocation;
pub use kubectl::KUBECTL;
pub use parse::Refusal;
pub use table::Table;

use flag::Flag;

/// A program, and all forms of it that davit has.
pub struct Program {
    pub name: &'static str,
    /// The flags of every command, in the notation of [`Flag::parse`].
    common_flags: &'static str,
    commands: &'static [Command],
}

struct Command {
    /// Its words, each with its aliases, such as `create namespace|ns`.
    path: &'static str,
    /// What follows those words, for the help.
    operands: &'static str,
    /// Groups of flags, in the notation of [`Flag::parse`].
    flags: &'static [&'static str],
}

const fn command(
    path: &'static str,
    operands: &'static str,
    flags: &'static [&'static str],
) -> Command {
    Command {
        path,
        operands,
        flags,
    }
}

impl Command {
    /// Its words without their aliases.
    fn name(&self) -> String {
        let names = self.path.split(' ').filter_map(|it| it.split('|').next());
        names.collect::<Vec<_>>().join(" ")
    }

    fn own_flags(&self) -> impl Iterator<Item = Flag> {
        self.flags.iter().flat_map(|group| Flag::parse_all(group))
    }
}

impl Program {
    /// Lists the commands whose names start with the words in `start`, with their flags.
    pub fn help(&self, start: &str) -> String {
        let name = self.name;
        let mut text = format!("davit's own {name} has these forms. They work as {name}'s do.\n");
        let line = |flags: &mut dyn Iterator<Item = Flag>| {
            flags
                .map(|flag| format!("      {flag}\n"))
                .collect::<String>()
        };
        for command in self
            .commands
            .iter()
            .filter(|it| it.name().starts_with(start))
        {
            text += format!("\n  {name} {} {}", command.name(), command.operands).trim_end();
            if !start.is_empty() {
                text += &format!("\n{}", line(&mut command.own_flags()));
            }
        }
        let common = line(&mut Flag::parse_all(self.common_flags));
        format!("{}\n\n  Flags of every command:\n{common}", text.trim_end())
    }
}
