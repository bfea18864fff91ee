//! `davit artifact`.

use std::io::Write;

use anyhow::{Context as _, Result, ensure};
use davit_artifacts::{Artifacts, Companions, Destination, Draft, Plain, Referrer};
use davit_base::{check_inputs_survive, replace_file};
use davit_oci::files::{Choice, TITLE};
use davit_oci::links::{self, BUDGET, Node};
use davit_oci::{Platform, Reference};
use davit_signing::{PublicKey, SigningKey};
use serde_json::{Value, json};
use tracing::info;

use super::transfer::{pull_files, pull_output, release, verification_key, verify, with_artifacts};
use super::tree::tree_lines;
use crate::args::{ArtifactCommand, ArtifactContentArgs, ManifestArgs, TextOrJson};
use crate::options::keys::signing_key;
use crate::services::ServiceBuilder;
use crate::ui::{Prompts, print, print_lines};

pub async fn run(command: ArtifactCommand, builder: &ServiceBuilder<'_>) -> Result<()> {
    use ArtifactCommand::{Attach, Copy, Discover, Manifest, Pull, Push, Tag, Tags};
    let (references, content) = match &command {
        Push {
            reference, content, ..
        } => (vec![reference], Some(content)),
        Attach { subject, content } => (vec![&subject.reference], Some(content)),
        Copy {
            subject,
            destination,
            ..
        } => (vec![&subject.reference, destination], None),
        Pull { subject, .. } | Manifest { subject, .. } | Discover { subject, .. } => {
            (vec![&subject.reference], None)
        }
        Tag { reference, .. }
        | Tags {
            repository: reference,
            ..
        } => (vec![reference], None),
    };
    let key = content
        .map(|it| signing_key(it.signing.clone(), Prompts::Allowed, builder))
        .transpose()?
        .flatten();
    let trusted_key = match &command {
        Pull { pull, .. } => verification_key(pull, builder)?,
        _ => None,
    };
    let runtime = builder.runtime()?;
    with_artifacts(&runtime, &references, |artifacts| {
        dispatch(artifacts, &command, key.as_ref(), trusted_key.as_ref())
    })
    .await
}

fn dispatch(
    artifacts: &Artifacts,
    command: &ArtifactCommand,
    key: Option<&SigningKey>,
    trusted_key: Option<&PublicKey>,
) -> Result<()> {
    match command {
        ArtifactCommand::Push {
            reference,
            content,
            config,
        } => {
            let Destination { repository, tags } = Destination::parse(reference)?;
            let node = artifacts.push(draft(content, config.clone())?, &repository)?;
            release_and_print(artifacts, &node, &tags, key, content)
        }
        ArtifactCommand::Attach { subject, content } => {
            let is_empty = content.files.is_empty() && content.annotation.is_empty();
            ensure!(
                !is_empty || content.annotation_file.is_some(),
                "there is no file or annotation to attach"
            );
            let mut draft = draft(content, None)?;
            let subject = open(artifacts, subject)?;
            draft.subject = Some(subject.descriptor.clone());
            let node = artifacts.push(draft, &subject.reference)?;
            info!("attached to {}", subject.reference);
            release_and_print(artifacts, &node, &[], key, content)
        }
        ArtifactCommand::Pull {
            subject,
            config,
            pull: pull_args,
        } => {
            // The signature of an index covers its entries.
            verify(
                artifacts,
                &[artifacts.open(&Reference::parse_artifact(&subject.reference)?)?],
                trusted_key,
                pull_args,
            )?;
            let mut root = open(artifacts, subject)?;
            let mut names = pull_args.file.clone();
            if let Some(name) = config {
                let found = root
                    .document
                    .config
                    .as_mut()
                    .context("an index has no config; pass --platform")?;
                found.annotations.insert(TITLE.into(), name.clone());
                names.extend((!names.is_empty()).then(|| name.clone()));
            }
            let nodes = artifacts.walk(root.clone(), links::to_children, BUDGET)?;
            pull_files(
                artifacts,
                &root,
                Choice {
                    names,
                    queries: vec![],
                }
                .among(&nodes)?,
                &pull_output(pull_args),
            )
        }
        ArtifactCommand::Tag { reference, tags } => {
            let node = artifacts.open(&Reference::parse_artifact(reference)?)?;
            tags.iter()
                .try_for_each(|tag| node.reference.tagged(tag).map(drop))?;
            artifacts.release(&node, tags, None)?;
            info!("tagged {} as {}", node.reference, tags.join(", "));
            Ok(())
        }
        ArtifactCommand::Tags {
            repository,
            exclude_digest_tags,
            format,
        } => {
            let repository = Reference::parse_qualified(repository)?;
            ensure!(
                repository.target().is_none(),
                "{repository} must name a repository, without a tag or digest"
            );
            let mut tags = artifacts.tags(&repository)?;
            tags.retain(|tag| !(*exclude_digest_tags && tag.starts_with("sha256-")));
            tags.sort();
            if *format == TextOrJson::Json {
                print(&format!("{:#}\n", json!({"tags": tags})))
            } else {
                print_lines(tags)
            }
        }
        ArtifactCommand::Manifest {
            subject,
            descriptor,
            pretty,
        } => {
            let node = open(artifacts, subject)?;
            let bytes = if *descriptor {
                serde_json::to_vec(&node.descriptor)?
            } else {
                node.bytes
            };
            if *pretty {
                print(&format!("{:#}\n", serde_json::from_slice::<Value>(&bytes)?))
            } else {
                print(&bytes)
            }
        }
        ArtifactCommand::Copy {
            subject,
            destination,
            recursive,
            links,
            budget,
        } => {
            let Destination { repository, tags } = Destination::parse(destination)?;
            let companions = Companions {
                referrers: *recursive,
                links: links.then_some(*budget),
            };
            let copy = artifacts.copy(&open(artifacts, subject)?, &repository, companions)?;
            print_lines([release(artifacts, &copy, &tags, None)?])
        }
        ArtifactCommand::Discover {
            subject,
            artifact_type,
            format,
        } => {
            let node = open(artifacts, subject)?;
            let mut referrers = artifacts.discover(&node)?;
            referrers.retain(|it| {
                artifact_type.is_none()
                    || it.node.document.artifact_type() == artifact_type.as_deref()
            });
            print_referrers(&Referrer { node, referrers }, *format)
        }
    }
}

