//! Packs images into a package.

use std::collections::BTreeMap;
use std::rc::Rc;

use davit_oci::{Descriptor, Document, Graph, Platform, Reference, digest_tag};
use davit_remote::{resolve, resolve_if_there, warn_of_foreign_layers};
use davit_sdk::package_content::{self, Area};
use davit_sdk::{
    Cause, Context, Creation, Failure, Payload, Result, Value, context, json, log, options,
    payloads, registries, sources,
};

use crate::differential::{self, LeftOut};
use crate::source::Source;
use crate::{Item, daemon, invalid, parse, store};

/// cosign's tags beside an image: signatures, attestations and SBOMs.
const COSIGN_SUFFIXES: [&str; 3] = ["sig", "att", "sbom"];
const MAX_CONFIG_BYTES: u64 = 1 << 20;
const MAX_COMPANIONS: usize = 1000;

/// An image whose manifest is known.
struct ResolvedImage {
    /// The image's name, as the definition lists it.
    written: String,
    image: Reference,
    source: Rc<Source>,
    root: Descriptor,
}

struct Build {
    architecture: String,
    overrides: BTreeMap<String, String>,
}

pub fn create(items: &[Item]) -> Result<Creation> {
    let definition: Value = serde_json::from_str(&context::definition())?;
    let build = Build {
        architecture: definition["metadata"]["architecture"]
            .as_str()
            .unwrap_or_default()
            .into(),
        overrides: serde_json::from_value(definition["build"]["registryOverrides"].clone())
            .unwrap_or_default(),
    };
    let mut found: Vec<ResolvedImage> = vec![];
    for item in items {
        match item {
            Item::Image(name) => found.extend(
                build
                    .pull(name, "")
                    .context(format!("cannot pull {name}"))?,
            ),
            Item::Sourced { name, source } => found.extend(
                build
                    .pull(name, source)
                    .context(format!("cannot pull {name}"))?,
            ),
            Item::Archive { path, images } => {
                found.extend(build.unpack(path, images).context(path)?)
            }
        }
    }
    let is_list = items
        .iter()
        .all(|item| !matches!(item, Item::Archive { .. }));
    if is_list {
        found = without_unchanged(found)?;
    } else {
        package_content::require_zarf("v0.68.0", "the package has `imageArchives`")?;
    }
    pack_blobs(&found, &build.architecture)?;
    let entries: Vec<_> = found
        .iter()
        .map(|found| store::entry(&found.image, &found.root))
        .collect();
    // Add the companions to the list, so that Zarf pulls and mirrors them too.
    let value = is_list.then(|| found.iter().map(|found| found.written.as_str()).collect());
    Ok(Creation {
        value,
        note: Some(json!(entries)),
    })
}

impl Build {
    /// Applies `--registry-override` to an image. The longest matching prefix wins.
    fn overridden(&self, image: &Reference) -> Result<Reference> {
        let name = image.to_string();
        let replaced = self
            .overrides
            .iter()
            .rev()
            .find_map(|(from, to)| Some(format!("{to}{}", name.strip_prefix(from)?)));
        replaced.map_or(Ok(image.clone()), |name| {
            Reference::parse_place(&name)
                .map_err(invalid)
                .context("--registry-override")
        })
    }

    /// Narrows an index to the package's architecture. A pinned image keeps all its platforms,
    /// since its digest is that of the whole index.
    fn narrow_to_platform(
        &self,
        source: &Source,
        image: &Reference,
        root: Descriptor,
    ) -> Result<Descriptor> {
        if image.digest.is_some() {
            Ok(root)
        } else {
            source.for_platform(root, &Platform::new("linux", &self.architecture))
        }
    }

    fn unpack(&self, path: &str, names: &[String]) -> Result<Vec<ResolvedImage>> {
        if names.is_empty() {
            return Err(Failure::new("its `images` are empty")
                .hint("`davit dev find-images` shows which are needed"));
        }
        let source = Rc::new(Source::archive(sources::open(path)?)?);
        let find = |name: &String| {
            let image = parse(name)?;
            let root = self
                .narrow_to_platform(&source, &image, source.find(&image)?)
                .context(name)?;
            Ok(ResolvedImage {
                written: name.clone(),
                image,
                source: source.clone(),
                root,
            })
        };
        names.iter().map(find).collect()
    }

    /// Resolves an image, followed by its companions if those are wanted. Unless `only` names one
    /// source, the local daemon is tried when the registry fails.
    fn pull(&self, name: &str, only: &str) -> Result<Vec<ResolvedImage>> {
        let image = parse(name)?;
        let from = self.overridden(&image)?;
        let resolved = (only != "daemon")
            .then(|| resolve(&from.repository(), from.target().unwrap_or("latest")));
        let (source, top) = match resolved {
            None => daemon::export(&from)?,
            Some(Ok(top)) => (Source::Repository(from.repository()), top),
            Some(Err(fault))
                if only.is_empty()
                    && image.digest.is_none()
                    && from.is_distribution()
                    && matches!(
                        fault.cause,
                        Cause::NotFound | Cause::Denied | Cause::Unreachable
                    ) =>
            {
                let Failure { message, hint } = fault.failure;
                let exported = daemon::export(&from).map_err(|local| Failure {
                    message: format!(
                        "{message}; nor is it in Docker or Podman: {}",
                        local.message
                    ),
                    hint,
                })?;
                log::warn(format!(
                    "taking {name} from the local Docker or Podman: {message}"
                ));
                exported
            }
            Some(Err(fault)) => return Err(fault.into()),
        };
        let source = Rc::new(source);
        let mut found = ResolvedImage {
            written: name.into(),
            root: self.narrow_to_platform(&source, &image, top.clone())?,
            image,
            source,
        };
        let mut companions = vec![];
        if options::with_signatures() {
            // Keep the whole index if it is signed, because its signature is useless without it.
            if top.is_index() && !found.companions_of(&top)?.is_empty() {
                found.root = top;
            }
            companions = found.companions()?;
        }
        Ok([found].into_iter().chain(companions).collect())
    }
}

