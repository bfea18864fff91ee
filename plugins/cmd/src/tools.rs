//! Finds the calls of `tools kubectl` and `tools helm` that davit's own versions of those programs
//! would refuse. Such a call needs the real program on PATH.

use davit_command_line::{HELM, KUBECTL, Refusal};
use davit_sdk::{Failure, Problem, Result, Value, context, log, options, programs};

use crate::shell::{self, UNKNOWN};

/// A call of a form that davit lacks.
struct Lack {
    program: &'static str,
    message: String,
    /// Whether the script makes the call only after another command has failed.
    follows_failure: bool,
}

pub fn lint(script: &str) -> Vec<Problem> {
    let problem = |lack: Lack| {
        let hint = format!("the host that runs this needs `{}` on PATH", lack.program);
        Problem::at("", lack.message).hint(hint)
    };
    lacks(script).into_iter().map(problem).collect()
}

/// Refuses a script that is sure to fail on this host. It only warns of a call that runs after a
/// failure, since a deploy can succeed without that.
pub fn check_available(script: &str) -> Result<()> {
    for lack in lacks(script) {
        let program = lack.program;
        let (reason, hint) = if options::builtin_tools() {
            (
                "--builtin-tools is set".into(),
                format!("use the `{program}` on PATH instead"),
            )
        } else if programs::exists(program)
            || is_in_package(&serde_json::from_str(&context::definition())?, program)
        {
            continue;
        } else {
            let hint = format!("install {program}, or carry it in the package under `files`");
            (format!("there is no `{program}` on PATH"), hint)
        };
        let message = format!("{}, and {reason}", lack.message);
        if !lack.follows_failure && !options::only_on_failure() {
            return Err(Failure::new(format!("an action cannot run: {message}")).hint(hint));
        }
        log::warn(format!(
            "a step that runs after a failure will not work: {message}"
        ));
    }
    Ok(())
}

fn lacks(script: &str) -> Vec<Lack> {
    shell::commands(script).iter().filter_map(lack_of).collect()
}

fn lack_of(command: &shell::Command) -> Option<Lack> {
    let words = &command.words;
    if ["echo", "printf"].contains(&words[0].as_str()) {
        return None;
    }
    let is_call = |three: &[String]| {
        ["./zarf", "./davit", "davit"].contains(&three[0].as_str())
            && ["tools", "t"].contains(&three[1].as_str())
    };
    let at = words.windows(3).position(is_call)?;
    let arguments = &words[at + 3..];
    let program = match words[at + 2].as_str() {
        "kubectl" | "k" => &KUBECTL,
        "helm" | "h" if arguments.first().is_none_or(|verb| verb != "template") => &HELM,
        _ => return None,
    };
    let refusal = program.parse(arguments).err()?;
    // Variables, markers and templates may become anything, and `xargs` may add a missing value.
    let is_spelled_out = |form: &str| !form.contains([UNKNOWN, '#', '{']);
    matches!(&refusal, Refusal::Lacks { form, .. } if is_spelled_out(form)).then(|| Lack {
        program: program.name,
        message: refusal.to_string(),
        follows_failure: command.follows_failure,
    })
}

/// Whether a component places a file or link of that name.
fn is_in_package(definition: &Value, program: &str) -> bool {
    fn items(list: &Value) -> impl Iterator<Item = &Value> {
        list.as_array().into_iter().flatten()
    }
    let files = items(&definition["components"]).flat_map(|component| items(&component["files"]));
    let mut paths = files.flat_map(|file| items(&file["symlinks"]).chain([&file["target"]]));
    paths.any(|path| {
        path.as_str()
            .is_some_and(|path| path.rsplit('/').next() == Some(program))
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_a_form_that_is_spelled_out_and_lacking_is_found() {
        let script = r#"x=$(./zarf tools kubectl get po -o "$FORMAT" | ./davit t yq .)
            # ./zarf tools kubectl drain
            echo ./zarf tools kubectl drain; ./zarf tools kubectl $VERB; ./zarf tools helm template c
            ./zarf tools kubectl ###ZARF_VAR_VERB### pods; ./zarf tools helm ls
            timeout 5 ./zarf t k -n "$NS" top pods || ./zarf tools \
              helm upgrade a b"#;
        let found: Vec<_> = (super::lacks(script).into_iter())
            .map(|it| (it.message, it.follows_failure))
            .collect();
        let expected = [
            ("davit's own kubectl does not have `top`".into(), false),
            ("davit's own helm does not have `upgrade`".into(), true),
        ];
        assert_eq!(found, expected);
    }
}
