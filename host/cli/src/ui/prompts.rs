//! Questions to the operator.

use std::fs;
use std::io::{self, IsTerminal};

use anyhow::{Result, anyhow, ensure};
use console::Term;
use davit_base::{hinted, interrupt};
use davit_bundle::BundlePlan;
use davit_definition::{Chooser, Component, Package, Variable, yaml};
use davit_lifecycle::{Operator, Proposal};
use davit_runtime::Requests;
use dialoguer::{Confirm, Input, Password, Select};

use super::bundle_proposal::format_bundle_proposal;
use super::grants::describe_grants;
use super::output::printable;
use super::proposal::format_proposal;
use super::report::{format_bundle_report, format_report};

/// Whether a command may ask the operator questions.
#[derive(Clone, Copy, PartialEq)]
pub enum Prompts {
    Allowed,
    Never,
}

impl Prompts {
    /// Allows prompts unless the operator has passed `--confirm`.
    pub fn unless_confirmed(is_confirmed: bool) -> Self {
        if is_confirmed {
            Self::Never
        } else {
            Self::Allowed
        }
    }
}

/// Asks questions on standard error, and reads the answers from standard input.
pub struct Terminal;

/// Unwraps a prompt's result. A prompt reads Ctrl-C as a key and leaves the cursor hidden, so this
/// restores the cursor and reports the cancellation.
fn answer<T>(result: dialoguer::Result<T>) -> Result<T> {
    let answer = result.map_err(|dialoguer::Error::IO(error)| {
        let _ = Term::stderr()
            .show_cursor()
            .and_then(|()| Term::stderr().write_line(""));
        if error.kind() == io::ErrorKind::Interrupted {
            anyhow!("cancelled; nothing was changed")
        } else {
            error.into()
        }
    })?;
    interrupt::check()?;
    Ok(answer)
}

impl Terminal {
    pub fn is_interactive(&self) -> bool {
        io::stdin().is_terminal() && io::stderr().is_terminal()
    }

    pub fn require_terminal(&self, question: &str) -> Result<()> {
        let message = format!(
            "there is no terminal to ask whether to {}",
            question.to_lowercase()
        );
        ensure!(self.is_interactive(), hinted(message, "pass --confirm"));
        Ok(())
    }

    /// Fails unless the operator has agreed in advance, or does now.
    pub fn require_confirmation(&self, is_confirmed: bool, question: &str) -> Result<()> {
        if !is_confirmed {
            self.require_terminal(question)?;
            ensure!(
                ask_yes_no(format!("{question}?"))?,
                "cancelled; nothing was changed"
            );
        }
        Ok(())
    }

    /// Shows what a bundle's deploy is to do, and asks whether to go on. The plan takes a while, and so is
    /// worked out only if the operator asks for it.
    pub async fn confirm_bundle(&self, plan: &BundlePlan<'_>) -> Result<bool> {
        let proposal = plan.proposal().await?;
        Term::stderr().write_line(&format_bundle_proposal(&proposal))?;
        loop {
            let typed =
                self.text("Deploy this bundle? [y/N, p for the plan, d for the definition]")?;
            let shown = match typed.trim().to_lowercase().as_str() {
                "y" | "yes" => return Ok(true),
                "" | "n" | "no" => return Ok(false),
                "d" => printable(&yaml::to_string(&proposal.definition)?),
                "p" => format_bundle_report(&plan.report().await?),
                _ => continue,
            };
            Term::stderr().write_line(&shown)?;
        }
    }

    pub fn text(&self, prompt: &str) -> Result<String> {
        answer(
            Input::new()
                .with_prompt(prompt)
                .allow_empty(true)
                .interact_text(),
        )
    }

    pub fn password(&self, prompt: &str) -> Result<String> {
        answer(password_input(prompt).interact())
    }

    /// Asks for a password twice, to catch a typing mistake.
    pub fn new_password(&self, prompt: &str) -> Result<String> {
        answer(
            password_input(prompt)
                .with_confirmation("Once more", "They differ")
                .interact(),
        )
    }

    /// Offers the packages in the working folder, for a command that names none.
    pub fn choose_package(&self) -> Result<String> {
        let names =
            fs::read_dir(".")?.filter_map(|entry| entry.ok()?.file_name().into_string().ok());
        let is_package = |name: &String| {
            name.to_ascii_lowercase()
                .replace('_', "-")
                .starts_with("zarf-")
                && davit_archive::is_package_name(name)
        };
        let mut names: Vec<_> = names.filter(is_package).collect();
        names.sort();
        if names.is_empty() || !self.is_interactive() {
            return Err(hinted(
                "no package is named",
                "give its path, as in `zarf-package-NAME-amd64.tar.zst`",
            ));
        }
        let items = names.iter().map(|name| printable(name));
        let index = answer(
            Select::new()
                .with_prompt("Choose a package")
                .items(items)
                .default(0)
                .interact(),
        )?;
        Ok(names.swap_remove(index))
    }
}

