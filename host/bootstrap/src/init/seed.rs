//! The injector's payload, in the form that Zarf's reads too: a gzipped tar of an OCI layout.

use std::fs::File;
use std::io::{Read, Seek};

use anyhow::{Context, Error, Result};
use davit_archive::Archive;
use davit_base::Scratch;
use davit_oci::{
    BASE_NAME, Descriptor, Document, Graph, LAYOUT_MARKER, MAX_MANIFEST_BYTES, Reference, blob_path,
};
use davit_zarf::layout;
use flate2::Compression;
use flate2::write::GzEncoder;

/// Returns an image's path with its tag or digest, as a pod asks the injector for it.
pub(crate) fn served_name(name: &str) -> Result<String> {
    let image = Reference::parse_image(name)?;
    let separator = if image.digest.is_some() { '@' } else { ':' };
    let target = image.target().unwrap_or_default();
    Ok(format!("{}{separator}{target}", image.path()))
}

/// Writes the payload with `images` to a scratch file.
pub(crate) fn pack(archive: &Archive, images: &[String], scratch: &Scratch) -> Result<File> {
    let open = |path: &str| {
        archive
            .open(&format!("{}{path}", layout::IMAGES))?
            .child("")?
            .blob()
    };
    let manifest = |path: &str| {
        open(path)?
            .read_within(MAX_MANIFEST_BYTES as u64)
            .context(path.to_owned())
    };
    let index = Document::parse(&manifest("index.json")?)?;
    let mut graph = Graph::default();
    let mut entries = vec![];
    for name in images {
        let image = Reference::parse_image(name)?;
        let root = index
            .entry_of(&image)
            .with_context(|| format!("the package does not hold {name}"))?;
        graph.add(
            root,
            &mut |entry| manifest(&blob_path(&entry.digest)?),
            Error::new,
        )?;
        entries.push(Descriptor {
            annotations: [(BASE_NAME.into(), served_name(name)?)].into(),
            ..root.clone()
        });
    }

    // Layers are compressed already.
    let mut tar = tar::Builder::new(GzEncoder::new(scratch.writer()?, Compression::none()));
    let mut add = |path: &str, size: u64, content: &mut dyn Read| {
        let mut header = tar::Header::new_ustar();
        header.set_mode(0o644);
        header.set_size(size);
        tar.append_data(&mut header, path, content)
    };
    for (path, bytes) in [
        ("oci-layout", LAYOUT_MARKER.into()),
        ("index.json", Document::index(entries).to_bytes()),
    ] {
        add(path, bytes.len() as u64, &mut &bytes[..])?;
    }
    for blob in graph
        .manifests
        .iter()
        .map(|(entry, _)| entry)
        .chain(&graph.blobs)
    {
        let path = blob_path(&blob.digest)?;
        let content = open(&path)?;
        add(&path, content.size(), &mut content.reader()?)?;
    }
    let mut file = tar.into_inner()?.finish()?.into_file();
    file.rewind()?;
    Ok(file)
}
