//! From the outputs of kinds and actions to variables, in this deploy and in later ones.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::{Context, Result};
use davit_base::hinted;
use davit_definition::{Component, Declaration, Setting, Stage, ValuePath, Variable, Variables, as_text};
use davit_runtime::{Block, Output, Scope};
use serde_json::Value;

use crate::run::Run;
use crate::{Record, Session};

/// The settings that take from a block's outputs. Each `from` starts with the block's key.
pub(crate) fn settings_for(component: &Component, block: Block) -> Vec<Setting> {
    let key = &block.owner.claim.key;
    let own = block.owner.claim.outputs_key.as_ref().and_then(|name| block.value[name].as_object());
    let own = own.into_iter().flatten().map(|(name, from)| Setting {
        declaration: Declaration { name: name.clone(), ..Declaration::default() },
        from: format!("{key}.{}", as_text(from)),
    });
    let is_its = |it: &&Setting| it.from.parse::<ValuePath>().is_ok_and(|path| path.steps()[0] == *key);
    own.chain(component.outputs.iter().filter(is_its).cloned()).collect()
}

/// The value at `from`, whose first `skipped` steps name the source, and whether it is sensitive.
fn pick(setting: &Setting, skipped: usize, outputs: &[Output]) -> Result<(Value, bool)> {
    if setting.from.is_empty() {
        let first = outputs.first().context("there is no output")?;
        return Ok((first.value.clone(), first.sensitive));
    }
    let path: ValuePath = setting.from.parse()?;
    let name = path.steps().get(skipped).context("`from` names no output")?;
    let Some(output) = outputs.iter().find(|output| output.name == *name) else {
        let names: Vec<_> = outputs.iter().map(|output| output.name.as_str()).collect();
        let hint = if names.is_empty() {
            "there are none".into()
        } else {
            format!("there are {}", names.join(", "))
        };
        return Err(hinted(format!("there is no output `{name}`"), hint));
    };
    let is_secret = output.sensitive || setting.declaration.sensitive;
    Ok((path.find(skipped + 1, &output.value, is_secret)?, output.sensitive))
}

impl Session {
    pub(crate) fn assign(
        &self,
        settings: &[Setting],
        skipped: usize,
        outputs: &[Output],
        scope: &mut Scope,
    ) -> Result<()> {
        let secrets = &self.services().secrets;
        for setting in settings {
            let mut declaration = setting.declaration.clone();
            let picked = pick(setting, skipped, outputs);
            let (value, sensitive) =
                picked.with_context(|| format!("cannot set the variable {}", declaration.name))?;
            let text = as_text(&value);
            // A chart's values may hold a sensitive variable without the plugin knowing which part does.
            declaration.sensitive |= sensitive || (!setting.from.is_empty() && secrets.mask(&text) != text);
            Arc::make_mut(&mut scope.variables).set(&declaration, text, secrets)?;
        }
        Ok(())
    }

    /// The variables that a component has set, once it has succeeded.
    pub(crate) fn outputs_of(&self, component: &Component, variables: &Variables) -> Variables {
        let stages = [Stage::Before, Stage::After, Stage::OnSuccess].into_iter();
        let actions = stages.flat_map(|stage| component.actions.on_deploy.list(stage));
        let mut settings: Vec<_> = actions.flat_map(|action| action.set_variables.clone()).collect();
        settings.extend(self.blocks(component).into_iter().flat_map(|block| settings_for(component, block)));
        variables.only(settings.iter().map(|setting| setting.declaration.name.as_str()))
    }

    /// The outputs of the package's components that stay as they are, and those that `fromPackage` asks for.
    pub(crate) async fn inherited(
        &self,
        run: &Run<'_>,
        chosen: &[&Component],
        given: &BTreeMap<String, String>,
    ) -> Result<Variables> {
        let mut inherited = stored_outputs(&run.earlier, chosen);
        for Variable { declaration, from_package, default, prompt, .. } in &run.package.variables {
            let name = &declaration.name;
            if from_package.is_empty() || given.contains_key(name) {
                continue;
            }
            let mut record = self.find_record(from_package, &run.options.namespace).await?.1;
            if record.is_none() && !run.options.namespace.is_empty() {
                record = self.find_record(from_package, "").await?.1;
            }
            let output =
                record.as_ref().map(|it| stored_outputs(it, &[]).only([name.as_str()])).unwrap_or_default();
            if output.is_empty() && default.is_empty() && !(*prompt && self.operator.is_some()) {
                let lack = if record.is_some() { "has no such output" } else { "is not deployed" };
                let message =
                    format!("the variable {name} comes from the package {from_package}, which {lack}");
                return Err(hinted(message, format!("deploy that first, or pass --set {name}=VALUE")));
            }
            inherited.extend(&output);
        }
        Ok(inherited)
    }
}

/// Where two components set one variable, the later deploy wins.
fn stored_outputs(record: &Record, except: &[&Component]) -> Variables {
    let mut components: Vec<_> = record.components.iter().collect();
    components.retain(|it| except.iter().all(|other| other.name != it.definition.name));
    components.sort_by_key(|it| it.observed_generation);
    let mut outputs = Variables::default();
    components.iter().for_each(|component| outputs.extend(&component.outputs));
    outputs
}
