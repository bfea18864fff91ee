//! The images in the package. Their layers are scanned side by side, each only once.

use std::collections::{BTreeMap, VecDeque};

use davit_oci::{Descriptor, Document, Platform};
use davit_remote::invalid;
use davit_sdk::package_content::{self, Area};
use davit_sdk::{Context, Payload, Result, Value, json, log, scanning};

use crate::catalog::{Entry, Subject};
use crate::layer::Layer;
use crate::{definition, list, read, store, syft, text};

const INDEX: &str = "images/index.json";
/// How many scans may be under way or unread, each with its files in scratch space.
const WINDOW: usize = 12;

struct Image {
    name: String,
    manifest: Descriptor,
    document: Document,
}

fn open(blob: &Descriptor) -> Result<Payload> {
    let path = davit_oci::blob_path(&blob.digest).map_err(invalid)?;
    package_content::open(Area::Shared, &format!("images/{path}"))
}

fn parse(file: &Payload) -> Result<Document> {
    Document::parse(&read(file)?).map_err(invalid)
}

/// Signatures, charts and other artifacts have no file system.
fn image(entry: &Descriptor, platform: &Platform) -> Result<Option<Image>> {
    let (mut manifest, mut document) = (entry.clone(), parse(&open(entry)?)?);
    if document.is_index() {
        let Some(own) = document.entry_for(platform).ok().or(document.children().first()) else {
            return Ok(None);
        };
        manifest = own.clone();
        document = parse(&open(&manifest)?)?;
    }
    let is_tar = |it: &Descriptor| {
        it.media_type.contains("image.layer.v1.tar") || it.media_type.contains("rootfs.diff.tar")
    };
    let is_image = document.config.as_ref().is_some_and(|it| it.media_type.contains("image"))
        && document.layers.iter().all(is_tar);
    Ok(is_image.then(|| Image { name: entry.name().unwrap_or_default().into(), manifest, document }))
}

pub fn describe_all() -> Result<()> {
    if !package_content::contains(Area::Shared, INDEX) {
        return Ok(());
    }
    let platform = Platform::new("linux", text(&definition()?["metadata"]["architecture"]));
    let mut images = vec![];
    for entry in parse(&package_content::open(Area::Shared, INDEX)?)?.children() {
        images.extend(image(entry, &platform)?);
    }
    let layers = scan(
        images.iter().flat_map(|image| image.document.layers.iter().map(move |it| (it, image))).collect(),
    )?;
    images.iter().try_for_each(|image| describe(image, &layers).context(&image.name))
}

fn scan(mut wanted: Vec<(&Descriptor, &Image)>) -> Result<BTreeMap<String, Layer>> {
    // The largest start first, so that none is left to run alone at the end.
    wanted.sort_by_key(|(blob, _)| (std::cmp::Reverse(blob.size), &blob.digest));
    wanted.dedup_by_key(|(blob, _)| &blob.digest);
    let mut layers = BTreeMap::new();
    wanted.retain(|(blob, _)| {
        let known = scanning::recall(&blob.digest).and_then(|bytes| serde_json::from_slice(&bytes).ok());
        known.map(|layer| layers.insert(blob.digest.clone(), layer)).is_none()
    });
    if !wanted.is_empty() {
        let plural = if wanted.len() == 1 { "" } else { "s" };
        log::info(format!("reading {} layer{plural} for the SBOMs", wanted.len()));
    }
    let (mut wanted, mut running) = (wanted.into_iter(), VecDeque::new());
    loop {
        for (blob, image) in wanted.by_ref().take(WINDOW - running.len()) {
            running.push_back((blob, image, Subject::Image.scan(&open(blob)?, None)?));
        }
        let Some((blob, image, scan)) = running.pop_front() else { return Ok(layers) };
        let layer = Layer::read(&scan, "").context(format!("the layer {} of {}", blob.digest, image.name))?;
        scanning::remember(&blob.digest, &serde_json::to_vec(&layer)?);
        layers.insert(blob.digest.clone(), layer);
    }
}

fn describe(Image { name, manifest, document }: &Image, layers: &BTreeMap<String, Layer>) -> Result<()> {
    let config: Value = match &document.config {
        Some(blob) => serde_json::from_slice(&read(&open(blob)?)?).unwrap_or_default(),
        None => Value::Null,
    };
    let (mut visible, mut listed) = (Vec::<(&Entry, &str)>::new(), vec![]);
    for (index, blob) in document.layers.iter().enumerate() {
        let (layer, id) = (
            &layers[&blob.digest],
            list(&config["rootfs"]["diff_ids"]).get(index).map_or(&*blob.digest, text),
        );
        visible.retain(|(entry, _)| !layer.hides(&entry.path));
        visible.extend(layer.entries.iter().map(|entry| (entry, id)));
        listed.push(json!({"mediaType": blob.media_type, "digest": id, "size": blob.size}));
    }
    let metadata = json!({
        "userInput": name,
        "imageID": document.config.as_ref().map(|it| &it.digest),
        "manifestDigest": manifest.digest,
        "mediaType": manifest.media_type,
        "tags": [name],
        "imageSize": document.layers.iter().map(|it| it.size).fold(0, u64::saturating_add),
        "layers": listed,
        "repoDigests": [],
        "architecture": text(&config["architecture"]),
        "os": text(&config["os"]),
    });
    let source = json!({"name": name, "version": manifest.digest, "type": "image", "metadata": metadata});
    store(name, &syft::document(source, visible.into_iter()))
}
