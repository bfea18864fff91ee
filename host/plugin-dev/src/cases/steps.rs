//! Running one case, and the cases that need no package. `package_steps` has the others.

use std::fs::File;
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result};
use davit_definition::as_text;
use davit_signing::PrivateKey;

use super::case::{Files, Markers, Script};
use super::server::Listener;
use super::stage::Stage;
use super::{Case, Mismatch, Outcome, Runner, compare};

/// The file in a signer's case that holds a new private key.
const TEST_KEY: &str = "test-key.pem";

/// One case while it runs.
pub(super) struct Trial<'a> {
    pub runner: &'a Runner<'a>,
    pub stage: Stage,
    pub script: Script,
    cache: Option<PathBuf>,
    /// The first step that failed, and its error.
    pub failure: Option<(&'static str, String)>,
    pub mismatches: Vec<Mismatch>,
}

impl Runner<'_> {
    /// Runs one case. A case that fails is an outcome; the result is an error only if the case
    /// cannot be run at all.
    pub fn run(&self, case: &Case) -> Result<Outcome> {
        let mut stage = Stage::new(&self.scratch)?;
        let listener = case.has_server().then(Listener::bind).transpose()?;
        let url = listener.as_ref().map(Listener::url).transpose()?;
        let work = stage.folder("work");
        let script = case.script(&Markers {
            scratch: work.to_str().context("the scratch folder is not UTF-8")?,
            http: url.as_deref(),
        })?;
        stage.unlogged = script.expect.log.clone();
        // What an earlier run has cached would spare the server its requests.
        let cache = match listener {
            Some(_) => Some(stage.own_cache(self.cache.as_deref())?),
            None => self.cache.clone(),
        };
        let mut trial = Trial {
            runner: self,
            stage,
            script,
            cache,
            failure: None,
            mismatches: vec![],
        };
        if let Err(error) = trial.take_steps(case, listener) {
            davit_base::interrupt::check()?;
            trial.mismatches.push(Mismatch::new(
                "the case",
                "that it can be run",
                format!("{error:#}"),
            ));
        }
        Ok(trial.outcome(case))
    }
}