impl Operator for Terminal {
    fn check_present(&self, verb: &str) -> Result<()> {
        self.require_terminal(&format!("{verb} the package"))
    }

    fn confirm_deploy(&self, proposal: &Proposal) -> Result<bool> {
        Term::stderr().write_line(&format_proposal(proposal))?;
        show_plugins(&proposal.plugins)?;
        loop {
            let typed =
                self.text("Deploy this package? [y/N, p for the plan, d for the definition]")?;
            match (typed.trim().to_lowercase().as_str(), &proposal.plan) {
                ("y" | "yes", _) => return Ok(true),
                ("" | "n" | "no", _) => return Ok(false),
                ("d", _) => show_definition(&proposal.package)?,
                ("p", Ok(report)) => Term::stderr().write_line(&format_report(report))?,
                ("p", Err(reason)) => {
                    Term::stderr().write_line(&printable(&format!("There is no plan: {reason}")))?
                }
                _ => {}
            }
        }
    }

    fn confirm(&self, verb: &str, package: &Package, plugins: &[Requests]) -> Result<bool> {
        self.check_present(verb)?;
        show_definition(package)?;
        show_plugins(plugins)?;
        ask_yes_no(format!("{verb} this package?"))
    }

    fn grant(&self, requests: &Requests) -> Result<bool> {
        if !self.is_interactive() {
            return Ok(false);
        }
        Term::stderr().write_line(&describe_grants(requests, &requests.missing)?)?;
        ask_yes_no(format!("Grant these to {}?", requests.plugin.name()))
    }

    fn variable(&self, variable: &Variable) -> Result<String> {
        if !variable.description.is_empty() {
            Term::stderr().write_line(&printable(&variable.description))?;
        }
        let name = printable(&variable.declaration.name);
        let default = &variable.default;
        let typed = if variable.declaration.sensitive {
            let note = if default.is_empty() {
                "hidden"
            } else {
                "hidden; empty for the default"
            };
            self.password(&format!("{name} ({note})"))?
        } else {
            let prompt = if default.is_empty() {
                name
            } else {
                format!("{name} [{}]", printable(default))
            };
            self.text(&prompt)?
        };
        Ok(if typed.is_empty() {
            default.clone()
        } else {
            typed
        })
    }

    fn template(&self, name: &str) -> Result<Option<String>> {
        self.is_interactive().then(|| self.text(name)).transpose()
    }
}

impl Chooser for Terminal {
    fn wants(&self, component: &Component) -> Result<bool> {
        let prompt = format!("Deploy the component {}?", describe(component));
        answer(
            Confirm::new()
                .with_prompt(prompt)
                .default(component.default)
                .wait_for_newline(true)
                .interact(),
        )
    }

    fn pick(&self, group: &[&Component]) -> Result<usize> {
        let default = group
            .iter()
            .position(|component| component.default)
            .unwrap_or(0);
        let items = group.iter().map(|component| describe(component));
        answer(
            Select::new()
                .with_prompt("Choose one component")
                .items(items)
                .default(default)
                .interact(),
        )
    }
}

fn show_definition(package: &Package) -> Result<()> {
    let definition = yaml::to_string(&package.with_url_logins_masked()?)?;
    Ok(Term::stderr().write_line(&definition)?)
}

fn show_plugins(plugins: &[Requests]) -> Result<()> {
    for requests in plugins {
        Term::stderr().write_line(&describe_grants(requests, &requests.asked)?)?;
    }
    Ok(())
}

fn password_input(prompt: &str) -> Password<'static> {
    Password::new()
        .with_prompt(prompt)
        .allow_empty_password(true)
}

fn ask_yes_no(question: String) -> Result<bool> {
    answer(
        Confirm::new()
            .with_prompt(question)
            .default(false)
            .wait_for_newline(true)
            .interact(),
    )
}

fn describe(component: &Component) -> String {
    let summary = component
        .description
        .lines()
        .next()
        .map(|line| format!(" ({})", line.trim()))
        .unwrap_or_default();
    printable(&format!("{}{summary}", component.name))
}
