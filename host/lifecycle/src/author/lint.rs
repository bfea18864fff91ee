//! `dev lint`: all that is wrong with a definition, and all that is unwise.

use std::path::Path;

use anyhow::Result;
use davit_base::hint_of;
use davit_definition::{Finding, Findings, Located, Phase};

use super::{Authored, Reading};
use crate::{CreateOptions, Session};

#[derive(Default)]
pub struct Lint {
    pub errors: Vec<Located>,
    pub warnings: Vec<Located>,
}

impl Session {
    pub async fn lint(&self, path: &Path, options: &CreateOptions) -> Result<Lint> {
        let authored = match self.compose(path, options, Reading::Lint).await {
            Ok(authored) => authored,
            Err(error) => return Ok(Lint { errors: error.downcast::<Findings>()?.items, warnings: vec![] }),
        };
        let (definition, mut scope) = (&authored.definition, authored.scope());
        let mut errors = [definition.mistakes(), &self.authoring_findings(&authored, &scope).await?].concat();
        if let Err(error) = authored.check_defaults() {
            let hint = hint_of(&error).map(String::from);
            errors.extend(definition.locate(vec![Finding {
                pointer: "/values".into(),
                message: format!("{error:#}"),
                hint,
            }]));
        }
        scope.flags.insert("lint".into(), true.into());
        let mut warnings = self.authoring_findings(&authored, &scope).await?;
        warnings.retain(|warning| !errors.contains(warning));
        warnings.extend(definition.locate(deprecated(&authored)));
        warnings.extend(self.usage(&authored).await?);
        let [errors, warnings] = [errors, warnings].map(|list| Findings::of(list, |it| it).items);
        Ok(Lint { errors, warnings })
    }
}

fn deprecated(authored: &Authored) -> Vec<Finding> {
    let mut findings = vec![];
    for (pointer, component) in authored.definition.components() {
        let mut note = |is_used: bool, place: &str, key: &str, hint: &str| {
            let finding = || {
                Finding::new(format!("{pointer}{place}/{key}"), format!("`{key}` is deprecated")).hint(hint)
            };
            findings.extend(is_used.then(finding));
        };
        note(!component.group.is_empty(), "", "group", "use flavors, or `extends`");
        note(component.scripts != Default::default(), "", "scripts", "use `actions`");
        for (place, action) in component.actions.located(Phase::Deploy) {
            note(!action.set_variable.is_empty(), &place, "setVariable", "use the list `setVariables`");
        }
    }
    findings
}