impl Trial<'_> {
    fn take_steps(&mut self, case: &Case, listener: Option<Listener>) -> Result<()> {
        let routes = std::mem::take(&mut self.script.http);
        let server = listener
            .map(|it| it.serve(routes, &case.folder))
            .transpose()?;
        self.script
            .existing
            .iter()
            .try_for_each(|(path, text)| self.stage.write(path, text))?;
        if self.script.signing_key.is_some() {
            (self.stage).write(TEST_KEY, &PrivateKey::generate()?.to_plain_pem()?)?;
        }
        if let Some(repository) = &self.script.repository {
            let mut command =
                self.davit(&["plugin", "test", &format!("--repository={repository}")]);
            command.arg(&self.runner.file);
            self.step("the round trip", command)?;
            self.check_deployed_files();
        } else {
            self.install()?;
            if self.script.command.is_empty() {
                self.take_package_steps(case)?;
            } else {
                self.run_command()?;
            }
        }
        if let Some((expected, server)) = self.script.expect.requests.take().zip(server) {
            (self.mismatches).extend(compare::same_items("requests", expected, server.requests()));
        }
        Ok(())
    }

    /// Installs the plugin in the case's state folder, if it does something that a package cannot bring.
    fn install(&mut self) -> Result<()> {
        let manifest = &self.runner.plugin.manifest;
        let belongs_to_machine = manifest.policy
            || !manifest.commands.is_empty()
            || !manifest.signers.is_empty()
            || manifest.jobs().any(|job| !job.concerns_own_content());
        if !belongs_to_machine {
            return Ok(());
        }
        let mut command = self.davit(&["plugin", "install", "--log-level=error"]);
        command.arg(&self.runner.file);
        self.output_of(command).map(drop)
    }

    fn run_command(&mut self) -> Result<()> {
        let mut command = self.davit(&["tools"]);
        command.args(self.script.command.iter().map(as_text));
        let finished = self.stage.run(command, &self.script.stdin)?;
        let expected_code = self.script.expect.exit_code.take().unwrap_or(0);
        if !finished.errors.is_empty() {
            self.failure = Some(("command", finished.error()));
        } else if finished.status.code() != Some(expected_code) {
            let found = finished.status.to_string();
            (self.mismatches).push(Mismatch::new("exitCode", expected_code.to_string(), found));
        }
        if let Some(expected) = self.script.expect.stdout.take() {
            (self.mismatches).extend(compare::stdout(&expected, finished.printed)?);
        }
        self.check_deployed_files();
        Ok(())
    }

    /// Returns a command that runs davit with `words`, and then with the case's flags.
    pub fn davit(&self, words: &[&str]) -> Command {
        let mut command = self.stage.command(&self.runner.davit);
        let name = self.runner.plugin.name();
        command.args(words).args(&self.runner.flags);
        if let Some(cache) = &self.cache {
            command.arg("--cache").arg(cache);
        }
        command.envs(
            self.script
                .environment
                .iter()
                .map(|(name, value)| (name, as_text(value))),
        );
        for (option, value) in &self.script.options {
            command.arg(format!(
                "--plugin-option={name}.{option}={}",
                as_text(value)
            ));
        }
        match &self.script.grants {
            None => command.arg(format!("--grant={name}")),
            Some(grants) => {
                command.args(grants.iter().map(|grant| format!("--grant={name}={grant}")))
            }
        };
        command
    }

    /// Runs the command of one step, and returns what it printed if it succeeded.
    pub fn step(&mut self, step: &'static str, command: Command) -> Result<Option<File>> {
        let finished = self.stage.run(command, "")?;
        if finished.status.success() {
            return Ok(Some(finished.printed));
        }
        let error = finished.error();
        match self.failure {
            None => self.failure = Some((step, error)),
            Some(_) => {
                self.mismatches
                    .push(Mismatch::new(step, "success after the failed step", error))
            }
        }
        Ok(None)
    }

    /// Runs a command that only serves the test, and so must succeed. Returns what it printed.
    pub fn output_of(&mut self, command: Command) -> Result<File> {
        let finished = self.stage.run(command, "")?;
        anyhow::ensure!(finished.status.success(), finished.error());
        Ok(finished.printed)
    }

    /// Checks `expect.files`.
    pub fn check_deployed_files(&mut self) {
        let files = self.script.expect.files.take();
        self.check_files("files", files);
    }

    pub fn check_files(&mut self, key: &str, files: Option<Files>) {
        for (path, expected) in files.into_iter().flatten() {
            let subject = format!("{key}: {path}");
            self.mismatches
                .extend(compare::file(subject, expected, &self.stage.path(&path)));
        }
    }

    fn outcome(self, case: &Case) -> Outcome {
        let Self {
            stage,
            script,
            failure,
            ..
        } = self;
        let expect = script.expect;
        let failed_step = failure.as_ref().map_or("create", |(step, _)| *step);
        let mut mismatches = Vec::from_iter(compare::failure(&expect, failure));
        mismatches.extend(self.mismatches);
        let unreached = [
            ("components", expect.components.is_some()),
            ("sbom", expect.sbom.is_some()),
            ("plan", expect.plan.is_some()),
            ("outputs", expect.outputs.is_some()),
            ("files", expect.files.is_some()),
            ("status", expect.status.is_some()),
            ("filesAfterRemove", expect.files_after_remove.is_some()),
        ];
        // An unexpected failure says it all.
        if mismatches.is_empty() {
            let keys = unreached.into_iter().filter(|(_, is_left)| *is_left);
            let found = format!("that `{failed_step}` failed");
            mismatches.extend(keys.map(|(key, _)| Mismatch::new(key, "a package", &found)));
        }
        let unlogged = stage.unlogged.iter();
        mismatches.extend(
            unlogged.map(|text| Mismatch::new("log", format!("{text:?}"), "no line with it")),
        );
        let passed = mismatches.is_empty();
        let log = if passed {
            vec![]
        } else {
            stage.last_lines.into()
        };
        Outcome {
            name: case.name.clone(),
            description: script.description,
            passed,
            mismatches,
            log,
        }
    }
}
