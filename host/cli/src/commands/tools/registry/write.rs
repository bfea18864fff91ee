//! The subcommands that change a registry: `copy`, `push` and `delete`.

use std::io::Write;
use std::path::Path;
use std::{fs, io};

use anyhow::{Context as _, Error, Result, ensure};
use davit_base::{check_inputs_survive, hinted, replace_file};
use davit_oci::{Descriptor, Document, Reference};
use davit_registry::ImageArchive;
use tracing::{info, warn};

use super::client::{Client, parse_repository, root_digest, tag_or_digest};
use crate::args::{RegistryCopyArgs, RegistryPushArgs};
use crate::ui::print_lines;

pub fn copy(args: RegistryCopyArgs, client: &Client) -> Result<()> {
    if args.all_tags {
        return copy_all_tags(&args, client);
    }
    let to = Reference::parse_image(&args.destination)?;
    ensure!(
        !(args.no_clobber && client.exists(&to)?),
        "{to} exists already"
    );
    copy_image(&Reference::parse_image(&args.source)?, &to, client)
}

fn copy_all_tags(args: &RegistryCopyArgs, client: &Client) -> Result<()> {
    let source = parse_repository(&args.source)?;
    let destination = parse_repository(&args.destination)?;
    for tag in client.registries.tags(&client.url(&source))? {
        let to = destination.tagged(&tag)?;
        if args.no_clobber && client.exists(&to)? {
            warn!("leaving {to} as it is");
        } else {
            copy_image(&source.tagged(&tag)?, &to, client)?;
        }
    }
    Ok(())
}

fn copy_image(from: &Reference, to: &Reference, client: &Client) -> Result<()> {
    let root = client.resolve(from)?.descriptor();
    let source = client.url(from);
    let content = |blob: &Descriptor| client.registries.stream(&source, blob);
    client.registries.push_graph(
        &client.url(to),
        tag_or_digest(to),
        client.graph(from, &root)?,
        content,
    )?;
    info!("copied {from} to {to} as {}", root.digest);
    Ok(())
}

pub fn push(args: RegistryPushArgs, client: &Client) -> Result<()> {
    let RegistryPushArgs {
        path,
        image,
        index,
        image_refs,
    } = args;
    check_inputs_survive(&image_refs, [&path])?;
    let archive = ImageArchive::open(&path, client.scratch)?;
    let image = Reference::parse_image(&image)?;
    let graph = archive
        .graph(index)
        .with_context(|| path.display().to_string())?;
    let graph = client.with_foreign_layers(graph);
    let pinned = image.pinned(&root_digest(&graph)).to_string();
    client
        .registries
        .push_graph(&client.url(&image), tag_or_digest(&image), graph, |blob| {
            archive.blob(blob)
        })?;
    if let Some(file) = image_refs {
        write_reference(&file, &pinned)
            .with_context(|| format!("cannot write {}", file.display()))?;
    }
    print_lines([pinned])
}

/// Writes through a link or to a device, such as `/dev/stdout`, and replaces an ordinary file
/// whole.
fn write_reference(path: &Path, reference: &str) -> io::Result<()> {
    if !path.symlink_metadata().is_ok_and(|found| !found.is_file()) {
        return replace_file(path, 0o666, |file| file.write_all(reference.as_bytes()));
    }
    let mut file = fs::File::create(path)?;
    file.write_all(reference.as_bytes())?;
    if file.metadata()?.is_file() {
        file.sync_all()
    } else {
        Ok(())
    }
}

pub fn delete(image: &str, client: &Client) -> Result<()> {
    let image = Reference::parse(image)?;
    let url = client.url(&image);
    let target = image.target().context("name the tag or digest to delete")?;
    let manifest = image
        .digest
        .as_ref()
        .and_then(|digest| client.registries.manifest(&url, digest).ok());
    match manifest.and_then(|manifest| Document::parse(&manifest.bytes).ok()?.subject) {
        Some(subject) => client
            .registries
            .delete_referrer(&url, &subject.digest, target)?,
        None => (client.registries.delete_manifest(&url, target))
            .or_else(|error| explain_refused_tag(error, &image))?,
    }
    info!("deleted {image}");
    Ok(())
}

/// Distribution 2.8 takes whatever it is to delete for a digest.
fn explain_refused_tag(error: Error, image: &Reference) -> Result<()> {
    if image.digest.is_some() || !format!("{error:#}").contains("DIGEST_INVALID") {
        return Err(error);
    }
    Err(hinted(
        format!("cannot delete {image}, because its registry deletes only by digest"),
        "`davit tools registry digest` prints the digest; deleting that deletes all of its tags",
    ))
}
