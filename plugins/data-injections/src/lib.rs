//! The `dataInjections` kind.

mod entry;
mod injection;
mod pods;

use davit_kube::{Permission, overridden_namespace};
use davit_sdk::package_content::{self, Area};
use davit_sdk::{
    Block, Creation, Deployment, Document, Failure, Inspector, Kind, Problem, Result, Value,
    compose, variables,
};

use entry::Entry;
use injection::{Injection, inject_all};

const MARKER_VARIABLE: &str = "ZARF_DATA_INJECTION_MARKER";

struct DataInjections;

davit_sdk::export!("../plugin.json", kind: DataInjections, inspector: DataInjections);

impl Kind for DataInjections {
    type Config = Vec<Entry>;
    type State = ();

    fn validate(block: Block<Vec<Entry>>) -> Vec<Problem> {
        block
            .value
            .iter()
            .enumerate()
            .filter_map(|(index, entry)| entry.problem(index))
            .collect()
    }

    fn rebase(block: Block<Value>, folder: &str) -> Result<Value> {
        Ok(compose::rebase(block.value, &["source"], folder))
    }

    fn create(block: Block<Vec<Entry>>) -> Result<Creation> {
        for (index, entry) in block.value.iter().enumerate() {
            let content = entry.fetch()?;
            let mut path = entry.packaged_path(index);
            // Zarf can inject only folders, so put a file in one.
            if !content.is_folder() {
                path = format!("{path}/{}", entry.file_name());
            }
            // A download has no mode of its own, and the container that reads it may have another
            // user.
            package_content::add(Area::Component, &path, &content, entry.url().map(|_| 0o644))?;
        }
        Ok(Creation::default())
    }

    fn preflight(block: Block<Vec<Entry>>) -> Result<()> {
        block
            .value
            .iter()
            .enumerate()
            .try_for_each(|(index, entry)| Injection::new(index, entry).map(drop))
    }

    fn deploy(block: Block<Vec<Entry>>, _: Option<()>) -> Result<Deployment<()>> {
        let marker = variables::all()
            .into_iter()
            .find(|variable| variable.name == MARKER_VARIABLE);
        let marker =
            marker.ok_or_else(|| Failure::new(format!("the host gives no {MARKER_VARIABLE}")))?;
        let injections = block
            .value
            .iter()
            .enumerate()
            .map(|(index, entry)| Injection::new(index, entry));
        inject_all(&mut injections.collect::<Result<Vec<_>>>()?, &marker.value)?;
        Ok(Deployment::default())
    }
}

impl Inspector for DataInjections {
    /// Shows `permissions`, the kind's only view.
    fn show(block: Block<Vec<Entry>>, _: &str) -> Result<Vec<Document>> {
        let mut needed = vec![];
        for entry in &block.value {
            let namespace = overridden_namespace(&entry.target.namespace)?;
            let on = |resource| Permission::on_resource("", resource, &namespace);
            needed.push(on("pods").required(&["list"]).optional(&["watch"]));
            // Kubernetes asks for `create` too since 1.35.
            needed.push(on("pods/exec").required(&["get"]).optional(&["create"]));
        }
        Ok(needed.into_iter().map(Document::from).collect())
    }
}
