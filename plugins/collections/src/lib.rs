//! The `artifacts` and `collections` kinds.

mod create;
mod entry;
mod folder;
mod packed;
mod registry;

use davit_remote::invalid;
use davit_sdk::{
    Block, Change, Context, Creation, Deployment, Kind, Observation, Problem, Result, host_paths,
    log, options,
};
use serde::{Deserialize, Serialize};

use entry::Entry;
use packed::Packed;
use registry::{Destination, Pushed};

struct Collections;

davit_sdk::export!("../plugin.json", kind: Collections);

#[derive(Default, Deserialize, Serialize)]
#[serde(default, rename_all = "camelCase")]
struct Deployed {
    targets: Vec<String>,
    pushed: Vec<Pushed>,
    /// What `tools registry prune` must keep.
    relies_on: Vec<String>,
}

/// Visits each entry with its part of the package.
fn for_each_entry(
    block: &Block<Vec<Entry>>,
    mut visit: impl FnMut(&Entry, &Packed) -> Result<()>,
) -> Result<()> {
    block
        .value
        .iter()
        .enumerate()
        .try_for_each(|(index, entry)| {
            Packed::read(&block.key, index)
                .and_then(|packed| visit(entry, &packed))
                .context(&entry.source)
        })
}

/// The registry to push to, if any. A connected deploy pushes nothing, as with images.
fn destination(block: &Block<Vec<Entry>>) -> Result<Option<Destination>> {
    let is_pushed = !options::connected() && !options::no_img_push();
    (is_pushed && block.value.iter().any(Entry::is_pushed))
        .then(Destination::open)
        .transpose()
}

impl Kind for Collections {
    type Config = Vec<Entry>;
    type State = Deployed;

    fn validate(block: Block<Vec<Entry>>) -> Vec<Problem> {
        block
            .value
            .iter()
            .enumerate()
            .flat_map(|(index, entry)| entry.problems(index))
            .collect()
    }

    fn create(block: Block<Vec<Entry>>) -> Result<Creation> {
        for (index, entry) in block.value.iter().enumerate() {
            create::pack(entry, &block.key)
                .and_then(|packed| packed.write(&block.key, index))
                .context(&entry.source)?;
        }
        Ok(Creation::default())
    }

    fn preflight(block: Block<Vec<Entry>>) -> Result<()> {
        destination(&block)?;
        for_each_entry(&block, |entry, packed| {
            entry
                .persistent_target()
                .map_or(Ok(()), davit_placed::reserve)?;
            packed.check()
        })
    }

    fn plan(block: Block<Vec<Entry>>, _: Option<Deployed>) -> Result<Vec<Change>> {
        let destination = destination(&block)?;
        let mut changes = vec![];
        for_each_entry(&block, |entry, packed| {
            changes.extend(
                destination
                    .as_ref()
                    .map(|it| it.plan(packed))
                    .transpose()?
                    .flatten(),
            );
            entry
                .persistent_target()
                .map_or(Ok(()), |target| folder::install(target, packed))
        })?;
        host_paths::finish_install()?;
        Ok(changes)
    }

    fn status(block: Block<Vec<Entry>>, deployed: Option<Deployed>) -> Result<Vec<Observation>> {
        let Deployed {
            targets, pushed, ..
        } = deployed.unwrap_or_default();
        let mut observations = davit_placed::observe(&targets)?;
        if let Some(destination) = destination(&block)? {
            pushed
                .iter()
                .try_for_each(|it| destination.observe(it).map(|seen| observations.push(seen)))?;
        }
        Ok(observations)
    }

    fn deploy(block: Block<Vec<Entry>>, _: Option<Deployed>) -> Result<Deployment<Deployed>> {
        let destination = destination(&block)?;
        let mut deployed = Deployed::default();
        for_each_entry(&block, |entry, packed| {
            if let Some(target) = &entry.target {
                log::info(format!("placing {} in {target}", entry.source));
                folder::install(target, packed)?;
            }
            deployed
                .targets
                .extend(entry.persistent_target().map(String::from));
            if let Some(pushed) = destination
                .as_ref()
                .map(|it| it.push(packed))
                .transpose()?
                .flatten()
            {
                deployed.relies_on.extend(packed.names());
                deployed.pushed.push(pushed);
            }
            Ok(())
        })?;
        host_paths::finish_install()?;
        Ok(deployed.into())
    }

    fn mirror(block: Block<Vec<Entry>>) -> Result<()> {
        let Some(destination) = destination(&block)? else {
            return Ok(());
        };
        for_each_entry(&block, |_, packed| destination.push(packed).map(drop))
    }

    fn remove(_: Block<Vec<Entry>>, deployed: Option<Deployed>) -> Result<()> {
        davit_placed::report_removal(&deployed.unwrap_or_default().targets)
    }
}
