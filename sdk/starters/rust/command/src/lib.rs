use std::io::{self, Write};

use davit_sdk::{Command, Failure, Result};

davit_sdk::export!("../plugin.json", command: Plugin);

struct Plugin;

impl Command for Plugin {
    fn run(name: &str, arguments: Vec<String>) -> Result<u8> {
        let [word] = arguments.as_slice() else {
            eprintln!("usage: davit tools {name} WORD");
            return Ok(2);
        };
        match print_matches(word) {
            Ok(true) => Ok(0),
            Ok(false) => Ok(1),
            Err(error) => Err(Failure::new(format!("cannot copy the input: {error}"))),
        }
    }
}

/// Returns whether any line holds `word`.
fn print_matches(word: &str) -> io::Result<bool> {
    let mut is_found = false;
    for line in io::stdin().lines() {
        let line = line?;
        if line.contains(word) {
            writeln!(io::stdout(), "{line}")?;
            is_found = true;
        }
    }
    Ok(is_found)
}
