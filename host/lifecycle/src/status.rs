//! `package status`.

use anyhow::Result;
use davit_base::interrupt;
use davit_runtime::Scope;
use davit_state::State;

use crate::check::Purpose;
use crate::plugins::distinct;
use crate::records::Ledger;
use crate::survey::with_own_flags;
use crate::{Line, Record, RecordedComponent, Report, Section, Session, Standing, Status, Verdict};

impl Session {
    pub async fn status(&self, name: &str, namespace: &str) -> Result<Report> {
        let (ledger, record) = self.deployed(name, namespace).await?;
        self.adopt_recorded(&record, vec![]).await?;
        let mut deployed: Vec<_> = record.components.iter().map(|it| it.definition.clone()).collect();
        deployed.iter_mut().for_each(|it| it.actions = Default::default());
        self.require_grants(&distinct(self.used(&Vec::from_iter(&deployed), Purpose::Remove)), false)?;
        if ledger.in_cluster {
            // Its passwords are masked from now on.
            State::find(self.runtime.cluster(), &self.services().secrets).await?;
        }
        let (scope, mut sections) = (self.recorded_scope(&record, &ledger)?, vec![]);
        for entry in &record.components {
            let name = entry.definition.name.clone();
            let own = with_own_flags(&entry.definition, &scope);
            let items = self.observe(entry, &ledger, &own).await?;
            sections.push(Section { name, standing: standing(entry, &record), items });
        }
        for name in record.not_reached.iter().filter(|name| record.component(name).is_none()) {
            sections.push(Section { name: name.clone(), standing: Standing::NotReached, items: vec![] });
        }
        let mut report = Report::new(&record.definition, None, sections);
        report.version = record.version().into();
        report.unfinished_version = record.unfinished_version().map(String::from);
        Ok(report)
    }

    /// A kind that fails does not hide the others.
    async fn observe(&self, entry: &RecordedComponent, ledger: &Ledger, scope: &Scope) -> Result<Vec<Line>> {
        let (secrets, mut lines) = (&self.services().secrets, vec![]);
        let failed = |key: &str, error: anyhow::Error| {
            Line::new(key, key, Verdict::Unhealthy, secrets)
                .detail(format!("it cannot be checked: {error:#}"), secrets)
        };
        let steps = match self.steps(&entry.definition, Some(entry), ledger, None) {
            Ok(steps) => steps,
            Err(error) => return Ok(vec![failed(&entry.definition.name, error)]),
        };
        for step in steps.iter().rev() {
            let key = &step.block.owner.claim.key;
            match self.runtime.status(step.block, step.state, &step.within(scope)).await {
                Ok(seen) => lines.extend(seen.into_iter().map(|it| Line::of_observation(key, it, secrets))),
                Err(error) => lines.push(interrupt::check().map(|()| failed(key, error))?),
            }
        }
        Ok(lines)
    }
}

fn standing(entry: &RecordedComponent, record: &Record) -> Standing {
    match entry.status {
        _ if record.definition.component(&entry.definition.name).is_none() => Standing::Orphan,
        Status::Deploying => Standing::Unfinished,
        Status::Failed => Standing::Failed,
        Status::Succeeded if record.not_reached.contains(&entry.definition.name) => Standing::NotReached,
        Status::Succeeded if entry.observed_generation < record.generation => Standing::NotChosen,
        Status::Succeeded => Standing::Deployed,
    }
}
