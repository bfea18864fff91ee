//! Reads a command line as Go's cobra and pflag do: flags may stand anywhere, even before the verb.

use std::fmt;

use crate::flag::{Flag, Takes};
use crate::{Command, Invocation, Program};

/// Why a command line cannot be carried out.
#[derive(Debug, PartialEq)]
pub enum Refusal {
    /// davit lacks this command, flag or value, such as `get --watch`.
    Lacks { program: &'static str, form: String },
    /// The flag is the last word, and needs a value.
    NoValue(String),
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Lacks { program, form } => {
                write!(f, "davit's own {program} does not have `{form}`")
            }
            Self::NoValue(flag) => write!(f, "the flag {flag} needs a value"),
        }
    }
}

impl Command {
    /// Whether `words` are the first words of the command's name.
    fn starts_with(&self, words: &[&str]) -> bool {
        let mut own = self.path.split(' ');
        (words.iter()).all(|word| {
            own.next()
                .is_some_and(|it| it.split('|').any(|it| it == *word))
        })
    }

    fn is_named(&self, words: &[&str]) -> bool {
        self.starts_with(words) && self.path.split(' ').count() == words.len()
    }
}

impl Program {
    /// Reads the words after the program's name. Without a command, or with `--help`, the result
    /// [asks for help](Invocation::asks_for_help).
    pub fn parse(&self, arguments: &[String]) -> Result<Invocation, Refusal> {
        let mut arguments = arguments.to_vec();
        if arguments.first().is_some_and(|word| word == "help") {
            arguments[0] = "--help".into();
        }
        let positions = self.find_verbs(&arguments)?;
        let verbs: Vec<_> = positions.iter().map(|at| arguments[*at].as_str()).collect();
        let Some(command) = self.commands.iter().find(|it| it.is_named(&verbs)) else {
            return Ok(Invocation::help_on(verbs.join(" ")));
        };
        let flags: Vec<_> = (command.own_flags())
            .chain(Flag::parse_all(self.common_flags))
            .collect();
        let others = arguments.iter().enumerate();
        let others = others.filter(|(at, _)| !positions.contains(at));
        let reader = Reader {
            program: self.name,
            flags: &flags,
            words: Box::new(others.map(|(_, word)| word.as_str())),
            invocation: Invocation::of(command.name()),
        };
        reader.read()
    }

    /// Returns the positions of the words that name the command.
    fn find_verbs(&self, arguments: &[String]) -> Result<Vec<usize>, Refusal> {
        let mut verbs = vec![];
        let mut positions = vec![];
        let mut words = arguments.iter().enumerate();
        while let Some((at, word)) = words.next() {
            let candidates = || self.commands.iter().filter(|it| it.starts_with(&verbs));
            if word == "--" || candidates().all(|it| it.is_named(&verbs)) {
                break;
            }
            if word.starts_with('-') {
                let flags = candidates().flat_map(Command::own_flags);
                if takes_next_word(word, flags.chain(Flag::parse_all(self.common_flags))) {
                    words.next();
                }
                continue;
            }
            verbs.push(word.as_str());
            positions.push(at);
            if !self.commands.iter().any(|it| it.starts_with(&verbs)) {
                return Err(Refusal::Lacks {
                    program: self.name,
                    form: verbs.join(" "),
                });
            }
        }
        Ok(positions)
    }
}

/// A flag that is not known is taken to have a value, so that the refusal names the flag and not
/// that value.
fn takes_next_word(word: &str, mut flags: impl Iterator<Item = Flag>) -> bool {
    let flag = match word.strip_prefix("--") {
        _ if word.contains('=') => return false,
        Some(long) => flags.find(|flag| flag.long == long),
        None if word.len() == 2 => flags.find(|flag| flag.short == word.chars().last()),
        None => return false,
    };
    flag.is_none_or(|flag| flag.takes == Takes::Value)
}

/// Reads the flags and operands of one command.
struct Reader<'a> {
    program: &'static str,
    flags: &'a [Flag],
    words: Box<dyn Iterator<Item = &'a str> + 'a>,
    invocation: Invocation,
}

