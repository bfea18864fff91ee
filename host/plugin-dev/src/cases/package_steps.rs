//! The steps of a case that has a package: create, deploy, redeploy and remove, and the checks between
//! them.

use std::fs;
use std::io::{self, BufReader};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use davit_base::if_found;
use davit_definition::{as_text, yaml};
use davit_records::RecordFolder;
use serde_json::{Map, Value, json};

use super::case::DEFINITION;
use super::steps::Trial;
use super::{Case, Mismatch, compare};

type Keys = Option<Map<String, Value>>;

impl Trial<'_> {
    pub(super) fn take_package_steps(&mut self, case: &Case) -> Result<()> {
        self.stage.copy_sources(&case.folder)?;
        let first_plugin = match &self.script.upgrade_from {
            Some(file) => std::path::absolute(case.folder.join(file))?,
            None => self.runner.file.clone(),
        };
        let keys = self.script.component.clone();
        let Some(archive) = self.create("create", keys, &first_plugin)? else {
            return Ok(());
        };
        self.check_components(&archive)?;
        self.check_sbom(&archive)?;
        if let Some(key) = &self.script.signing_key {
            let mut command = self.davit(&["package", "verify", &format!("--key={key}")]);
            command.arg(&archive);
            self.step("verify", command)?;
        }
        match self.script.stop_after.as_deref() {
            Some("review") => self.review(&archive),
            Some(_) => Ok(()),
            None => {
                self.deploy_each(&archive)?;
                self.check_and_remove()
            }
        }
    }

    /// Deploys `archive`, and then the second version if the case has one.
    fn deploy_each(&mut self, archive: &Path) -> Result<()> {
        let redeploy = self.script.redeploy.take();
        let is_upgrade = self.script.upgrade_from.is_some();
        if !is_upgrade && redeploy != true && !redeploy.is_object() {
            return self.plan_and_deploy("deploy", archive);
        }
        self.deploy("deploy", archive)?;
        if self.failure.is_some() {
            return Ok(());
        }
        let keys = match redeploy {
            Value::Object(keys) => Some(keys),
            _ if is_upgrade => self.script.component.clone(),
            _ => return self.plan_and_deploy("redeploy", archive),
        };
        match self.create("redeploy", keys, &self.runner.file)? {
            Some(second) => self.plan_and_deploy("redeploy", &second),
            None => Ok(()),
        }
    }

    fn check_and_remove(&mut self) -> Result<()> {
        let records = RecordFolder::new(Some(&self.stage.folder("state")));
        let record = records.list()?.pop();
        if let Some(expected) = self.script.expect.outputs.take() {
            self.mismatches
                .extend(compare::outputs(&expected, record.as_ref()));
        }
        self.check_deployed_files();
        match record {
            Some(record) => {
                let name = &record.definition.metadata.name;
                self.drift()?;
                self.check_status(name)?;
                let mut remove = self.davit(&["package", "remove", "--confirm", name]);
                remove.args(self.script.purge.then_some("--purge"));
                self.step("remove", remove)?;
            }
            None if self.failure.is_none() => {
                self.mismatches.push(Mismatch::new(
                    "deploy",
                    "a required or default component",
                    "none",
                ));
            }
            None => {}
        }
        let files = self.script.expect.files_after_remove.take();
        self.check_files("filesAfterRemove", files);
        Ok(())
    }

    /// Creates the package with the plugin in the file `plugin`.
    fn create(&mut self, step: &'static str, keys: Keys, plugin: &Path) -> Result<Option<PathBuf>> {
        let file = self.stage.folder("sources").join(DEFINITION);
        let output = self.stage.folder(step);
        fs::write(&file, yaml::to_string(&self.definition(keys, plugin)?)?)?;
        let mut command = self.davit(&["package", "create", "--confirm"]);
        let needs_sbom = self.script.expect.sbom.is_some() || self.runner.plugin.manifest.policy;
        command.args((!needs_sbom).then_some("--skip-sbom"));
        command.args((self.script.signing_key.as_ref()).map(|it| format!("--signing-key={it}")));
        command.arg("--output").arg(&output).arg(file);
        if self.step(step, command)?.is_none() {
            return Ok(None);
        }
        let archive = fs::read_dir(output)?.next();
        Ok(Some(archive.context("create left no package")??.path()))
    }

    fn definition(&self, keys: Keys, plugin: &Path) -> Result<Value> {
        let mut definition = self.script.definition.clone().unwrap_or_else(|| {
            let mut component = json!({"name": "main", "required": true});
            keys.into_iter().flatten().for_each(|(key, value)| component[key] = value);
            json!({"kind": "ZarfPackageConfig", "metadata": {"name": "case"}, "components": [component]})
        });
        let mut worlds = self.runner.plugin.manifest.worlds().into_iter();
        if worlds.all(|(world, _)| ["cli-command", "policy", "signer"].contains(&world)) {
            return Ok(definition);
        }
        let keys = definition
            .as_object_mut()
            .context("zarf.yaml is not a mapping")?;
        let plugins = keys.entry("plugins").or_insert(json!([])).as_array_mut();
        let plugins = plugins.context("`plugins` is not a list")?;
        let name = self.runner.plugin.name();
        plugins.retain(|entry| entry["name"] != name);
        plugins.push(json!({"name": name, "source": plugin.to_string_lossy()}));
        Ok(definition)
    }

    /// Returns a command that takes `archive` and the case's variables.
    fn with_package(&self, words: &[&str], archive: &Path) -> Command {
        let mut command = self.davit(words);
        command.arg(archive);
        for (name, value) in &self.script.variables {
            // The flag takes a single pair as it is, and reads CSV where there is a second `=`.
            let pair = format!("{name}={}", as_text(value));
            let pair = if pair.matches('=').count() > 1 {
                pair.replace('"', "\"\"")
            } else {
                pair
            };
            command.arg(format!("--set=\"{pair}\""));
        }
        command.args(self.script.prune.then_some("--prune"));
        command
    }

    fn review(&mut self, archive: &Path) -> Result<()> {
        let mut command = self.with_package(&["plugin", "test"], &self.runner.file);
        command.arg("--review").arg(archive);
        self.step("review", command).map(drop)
    }

    fn deploy(&mut self, step: &'static str, archive: &Path) -> Result<()> {
        let command = self.with_package(&["package", "deploy", "--confirm"], archive);
        self.step(step, command).map(drop)
    }

    /// Takes the case's last deploy, after its plan if the case expects something of that.
    fn plan_and_deploy(&mut self, step: &'static str, archive: &Path) -> Result<()> {
        if let Some(expected) = self.script.expect.plan.take() {
            let command = self.with_package(&["package", "plan", "--output-format=json"], archive);
            self.check_report("plan", command, &expected)?;
        }
        if self.failure.is_some() {
            return Ok(());
        }
        self.deploy(step, archive)
    }

    fn drift(&self) -> Result<()> {
        for (path, text) in &self.script.drift {
            match text {
                Some(text) => self.stage.write(path, text)?,
                None => fs::remove_file(self.stage.path(path))
                    .with_context(|| format!("cannot delete {path}"))?,
            }
        }
        Ok(())
    }

    fn check_status(&mut self, package: &str) -> Result<()> {
        let Some(expected) = self.script.expect.status.take() else {
            return Ok(());
        };
        let command = self.davit(&["package", "status", "--output-format=json", package]);
        self.check_report("status", command, &expected)
    }

    fn check_report(
        &mut self,
        step: &'static str,
        command: Command,
        lines: &[Value],
    ) -> Result<()> {
        if let Some(printed) = self.step(step, command)? {
            let report = serde_json::from_reader(BufReader::new(printed))?;
            (self.mismatches).extend(compare::report_lines(step, lines, &report));
        }
        Ok(())
    }

    fn check_components(&mut self, archive: &Path) -> Result<()> {
        let Some(expected) = self.script.expect.components.take() else {
            return Ok(());
        };
        let mut command = self.davit(&["package", "inspect", "definition"]);
        command.arg(archive);
        let printed = self.output_of(command)?;
        let definition = yaml::documents(&io::read_to_string(printed)?)?
            .pop()
            .unwrap_or_default();
        compare::subset(
            "components",
            &expected,
            definition.get("components"),
            &mut self.mismatches,
        );
        Ok(())
    }

    /// Compares the package URLs in all of the package's SBOMs with the expected ones.
    fn check_sbom(&mut self, archive: &Path) -> Result<()> {
        let Some(expected) = self.script.expect.sbom.take() else {
            return Ok(());
        };
        let output = self.stage.folder("sbom");
        let mut command = self.davit(&["package", "inspect", "sbom"]);
        command.arg(archive).arg("--output").arg(&output);
        // This command fails for a package that has no SBOM, and then nothing is listed.
        self.stage.run(command, "")?;
        let mut found = vec![];
        for package in if_found(fs::read_dir(&output))?.into_iter().flatten() {
            for entry in fs::read_dir(package?.path())? {
                let path = entry?.path();
                if path.extension().is_some_and(|it| it == "json") {
                    let sbom: Value = serde_json::from_slice(&fs::read(path)?)?;
                    let artifacts = sbom["artifacts"].as_array().into_iter().flatten();
                    found.extend(artifacts.map(|it| as_text(&it["purl"])));
                }
            }
        }
        (self.mismatches).extend(compare::same_items("sbom", expected, found));
        Ok(())
    }
}
