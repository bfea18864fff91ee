//! What a package would deploy, as its kinds show it: `inspect manifests` and
//! `inspect values-files`.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Context, Result};
use davit_archive::Keep;
use davit_definition::{Component, Request, Variables};
use davit_lifecycle::{
    GivenValues, Host, Purpose, add_built_ins, check_components, initial_scope, kind_blocks,
    package_scope, warn_of_unread_values,
};
use davit_runtime::{Block, Document, Scope};
use davit_state::State;

use crate::author::read_authored;
use crate::build::build_loose;
use crate::location::Location;
use crate::masked_yaml::mask_yaml;
use crate::open::{Opened, open_with_plugins};
use crate::options::CreateOptions;

/// A request for one view of a package, such as its manifests.
#[derive(Default)]
pub struct View<'a> {
    /// The name of the view, as kinds list it under `shows`.
    pub name: &'a str,
    pub components: Request,
    /// The values of variables, by their names in capitals.
    pub variables: BTreeMap<String, String>,
    pub values: GivenValues,
    /// The value of `###ZARF_REGISTRY###`, if it is not to be the usual address.
    pub registry: Option<String>,
}

impl View<'_> {
    /// The name of the view whose kinds can say which images they need.
    pub const IMAGES: &'static str = "images";
    /// The name of the view that shows the objects which a deploy would apply.
    pub const MANIFESTS: &'static str = "manifests";
}

/// The package that a view is taken of.
pub enum Subject<'a> {
    /// A built package.
    Built(&'a Location),
    /// The path of a definition, and the options to read it with.
    Authored(&'a Path, &'a CreateOptions),
}

/// Returns the documents that the package's kinds give for `view`, with their secrets masked.
pub async fn show_view(
    host: &Host,
    subject: Subject<'_>,
    view: &View<'_>,
) -> Result<Vec<Document>> {
    let opened = open_subject(host, subject, Purpose::Show(view.name)).await?;
    let shown = collect_views(host, &opened, view, async |block, scope| {
        host.runtime.show(block, view.name, scope).await
    });
    let mut documents: Vec<_> = shown
        .await?
        .into_iter()
        .flat_map(|(_, documents)| documents)
        .collect();
    let secrets = &host.runtime.services().secrets;
    for document in &mut documents {
        document
            .comments
            .iter_mut()
            .for_each(|comment| *comment = secrets.mask(comment));
        document.text = mask_yaml(&document.text, secrets);
    }
    Ok(documents)
}

/// Asks each kind that has the view, and returns the answers by component.
pub(crate) async fn collect_views<T>(
    host: &Host,
    opened: &Opened,
    view: &View<'_>,
    ask: impl AsyncFn(Block<'_>, &Scope) -> Result<Vec<T>>,
) -> Result<Vec<(Component, Vec<T>)>> {
    let purpose = Purpose::Show(view.name);
    let package = &opened.definition.package;
    let names = view.components.among(
        &package
            .components
            .iter()
            .map(|it| it.name.as_str())
            .collect::<Vec<_>>(),
    )?;
    let chosen: Vec<_> = package
        .components
        .iter()
        .filter(|it| names.contains(&it.name.as_str()))
        .collect();
    check_components(
        host,
        &opened.definition,
        &chosen,
        purpose,
        &package_scope(package)?,
    )
    .await?;
    let mut scope = initial_scope(
        host,
        package,
        &opened.archive,
        &chosen,
        &view.variables,
        &Variables::default(),
        &view.values,
    )?;

    let mut state = State::typical()?;
    if let Some(address) = &view.registry {
        state.registry_info.address = address.clone();
    }

    let mut answers = vec![];
    for component in chosen {
        scope.component = Some(component.name.clone());
        add_built_ins(host.runtime.services(), &mut scope, component, Some(&state))?;
        let mut answer = vec![];
        for block in kind_blocks(host.runtime.catalog(), component)
            .into_iter()
            .filter(|it| purpose.concerns(it.owner.claim))
        {
            let failed = || format!("cannot inspect the component {}", component.name);
            let shown = ask(block, &scope).await.with_context(failed);
            answer.extend(shown.map_err(|error| opened.definition.locate_failure(error))?);
        }
        answers.push((component.clone(), answer));
    }
    warn_of_unread_values(&host.runtime, &view.values.tree);
    Ok(answers)
}

/// Opens a built package, or builds a definition. For a definition, only the kinds that have the
/// view are built, and no action runs.
async fn open_subject(host: &Host, subject: Subject<'_>, purpose: Purpose<'_>) -> Result<Opened> {
    match subject {
        Subject::Built(location) => open_with_plugins(host, location, Keep::Everything).await,
        Subject::Authored(path, options) => {
            let authored = read_authored(host, path, options).await?;
            let components: Vec<_> = authored.definition.package.components.iter().collect();
            build_loose(host, &authored, &components, options, purpose).await
        }
    }
}