impl Reader<'_> {
    fn read(mut self) -> Result<Invocation, Refusal> {
        while let Some(word) = self.words.next() {
            if word == "--" {
                self.invocation.after_dashes = self.words.by_ref().map(String::from).collect();
            } else if let Some(long) = word.strip_prefix("--") {
                self.read_long(long)?;
            } else if let Some(letters) = word.strip_prefix('-').filter(|it| !it.is_empty()) {
                self.read_shorts(letters)?;
            } else {
                self.invocation.operands.push(word.into());
            }
        }
        Ok(self.invocation)
    }

    fn lacks(&self, form: String) -> Refusal {
        Refusal::Lacks {
            program: self.program,
            form: format!("{} {form}", self.invocation.command),
        }
    }

    fn read_long(&mut self, word: &str) -> Result<(), Refusal> {
        let (name, value) = match word.split_once('=') {
            Some((name, value)) => (name, Some(value)),
            None => (word, None),
        };
        let flag = self.flags.iter().find(|flag| flag.long == name);
        let flag = flag.ok_or_else(|| self.lacks(format!("--{name}")))?;
        self.set(*flag, value)
    }

    /// Reads `-it`, `-ojson` and `-o=json`.
    fn read_shorts(&mut self, letters: &str) -> Result<(), Refusal> {
        for (at, letter) in letters.char_indices() {
            let flag = self.flags.iter().find(|flag| flag.short == Some(letter));
            let flag = *flag.ok_or_else(|| self.lacks(format!("-{letter}")))?;
            let rest = &letters[at + letter.len_utf8()..];
            if let Some(value) = rest.strip_prefix('=') {
                return self.set(flag, Some(value));
            }
            if flag.takes == Takes::Value && !rest.is_empty() {
                return self.set(flag, Some(rest));
            }
            self.set(flag, None)?;
        }
        Ok(())
    }

    fn set(&mut self, flag: Flag, value: Option<&str>) -> Result<(), Refusal> {
        let value = match value {
            Some(value) => value,
            None if flag.takes == Takes::Value => {
                let next = self.words.next();
                next.ok_or_else(|| Refusal::NoValue(format!("--{}", flag.long)))?
            }
            None => flag.implied_value(),
        };
        if !flag.allows(value) {
            let choice = value.split('=').next().unwrap_or_default();
            return Err(self.lacks(format!("--{}={choice}", flag.long)));
        }
        self.invocation.flags.push((flag.long, value.into()));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use crate::{HELM, Invocation, KUBECTL, Program};

    fn parse(program: &Program, line: &str) -> Result<Invocation, String> {
        let words: Vec<_> = line.split(' ').map(String::from).collect();
        program.parse(&words).map_err(|refusal| refusal.to_string())
    }

    #[test]
    fn flags_may_stand_anywhere_and_in_any_spelling() {
        for line in [
            "get pods web -n shop -o json",
            "-n shop get -ojson pods web",
            "--namespace=shop -o json get pods web",
            "get pods -o=json --namespace shop web",
        ] {
            let call = parse(&KUBECTL, line).unwrap();
            assert_eq!(call.command, "get");
            assert_eq!(call.operands, ["pods", "web"]);
            assert_eq!(call.text("namespace"), Some("shop"));
            assert_eq!(call.text("output"), Some("json"));
        }
        let call = parse(&KUBECTL, "exec -it web -- ls -l").unwrap();
        assert!(call.is_on("stdin") && call.is_on("tty"));
        assert_eq!(call.after_dashes, ["ls", "-l"]);
        assert_eq!(
            parse(&KUBECTL, "create -n a ns b").unwrap().command,
            "create namespace"
        );
        assert_eq!(parse(&KUBECTL, "create -f x").unwrap().command, "create");
        assert_eq!(parse(&HELM, "del web").unwrap().command, "uninstall");
    }

    #[test]
    fn a_refusal_names_what_is_lacking() {
        for (line, form) in [
            ("drain node", "drain"),
            ("rollout undo deploy/web", "rollout undo"),
            ("create deployment web", "create deployment"),
            ("get pods -w", "get -w"),
            ("--as someone get pods", "get --as"),
            ("get pods -o kyaml", "get --output=kyaml"),
        ] {
            let expected = format!("davit's own kubectl does not have `{form}`");
            assert_eq!(parse(&KUBECTL, line).err(), Some(expected));
        }
    }
}
