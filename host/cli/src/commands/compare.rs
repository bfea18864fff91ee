//! `package plan`, `status`, `diff`, `delta` and `patch`.

use std::fmt;

use anyhow::{Result, ensure};
use davit_definition::yaml;
use davit_lifecycle::{Location, Report, Verification};
use serde_json::json;

use super::Context;
use crate::args::{Delta, Diff, Format, Patch, Reporting, Status, Wanted};
use crate::ui::{print, report};

/// Not a failure, but an exit code.
#[derive(Debug)]
pub struct Differs;

impl fmt::Display for Differs {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("something differs")
    }
}

impl std::error::Error for Differs {}

fn show(found: &Report, how: &Reporting) -> Result<()> {
    print(&match how.output_format {
        Format::Json => format!("{:#}\n", json!(found)),
        Format::Yaml => yaml::to_string(found)?,
        Format::Table => report::text(found),
    })?;
    ensure!(!(how.exit_code && found.differs), Differs);
    Ok(())
}

impl Context<'_> {
    /// Nothing is run from it, so its signature does not matter here.
    fn unverified(&self, source: String) -> Location {
        Location {
            source,
            architecture: self.architecture(),
            shasum: None,
            verification: Verification::Never,
        }
    }

    pub async fn plan(&mut self, wanted: Wanted, how: &Reporting, is_confirmed: bool) -> Result<()> {
        let (location, options) = self.wanted(wanted)?;
        show(&self.session(is_confirmed)?.plan(&location, &options).await?, how)
    }

    pub async fn status(&mut self, args: Status) -> Result<()> {
        self.pass_given("namespace", args.namespace.clone());
        self.limit_calls(args.timeout);
        show(
            &self.session(true)?.status(&args.name, &args.namespace.unwrap_or_default()).await?,
            &args.reporting,
        )
    }

    pub async fn diff(&self, args: Diff) -> Result<()> {
        show(
            &self.session(true)?.diff(&self.unverified(args.old), &self.unverified(args.new)).await?,
            &args.reporting,
        )
    }

    pub async fn delta(&self, args: Delta) -> Result<()> {
        self.session(true)?.delta(&self.unverified(args.old), &self.unverified(args.new), &args.output).await
    }

    pub async fn patch(&self, args: Patch) -> Result<()> {
        davit_base::check_inputs_survive(&args.output, &args.proof.key)?;
        let mut old = self.location(Some(args.old), args.proof)?;
        let verification = std::mem::replace(&mut old.verification, Verification::Never);
        self.session(true)?.patch(&old, &args.delta, &verification, &args.output.unwrap_or_default()).await
    }
}
