//! `collection`.

use std::path::Path;

use anyhow::{Context as _, Result, ensure};
use davit_artifacts::collection::{Built, Schema, inherited_schemas, read_query};
use davit_artifacts::{Artifacts, Output};
use davit_base::Hint;
use davit_oci::Reference;
use davit_oci::attributes::{self, CONVERTED};
use davit_oci::files::{Choice, File};
use davit_oci::links::{self, BUDGET, Link, Node};
use davit_signing::SigningKey;
use serde_json::{Value, json};
use tracing::info;

use super::{pull, release, verify};
use crate::args::{CollectionCommand, Format, Selection};
use crate::commands::{Context, listings};
use crate::ui::{print, print_lines, table};

impl Context<'_> {
    pub async fn collection(&self, command: CollectionCommand) -> Result<()> {
        use CollectionCommand::{Build, Inspect, Pull, Push};
        let (reference, key) = match &command {
            Build { reference, signing, .. } | Push { reference, signing } => {
                (reference, self.signing_key(signing.clone(), false)?)
            }
            Pull { selection, .. } | Inspect { selection, .. } => (&selection.reference, None),
        };
        let (name, cache) = (Reference::parse_artifact(reference)?, self.options.registries.cache.as_deref());
        self.with_artifacts(&[reference], |artifacts| run(artifacts, &command, &name, cache, key.as_ref()))
            .await
    }
}

fn run(
    artifacts: &Artifacts,
    command: &CollectionCommand,
    name: &Reference,
    cache: Option<&Path>,
    key: Option<&SigningKey>,
) -> Result<()> {
    let announce = |node: Node| print_lines([release(artifacts, &node, name.tag.as_slice(), key)?]);
    match command {
        CollectionCommand::Build { source, dsconfig, push, .. } => {
            ensure!(name.digest.is_none(), "{name} has a digest, which only its content can decide");
            let draft = if source.is_file() {
                ensure!(
                    dsconfig.is_none(),
                    "--dsconfig goes with a folder, and {} is a file",
                    source.display()
                );
                artifacts.draft_schema(source)?
            } else {
                artifacts.draft_collection(source, dsconfig.as_deref())?
            };
            if *push {
                return announce(artifacts.push(draft, name)?);
            }
            let node = artifacts.keep(draft, &Built::new(cache, name)?)?;
            info!("built {}", node.reference);
            Ok(())
        }
        CollectionCommand::Push { .. } => announce(artifacts.push_built(&Built::new(cache, name)?)?),
        CollectionCommand::Pull { selection, algorithm, pulling } => {
            let nodes = reached(artifacts, artifacts.open(name)?, selection)?;
            verify(artifacts, &nodes, pulling)?;
            let files = choose(artifacts, &nodes, selection, pulling.file.clone())?;
            if let Some(folder) = algorithm {
                pull_algorithm(artifacts, &nodes[0], &Output { folder: folder.clone(), ..pulling.output() })?;
            }
            pull(artifacts, &nodes[0], files, &pulling.output())
        }
        CollectionCommand::Inspect { selection, built, listing } => {
            let local = || Built::new(cache, name)?.read();
            let root = match if *built { local() } else { artifacts.open(name) } {
                failed @ Err(_) if local().is_ok() => failed.hint("--built shows the one on this machine")?,
                other => other?,
            };
            let nodes = reached(artifacts, root, selection)?;
            let schema = artifacts
                .as_schema(&nodes[0])?
                .map_or_else(|| artifacts.schema_of(&nodes[0]), |it| Ok(Some(it)))?;
            show(&nodes, &choose(artifacts, &nodes, selection, vec![])?, schema, listing.output_format)
        }
    }
}

fn reached(artifacts: &Artifacts, root: Node, selection: &Selection) -> Result<Vec<Node>> {
    if selection.links { artifacts.walk(root, links::of, selection.budget) } else { Ok(vec![root]) }
}

fn schema(artifacts: &Artifacts, collection: &Node) -> Result<Schema> {
    artifacts.schema_of(collection)?.with_context(|| format!("{} has no schema", collection.reference))
}

fn choose(
    artifacts: &Artifacts,
    nodes: &[Node],
    selection: &Selection,
    names: Vec<String>,
) -> Result<Vec<File>> {
    let mut queries = Vec::from_iter(selection.attributes.as_deref().map(read_query).transpose()?);
    if selection.default_content {
        queries.push(
            schema(artifacts, &nodes[0])?
                .default_query()
                .context("its schema declares no default content")?,
        );
    }
    Ok(Choice { names, queries }.among(nodes)?)
}

/// The algorithm is the one link of a schema.
fn pull_algorithm(artifacts: &Artifacts, collection: &Node, output: &Output) -> Result<()> {
    let schema = schema(artifacts, collection)?;
    ensure!(schema.algorithm.is_some(), "the schema {} has no algorithm", schema.id);
    let nodes = artifacts.walk(schema.node, links::of, BUDGET)?;
    pull(artifacts, &nodes[nodes.len().min(2) - 1], Choice::default().among(&nodes)?, output)
}

fn show(nodes: &[Node], files: &[File], schema: Option<Schema>, format: Format) -> Result<()> {
    let target = |link: &Link| Ok(link.0.name().map_or(link.hinted()?.to_string(), String::from));
    let (root, mut listed) = (&nodes[0], vec![]);
    for File { path, layer, origin } in files {
        let mut sets = attributes::read(&layer.annotations)?;
        sets.remove(CONVERTED);
        listed.push(json!({
            "name": path,
            "digest": layer.digest,
            "size": layer.size,
            "mediaType": layer.media_type,
            "attributes": sets,
            "collection": origin.to_string(),
        }));
    }
    let describe = |schema: Schema| {
        anyhow::Ok(json!({
            "id": schema.id,
            "reference": schema.node.reference.to_string(),
            "description": schema.description,
            "types": schema.types,
            "commonAttributeMappings": schema.mappings,
            "defaultContent": schema.default_content,
            "algorithm": schema.algorithm.as_ref().map(target).transpose()?,
        }))
    };
    let data = json!({
        "reference": root.reference.to_string(),
        "digest": root.descriptor.digest,
        "attributes": attributes::read(&root.document.annotations())?,
        "schema": schema.map(describe).transpose()?,
        "inheritedSchemas": inherited_schemas(&root.document),
        "links": links::of(&root.document)?.iter().map(target).collect::<Result<Vec<_>>>()?,
        "files": listed,
    });
    match format {
        Format::Table => show_table(&data),
        _ => listings::show(format, data, &[], std::iter::empty()),
    }
}

fn show_table(data: &Value) -> Result<()> {
    let text = davit_definition::as_text;
    let list = |key: &str| data[key].as_array().into_iter().flatten();
    let facts = [("Collection", &data["reference"]), ("Schema", &data["schema"]["reference"])].into_iter();
    let facts = facts
        .chain([
            ("Types", &data["schema"]["types"]["properties"]),
            ("Algorithm", &data["schema"]["algorithm"]),
        ])
        .chain(list("inheritedSchemas").map(|digest| ("Inherits", digest)))
        .chain(list("links").map(|link| ("Link", link)));
    print_lines(facts.filter(|(_, it)| !it.is_null()).map(|(label, it)| format!("{label}: {}", text(it))))?;
    let row = |file: &Value| ["name", "size", "mediaType", "attributes"].map(|key| text(&file[key])).to_vec();
    list("files").next().map_or(Ok(()), |_| {
        print(&table(&["Name", "Size", "Media type", "Attributes"], list("files").map(row)))
    })
}
