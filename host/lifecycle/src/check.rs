//! Every key is either understood or refused, before anything is done.

use anyhow::{Context, Result};
use davit_base::closest;
use davit_definition::{
    Action, Component, Definition, Finding, Located, Phase, ZARF_KIND_KEYS, action_keys, child,
    component_keys, unknown_key,
};
use davit_runtime::{Block, Claim, Claimed, Problem, Scope};
use serde_json::{Map, Value};

use crate::Session;
use crate::plugins::distinct;

/// What the components are checked for, which decides the keys that matter.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose<'a> {
    Create,
    Deploy,
    Remove,
    /// With the classes of resources that are wanted.
    Mirror(&'a [&'a str]),
    /// With the name of the view.
    Show(&'a str),
}

impl Purpose<'_> {
    pub fn phases(self) -> &'static [Phase] {
        match self {
            Self::Create => &Phase::ALL,
            Self::Deploy => &[Phase::Deploy, Phase::Remove],
            Self::Remove => &[Phase::Remove],
            Self::Mirror(_) | Self::Show(_) => &[],
        }
    }

    pub fn concerns(self, claim: &Claim) -> bool {
        match self {
            Self::Mirror(classes) => claim.mirrors.as_deref().is_some_and(|class| classes.contains(&class)),
            Self::Show(view) => claim.shows.iter().any(|it| it == view),
            _ => true,
        }
    }

    /// Of Zarf's own keys it is known when they have nothing to do.
    fn can_do_without(self, key: &str, value: &Value) -> bool {
        let is_idle = value.as_array().is_some_and(Vec::is_empty)
            || matches!(self, Self::Remove | Self::Show(_))
            || matches!(self, Self::Mirror(classes) if !classes.contains(&key));
        is_idle && ZARF_KIND_KEYS.contains(&key)
    }
}

impl Session {
    /// Checks the `chosen` components with the plugins that claim their keys.
    pub(crate) async fn check(
        &self,
        definition: &Definition,
        chosen: &[&Component],
        purpose: Purpose<'_>,
        scope: &Scope,
    ) -> Result<()> {
        let is_authored = purpose == Purpose::Create;
        definition.check(self.findings(definition, chosen, purpose, scope).await?)?;
        self.plugins.warn_of_idle_grants(self.runtime.catalog());
        // A view runs with whatever is granted.
        if matches!(purpose, Purpose::Show(_)) {
            return Ok(());
        }
        let mut plugins = distinct(self.used(chosen, purpose));
        let hooks = self.runtime.catalog().create_hooks().filter(|_| is_authored).map(|plugin| &**plugin);
        plugins.extend(
            hooks.filter(|hook| plugins.iter().all(|it| it.name() != hook.name())).collect::<Vec<_>>(),
        );
        self.require_grants(&plugins, is_authored)
    }

    pub(crate) async fn findings(
        &self,
        definition: &Definition,
        chosen: &[&Component],
        purpose: Purpose<'_>,
        scope: &Scope,
    ) -> Result<Vec<Located>> {
        let is_authored = purpose == Purpose::Create;
        let mut findings = vec![];
        let kinds = self.runtime.catalog().kinds();
        let mut left_out = vec![];
        for layer in &definition.left_out {
            let foreign =
                unclaimed(&layer.component.blocks, &kinds).filter(|key| !ZARF_KIND_KEYS.contains(key));
            let mut wrong: Vec<_> = foreign.map(|key| unknown_component_key("", key, &kinds)).collect();
            for Block { owner, value } in self.blocks(&layer.component) {
                wrong.extend(owner.claim.schema()?.check(value, &child("", &owner.claim.key)));
            }
            left_out.extend(wrong.into_iter().map(|finding| layer.origin().locate(finding)));
        }
        for (pointer, component) in
            definition.components().filter(|(_, it)| chosen.iter().any(|one| std::ptr::eq(*one, *it)))
        {
            let scope = &Scope { component: Some(component.name.clone()), ..scope.clone() };
            findings.extend(
                unclaimed(&component.blocks, &kinds)
                    .filter(|key| !purpose.can_do_without(key, &component.blocks[*key]))
                    .map(|key| unknown_component_key(&pointer, key, &kinds)),
            );
            for block in
                self.blocks(component).into_iter().filter(|block| purpose.concerns(block.owner.claim))
            {
                findings
                    .extend(check_block(block, &pointer, self.runtime.validate_kind(block, scope)).await?);
            }
            for (place, action) in purpose.phases().iter().flat_map(|&phase| component.actions.located(phase))
            {
                findings.extend(
                    self.check_action(action, &format!("{pointer}{place}"), is_authored, scope).await?,
                );
            }
        }
        Ok([left_out, definition.locate(findings)].concat())
    }

    async fn check_action(
        &self,
        action: &Action,
        pointer: &str,
        is_authored: bool,
        scope: &Scope,
    ) -> Result<Vec<Finding>> {
        let claims = self.runtime.catalog().actions();
        let mut findings: Vec<_> = unclaimed(&action.blocks, &claims)
            .map(|key| unknown_key(pointer, key, &known(action_keys(), &claims)))
            .collect();
        // Zarf leaves an empty `cmd` out of a built package, and then does nothing for the action.
        if findings.is_empty() && (action.blocks.len() > 1 || (action.blocks.is_empty() && is_authored)) {
            let message = format!("an action needs exactly one of {}", known(vec![], &claims).join(", "));
            findings.push(Finding::new(pointer, message));
        }
        if let Some(block) = self.action_block(action) {
            findings.extend(check_block(block, pointer, self.runtime.validate_action(block, scope)).await?);
        }
        Ok(findings)
    }
}

/// The plugin is asked only about a block that fits its schema.
pub(crate) async fn check_block(
    block: Block<'_>,
    owner: &str,
    ask: impl Future<Output = Result<Vec<Problem>>>,
) -> Result<Vec<Finding>> {
    let Claimed { plugin, claim } = block.owner;
    let pointer = child(owner, &claim.key);
    if let Some(denial) = plugin.denial() {
        return Ok(vec![Finding::new(pointer, denial)]);
    }
    let schema = claim.schema().with_context(|| format!("cannot use the plugin {}", plugin.name()))?;
    let findings = schema.check(block.value, &pointer);
    if !findings.is_empty() {
        return Ok(findings);
    }
    let place = |Problem { pointer: within, message, hint }| Finding {
        pointer: format!("{pointer}{within}"),
        message,
        hint,
    };
    Ok(ask.await?.into_iter().map(place).collect())
}

fn unclaimed<'a>(blocks: &'a Map<String, Value>, claims: &[Claimed]) -> impl Iterator<Item = &'a str> {
    blocks.keys().map(String::as_str).filter(|key| claims.iter().all(|it| it.claim.key != *key))
}

fn known<'a>(host_keys: Vec<&'a str>, claims: &[Claimed<'a>]) -> Vec<&'a str> {
    claims.iter().map(|it| it.claim.key.as_str()).chain(host_keys).collect()
}

fn unknown_component_key(component: &str, key: &str, kinds: &[Claimed]) -> Finding {
    let claimed = format!("the plugins of this davit claim: {}", known(vec![], kinds).join(", "));
    let hint = match closest(key, known(component_keys(), kinds).into_iter().chain(ZARF_KIND_KEYS)) {
        Some(near) if near == key => claimed,
        Some(near) => format!("did you mean `{near}`?"),
        None => format!("{claimed}; name another under `plugins`, or start a key of your own with `x-`"),
    };
    Finding::new(child(component, key), format!("no plugin claims the key `{key}`")).hint(hint)
}