impl ResolvedImage {
    /// The signatures, attestations and SBOMs of each of the image's manifests, and theirs in turn.
    fn companions(&self) -> Result<Vec<Self>> {
        let mut subjects: Vec<_> = self
            .graph()?
            .manifests
            .into_iter()
            .map(|(entry, _)| entry)
            .collect();
        let mut companions: Vec<Self> = vec![];
        while let Some(subject) = subjects.pop() {
            for companion in self.companions_of(&subject)? {
                if companions.len() == MAX_COMPANIONS {
                    return Err(Failure::new(format!(
                        "it has more than {MAX_COMPANIONS} signatures and attestations"
                    )));
                }
                if companions
                    .iter()
                    .all(|known| known.image != companion.image)
                {
                    subjects.push(companion.root.clone());
                    companions.push(companion);
                }
            }
        }
        companions.sort_by(|a, b| a.written.cmp(&b.written));
        Ok(companions)
    }

    fn companions_of(&self, subject: &Descriptor) -> Result<Vec<Self>> {
        let Source::Repository(repository) = &*self.source else {
            return Ok(vec![]);
        };
        let tag = |suffix| {
            self.image
                .tagged(&format!("{}.{suffix}", digest_tag(&subject.digest)))
                .map_err(invalid)
        };
        let mut names = COSIGN_SUFFIXES
            .into_iter()
            .map(tag)
            .collect::<Result<Vec<_>>>()?;
        names.extend(
            registries::referrers(repository, &subject.digest)?
                .iter()
                .map(|digest| self.image.pinned(digest)),
        );
        let mut companions = vec![];
        for image in names {
            let root = resolve_if_there(repository, image.target().unwrap_or_default())?;
            companions.extend(root.map(|root| Self {
                written: image.to_string(),
                image,
                source: self.source.clone(),
                root,
            }));
        }
        Ok(companions)
    }

    /// Warns if the image is for another architecture. Otherwise that would be noticed only at
    /// deploy, where the image cannot be replaced.
    fn checked_config(&self, config: &Payload, wanted: &str) -> Result<Payload> {
        let bytes = config.to_vec()?;
        let parsed: Value = serde_json::from_slice(&bytes).unwrap_or_default();
        if let Some(actual) = parsed["architecture"]
            .as_str()
            .filter(|it| !["", "unknown", wanted].contains(it))
        {
            log::warn(format!(
                "{} is for {actual}, but the package is for {wanted}",
                self.written
            ));
        }
        payloads::from_bytes(&bytes)
    }

    fn graph(&self) -> Result<Graph> {
        let mut graph = Graph::default();
        graph.add(
            &self.root,
            &mut |entry| self.source.manifest(entry),
            invalid,
        )?;
        Ok(graph)
    }
}

/// Leaves out the images that the base package has. They are compared by digest, not by tag.
fn without_unchanged(found: Vec<ResolvedImage>) -> Result<Vec<ResolvedImage>> {
    let base = store::Index::read(Area::Base)?;
    let (unchanged, changed): (Vec<_>, _) = found.into_iter().partition(|found| {
        base.find(&found.image)
            .is_some_and(|old| old.digest == found.root.digest)
    });
    unchanged
        .iter()
        .for_each(|found| log::info(format!("leaving out {}, which the base has", found.written)));
    differential::record(
        unchanged
            .into_iter()
            .map(|found| LeftOut {
                image: found.written,
                digest: found.root.digest,
            })
            .collect(),
    )?;
    Ok(changed)
}

/// Adds the images' blobs to the package. Every blob is requested before the first is packed, so
/// that they download in parallel.
fn pack_blobs(found: &[ResolvedImage], architecture: &str) -> Result<()> {
    let mut wanted = vec![];
    for found in found {
        let mut gather = || {
            let graph = found.graph()?;
            log::info(format!("packing the image {}", found.written));
            warn_of_foreign_layers(&found.written, &graph);
            for (entry, bytes) in &graph.manifests {
                store::add(&entry.digest, &payloads::from_bytes(bytes)?)?;
            }
            let root = graph
                .manifests
                .last()
                .and_then(|(_, bytes)| Document::parse(bytes).ok());
            let config = root
                .and_then(|root| root.config)
                .filter(|config| config.size < MAX_CONFIG_BYTES);
            for blob in graph.blobs {
                if !store::has(&blob.digest)?
                    && wanted.iter().all(|(_, digest, _)| *digest != blob.digest)
                {
                    let content = found.source.blob(&blob)?;
                    content.prefetch();
                    let is_config = config
                        .as_ref()
                        .is_some_and(|config| config.digest == blob.digest);
                    let content = if is_config {
                        found.checked_config(&content, architecture)?
                    } else {
                        content
                    };
                    wanted.push((&found.written, blob.digest, content));
                }
            }
            Ok::<_, Failure>(())
        };
        gather().context(format!("cannot pack {}", found.written))?;
    }
    wanted.into_iter().try_for_each(|(name, digest, content)| {
        store::add(&digest, &content).context(format!("cannot pack {name}"))
    })
}
