//! The `healthChecks` kind.

use davit_kube::{
    Cause, Deadline, Discovery, Error, Identity, Permission, keep_trying, observe,
    wait_until_reconciled,
};
use davit_sdk::{Block, Change, Deployment, Document, Inspector, Kind, Observation, Result};

struct HealthChecks;

davit_sdk::export!("../plugin.json", kind: HealthChecks, inspector: HealthChecks);

impl Kind for HealthChecks {
    type Config = Vec<Identity>;
    type State = ();

    fn plan(_: Block<Self::Config>, _: Option<()>) -> Result<Vec<Change>> {
        Ok(vec![])
    }

    fn status(block: Block<Self::Config>, _: Option<()>) -> Result<Vec<Observation>> {
        let mut discovery = Discovery::default();
        let look = |object| match discovery.locate_in_any_version(object) {
            Err(error) if error.cause == Cause::Unserved => Ok(observe(object, None)),
            place => Ok(observe(object, place?.fetch()?.as_ref())),
        };
        block.value.iter().map(look).collect()
    }

    fn deploy(block: Block<Self::Config>, _: Option<()>) -> Result<Deployment<()>> {
        let deadline = Deadline::of_command();
        // An operator that was just deployed may add its kinds later.
        let may_pass = |error: &Error| error.cause == Cause::Unserved || error.is_transient();
        keep_trying(deadline, may_pass, || {
            let mut discovery = Discovery::default();
            let objects = block
                .value
                .iter()
                .map(|object| discovery.locate_in_any_version(object));
            wait_until_reconciled(&objects.collect::<Result<Vec<_>, _>>()?, deadline)
        })?;
        Ok(Deployment::default())
    }
}

impl Inspector for HealthChecks {
    /// Shows `permissions`, the kind's only view.
    fn show(block: Block<Self::Config>, _: &str) -> Result<Vec<Document>> {
        let needed = |object| {
            let permission = Permission::on_object(object).required(&["get"]);
            permission.optional(&["list", "watch"]).into()
        };
        Ok(block.value.iter().map(needed).collect())
    }
}
