//! Finds the commands that a shell script spells out, without running it.

use std::iter::Peekable;
use std::mem::take;
use std::str::Chars;

/// Stands in a word for text that is known only when the script runs.
pub const UNKNOWN: char = '\u{fffc}';
/// How deeply `$(…)` is followed.
const MAX_DEPTH: usize = 32;

#[derive(Default)]
pub struct Command {
    /// Its words without their quotes, and without redirections.
    pub words: Vec<String>,
    /// Whether it stands after `||`.
    pub follows_failure: bool,
}

/// Returns the commands of `script`, including those in substitutions.
pub fn commands(script: &str) -> Vec<Command> {
    let mut found = vec![];
    Reader::new(&mut script.chars().peekable(), &mut found, 0).read_until(None);
    found
}

/// Reads the script itself, or one substitution in it.
struct Reader<'a, 'b> {
    text: &'a mut Peekable<Chars<'b>>,
    found: &'a mut Vec<Command>,
    depth: usize,
    command: Command,
    word: Option<String>,
    /// The operator whose operand the next word is, such as `>` or `<<`.
    redirection: String,
    /// The words that end the here-documents which start at the next line.
    document_ends: Vec<String>,
}

impl<'a, 'b> Reader<'a, 'b> {
    fn new(text: &'a mut Peekable<Chars<'b>>, found: &'a mut Vec<Command>, depth: usize) -> Self {
        Self {
            text,
            found,
            depth,
            command: Command::default(),
            word: None,
            redirection: String::new(),
            document_ends: vec![],
        }
    }

    fn read_until(mut self, end: Option<char>) {
        while let Some(next) = self.text.next().filter(|next| Some(*next) != end) {
            match next {
                '#' if self.word.is_none() && self.text.peek() != Some(&'#') => {
                    while self.text.next_if(|next| *next != '\n').is_some() {}
                }
                '\\' => self.read_escape(),
                '\'' => {
                    let quoted = self.text.by_ref().take_while(|next| *next != '\'');
                    self.word.get_or_insert_default().extend(quoted);
                }
                '"' => self.read_double_quotes(),
                '$' | '`' => self.read_expansion(next),
                '<' | '>' => self.read_redirection(next),
                '\n' => {
                    self.end_command();
                    self.skip_documents();
                }
                '|' if self.text.next_if_eq(&'|').is_some() => {
                    self.end_command();
                    self.command.follows_failure = true;
                }
                ';' | '&' | '|' | '(' | ')' => self.end_command(),
                _ if next.is_whitespace() => self.end_word(),
                _ => self.push(next),
            }
        }
        self.end_command();
    }

    fn push(&mut self, character: char) {
        self.word.get_or_insert_default().push(character);
    }

    fn read_escape(&mut self) {
        if let Some(escaped) = self.text.next().filter(|next| *next != '\n') {
            self.push(escaped);
        }
    }

    fn read_double_quotes(&mut self) {
        self.word.get_or_insert_default();
        while let Some(next) = self.text.next().filter(|next| *next != '"') {
            match next {
                '\\' => self.read_escape(),
                '$' | '`' => self.read_expansion(next),
                _ => self.push(next),
            }
        }
    }

    fn read_expansion(&mut self, start: char) {
        self.push(UNKNOWN);
        let end = match start {
            '`' => '`',
            _ if self.text.next_if_eq(&'(').is_some() => ')',
            _ => return,
        };
        if self.depth < MAX_DEPTH {
            Reader::new(self.text, self.found, self.depth + 1).read_until(Some(end));
        }
    }

    fn read_redirection(&mut self, start: char) {
        // In `2>`, the number is part of the operator.
        (self.word).take_if(|word| word.bytes().all(|byte| byte.is_ascii_digit()));
        self.end_word();
        self.redirection = start.into();
        while let Some(next) = self.text.next_if(|next| "<>&-".contains(*next)) {
            self.redirection.push(next);
        }
    }

    fn end_word(&mut self) {
        let Some(word) = self.word.take() else {
            return;
        };
        match take(&mut self.redirection).as_str() {
            "" => self.command.words.push(word),
            "<<" | "<<-" => self.document_ends.push(word),
            _ => {}
        }
    }

    fn end_command(&mut self) {
        self.end_word();
        self.redirection.clear();
        if !self.command.words.is_empty() {
            self.found.push(take(&mut self.command));
        }
    }

    fn skip_documents(&mut self) {
        for end in take(&mut self.document_ends) {
            while self.text.peek().is_some() {
                let line: String = self.text.take_while(|next| *next != '\n').collect();
                if line.trim() == end {
                    break;
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn commands_are_found_wherever_the_shell_would_run_them() {
        let script = "a 'b c' \"d $(e -f 2>&1)\" \\\n g >/dev/null # h\n\
            i <<-EOF || j `k`\n\tl\n\tEOF\nif m ###N###; then o|p; fi";
        let lines: Vec<_> = (super::commands(script).iter())
            .map(|it| {
                it.words.join(",").replace(super::UNKNOWN, "?")
                    + if it.follows_failure { "!" } else { "" }
            })
            .collect();
        assert_eq!(
            lines,
            [
                "e,-f",
                "a,b c,d ?,g",
                "i",
                "k",
                "j,?!",
                "if,m,###N###",
                "then,o",
                "p",
                "fi"
            ]
        );
    }
}
