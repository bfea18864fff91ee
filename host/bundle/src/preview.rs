//! What a bundle's deploy would change, package by package.

use anyhow::{Context, Result};
use davit_base::interrupt;
use davit_definition::Package;
use davit_lifecycle::{ComponentStatus, Report, Verdict};
use davit_records::Record;

use crate::deployed::{bundle_version_of, deployment_in, is_init};
use crate::member::Member;
use crate::plan::{BundlePlan, Step};
use crate::report::{BundleReport, DROPPED, outline, package_line};

impl BundlePlan<'_> {
    /// Returns what executing the plan would change. It changes nothing itself.
    pub async fn report(&self) -> Result<BundleReport> {
        let request = self.request;
        let mut packages = Vec::<Report>::new();
        for (member, step) in self.selected() {
            let follows_change = packages.iter().any(|it| it.differs);
            let report = self.package_report(member, step, follows_change).await;
            let name = &member.entry.name;
            let mut report = report.with_context(|| format!("the package {name} would fail"))?;
            report.package = member.deployment();
            packages.push(report);
        }
        let dropped = self.members.iter().rev().filter(|it| request.lacks(it));
        packages.extend(dropped.map(|it| self.dropped_report(it)));
        let bundle = request.bundle;
        let mut report = BundleReport::new(bundle.name(), bundle.version(), vec![], packages);
        report.earlier_version = self.earlier_version();
        Ok(report)
    }

    /// Returns the version of the bundle that is deployed now.
    pub(crate) fn earlier_version(&self) -> Option<String> {
        let last_good = self.history.as_ref().and_then(|it| it.last_good());
        let recorded = self.members.last().map(bundle_version_of);
        last_good
            .map(|it| it.version.as_str())
            .or(recorded)
            .map(String::from)
    }

    /// With `follows_change`, an earlier package may yet give this one what it needs.
    async fn package_report(
        &self,
        member: &Member,
        step: &Step,
        follows_change: bool,
    ) -> Result<Report> {
        let unknown = |reason: String| {
            let secrets = self.request.site.secrets();
            let line = package_line(&member.entry.name, Verdict::Unknown, reason, secrets);
            let standing = match step.record {
                Some(_) => ComponentStatus::Changed,
                None => ComponentStatus::New,
            };
            let mut report = outline(member.package(), standing, Some(line));
            report.earlier_version = step.record.as_ref().map(|it| it.version().into());
            report
        };
        if member.is_init() {
            if self.is_unchanged(member, step).await? {
                return Ok(outline(member.package(), ComponentStatus::Unchanged, None));
            }
            return Ok(unknown("an init package cannot be planned".into()));
        }
        if !step.pending.is_empty() && follows_change {
            let names = Vec::from_iter(step.pending.iter().map(|it| it.name.as_str())).join(", ");
            return Ok(unknown(format!(
                "it depends on what earlier packages will export: {names}"
            )));
        }
        let deploy = step.prepare(self.request, member)?;
        match deploy.with(async |it| it.preview().await).await {
            Err(error) if follows_change => {
                interrupt::check()?;
                Ok(unknown(format!(
                    "it fails unless the earlier packages mend this: {error:#}"
                )))
            }
            report => report,
        }
    }

    async fn is_unchanged(&self, member: &Member, step: &Step) -> Result<bool> {
        let Some(record) = &step.record else {
            return Ok(false);
        };
        let name = &record.definition.metadata.name;
        let (store, _) = self
            .request
            .site
            .records
            .find(name, &member.entry.namespace)
            .await?;
        let deploy = step.prepare(self.request, member)?;
        deploy
            .with(async |it| it.is_unchanged(&store, record).await)
            .await
    }

    /// Describes a package that is deployed, and that the bundle no longer has.
    fn dropped_report(&self, record: &Record) -> Report {
        let (standing, verdict, detail) = if self.request.removes(record) {
            (
                ComponentStatus::Removed,
                Verdict::Delete,
                "with all that it has deployed",
            )
        } else if is_init(record) {
            (
                ComponentStatus::NotChosen,
                Verdict::Orphan,
                "an init package always stays",
            )
        } else {
            (ComponentStatus::NotChosen, Verdict::Orphan, DROPPED)
        };
        let package = Package {
            components: record
                .components
                .iter()
                .map(|it| it.definition.clone())
                .collect(),
            ..record.definition.clone()
        };
        let secrets = self.request.site.secrets();
        let line = package_line(&deployment_in(record), verdict, detail.into(), secrets);
        let mut report = outline(&package, standing, Some(line));
        report.package = deployment_in(record);
        report
    }
}