fn open(artifacts: &Artifacts, subject: &ManifestArgs) -> Result<Node> {
    let platform = subject
        .platform
        .as_deref()
        .map(Platform::parse)
        .transpose()?;
    artifacts.open_for(
        &Reference::parse_artifact(&subject.reference)?,
        platform.as_ref(),
    )
}

fn draft(content: &ArtifactContentArgs, config: Option<String>) -> Result<Draft> {
    let plain = Plain {
        files: content.files.clone(),
        config,
        artifact_type: content.artifact_type.clone(),
        annotations: content.annotation.clone(),
        annotation_file: content.annotation_file.clone(),
    };
    let mut inputs = plain.inputs()?;
    inputs.extend(content.signing.signing_key.iter().map(Into::into));
    check_inputs_survive(&content.export_manifest, inputs)?;
    plain.draft()
}

fn describe(node: &Node) -> Value {
    let mut described = json!(node.document.described(node.descriptor.clone()));
    described["reference"] = node
        .reference
        .pinned(&node.descriptor.digest)
        .to_string()
        .into();
    described
}

fn release_and_print(
    artifacts: &Artifacts,
    node: &Node,
    tags: &[String],
    key: Option<&SigningKey>,
    content: &ArtifactContentArgs,
) -> Result<()> {
    let pinned = release(artifacts, node, tags, key)?;
    if let Some(path) = &content.export_manifest {
        replace_file(path, 0o666, |file| file.write_all(&node.bytes))
            .with_context(|| format!("cannot write {}", path.display()))?;
    }
    if content.format == TextOrJson::Text {
        return print_lines([pinned]);
    }
    let mut described = describe(node);
    described["referenceAsTags"] = tags
        .iter()
        .map(|tag| Ok(node.reference.tagged(tag)?.to_string()))
        .collect::<Result<Value>>()?;
    print(&format!("{described:#}\n"))
}

fn print_referrers(top: &Referrer, format: TextOrJson) -> Result<()> {
    fn data(Referrer { node, referrers }: &Referrer) -> Value {
        let mut described = describe(node);
        described["referrers"] = referrers.iter().map(data).collect();
        described
    }
    fn parts(Referrer { node, referrers }: &Referrer) -> (String, &[Referrer]) {
        (
            format!(
                "{} {}",
                node.document.artifact_type().unwrap_or("(no type)"),
                node.descriptor.digest
            ),
            referrers,
        )
    }
    match format {
        TextOrJson::Json => print(&format!("{:#}\n", data(top))),
        TextOrJson::Text => print_lines(
            [top.node.reference.to_string()]
                .into_iter()
                .chain(tree_lines(&top.referrers, &parts)),
        ),
    }
}
