//! `davit collection`.

use std::path::Path;

use anyhow::{Context as _, Result, ensure};
use davit_artifacts::collection::{Built, Schema, inherited_schemas, read_query};
use davit_artifacts::{Artifacts, Output};
use davit_base::Hint;
use davit_oci::Reference;
use davit_oci::attributes::{self, CONVERTED};
use davit_oci::files::{Choice, File};
use davit_oci::links::{self, BUDGET, Link, Node};
use davit_signing::{PublicKey, SigningKey};
use serde_json::{Value, json};
use tracing::info;

use super::transfer::{pull_files, pull_output, release, verification_key, verify, with_artifacts};
use crate::args::{CollectionCommand, Format, SelectionArgs};
use crate::options::keys::signing_key;
use crate::services::ServiceBuilder;
use crate::ui::{Prompts, print, print_lines, print_listing, table};

pub async fn run(
    command: CollectionCommand,
    builder: &ServiceBuilder<'_>,
    cache: Option<&Path>,
) -> Result<()> {
    use CollectionCommand::{Build, Inspect, Pull, Push};
    let (reference, key) = match &command {
        Build {
            reference, signing, ..
        }
        | Push { reference, signing } => (
            reference,
            signing_key(signing.clone(), Prompts::Allowed, builder)?,
        ),
        Pull { selection, .. } | Inspect { selection, .. } => (&selection.reference, None),
    };
    let trusted_key = match &command {
        Pull { pull, .. } => verification_key(pull, builder)?,
        _ => None,
    };
    let name = Reference::parse_artifact(reference)?;
    let runtime = builder.runtime()?;
    with_artifacts(&runtime, &[reference], |artifacts| {
        dispatch(
            artifacts,
            &command,
            &name,
            cache,
            key.as_ref(),
            trusted_key.as_ref(),
        )
    })
    .await
}

fn dispatch(
    artifacts: &Artifacts,
    command: &CollectionCommand,
    name: &Reference,
    cache: Option<&Path>,
    key: Option<&SigningKey>,
    trusted_key: Option<&PublicKey>,
) -> Result<()> {
    let release_and_print =
        |node: Node| print_lines([release(artifacts, &node, name.tag.as_slice(), key)?]);
    match command {
        CollectionCommand::Build {
            source,
            dsconfig,
            push,
            ..
        } => {
            ensure!(
                name.digest.is_none(),
                "{name} has a digest, which only its content can decide"
            );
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
                return release_and_print(artifacts.push(draft, name)?);
            }
            let node = artifacts.keep(draft, &Built::new(cache, name)?)?;
            info!("built {}", node.reference);
            Ok(())
        }
        CollectionCommand::Push { .. } => {
            release_and_print(artifacts.push_built(&Built::new(cache, name)?)?)
        }
        CollectionCommand::Pull {
            selection,
            algorithm,
            pull: pull_args,
        } => {
            let nodes = selected_nodes(artifacts, artifacts.open(name)?, selection)?;
            verify(artifacts, &nodes, trusted_key, pull_args)?;
            let files = selected_files(artifacts, &nodes, selection, pull_args.file.clone())?;
            if let Some(folder) = algorithm {
                pull_algorithm(
                    artifacts,
                    &nodes[0],
                    &Output {
                        folder: folder.clone(),
                        ..pull_output(pull_args)
                    },
                )?;
            }
            pull_files(artifacts, &nodes[0], files, &pull_output(pull_args))
        }
        CollectionCommand::Inspect {
            selection,
            built,
            listing,
        } => {
            let local = || Built::new(cache, name)?.read();
            let root = match if *built {
                local()
            } else {
                artifacts.open(name)
            } {
                failed @ Err(_) if local().is_ok() => {
                    failed.hint("--built shows the one on this machine")?
                }
                other => other?,
            };
            let nodes = selected_nodes(artifacts, root, selection)?;
            let schema = artifacts
                .as_schema(&nodes[0])?
                .map_or_else(|| artifacts.schema_of(&nodes[0]), |it| Ok(Some(it)))?;
            show(
                &nodes,
                &selected_files(artifacts, &nodes, selection, vec![])?,
                schema,
                listing.output_format,
            )
        }
    }
}

fn selected_nodes(
    artifacts: &Artifacts,
    root: Node,
    selection: &SelectionArgs,
) -> Result<Vec<Node>> {
    if selection.links {
        artifacts.walk(root, links::of, selection.budget)
    } else {
        Ok(vec![root])
    }
}

fn required_schema(artifacts: &Artifacts, collection: &Node) -> Result<Schema> {
    artifacts
        .schema_of(collection)?
        .with_context(|| format!("{} has no schema", collection.reference))
}

fn selected_files(
    artifacts: &Artifacts,
    nodes: &[Node],
    selection: &SelectionArgs,
    names: Vec<String>,
) -> Result<Vec<File>> {
    let mut queries = Vec::from_iter(
        selection
            .attributes
            .as_deref()
            .map(read_query)
            .transpose()?,
    );
    if selection.default_content {
        queries.push(
            required_schema(artifacts, &nodes[0])?
                .default_query()
                .context("its schema declares no default content")?,
        );
    }
    Ok(Choice { names, queries }.among(nodes)?)
}

/// Pulls the algorithm of the collection's schema, which is that schema's only link.
fn pull_algorithm(artifacts: &Artifacts, collection: &Node, output: &Output) -> Result<()> {
    let schema = required_schema(artifacts, collection)?;
    ensure!(
        schema.algorithm.is_some(),
        "the schema {} has no algorithm",
        schema.id
    );
    let nodes = artifacts.walk(schema.node, links::of, BUDGET)?;
    pull_files(
        artifacts,
        &nodes[nodes.len().min(2) - 1],
        Choice::default().among(&nodes)?,
        output,
    )
}

fn show(nodes: &[Node], files: &[File], schema: Option<Schema>, format: Format) -> Result<()> {
    let target = |link: &Link| {
        Ok(link
            .0
            .name()
            .map_or(link.hinted()?.to_string(), String::from))
    };
    let root = &nodes[0];
    let mut listed = vec![];
    for File {
        path,
        layer,
        origin,
    } in files
    {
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
        _ => print_listing(format, data, &[], std::iter::empty()),
    }
}

fn show_table(data: &Value) -> Result<()> {
    let text = davit_definition::as_text;
    let list = |key: &str| data[key].as_array().into_iter().flatten();
    let facts = [
        ("Collection", &data["reference"]),
        ("Schema", &data["schema"]["reference"]),
    ]
    .into_iter();
    let facts = facts
        .chain([
            ("Types", &data["schema"]["types"]["properties"]),
            ("Algorithm", &data["schema"]["algorithm"]),
        ])
        .chain(list("inheritedSchemas").map(|digest| ("Inherits", digest)))
        .chain(list("links").map(|link| ("Link", link)));
    print_lines(
        facts
            .filter(|(_, it)| !it.is_null())
            .map(|(label, it)| format!("{label}: {}", text(it))),
    )?;
    let row = |file: &Value| {
        ["name", "size", "mediaType", "attributes"]
            .map(|key| text(&file[key]))
            .to_vec()
    };
    list("files").next().map_or(Ok(()), |_| {
        print(&table(
            &["Name", "Size", "Media type", "Attributes"],
            list("files").map(row),
        ))
    })
}
