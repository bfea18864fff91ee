//! Pushing a package's images to a registry, under Zarf's names.

use davit_oci::{Graph, Reference};
use davit_sdk::package_content::Area;
use davit_sdk::registries::{self, Transfer};
use davit_sdk::{Context, Failure, Manifest, Result, flag, log};

use crate::source::{resolve_if_there, wire};
use crate::{differential, invalid, parse, store};

pub struct Mirror {
    place: Reference,
    with_checksum: bool,
}

/// One image on its way.
struct Planned {
    repository: String,
    /// Its tags, or its digest.
    names: Vec<String>,
    graph: Graph,
}

/// Without the checksum, names that differ only in their host become one.
fn warn_of_collisions(names: &[&String]) -> Result<()> {
    let index = store::Index::read(Area::Shared)?;
    for name in names {
        let image = parse(name)?;
        let digest = index.find(&image).map(|entry| entry.digest.as_str());
        for (other, other_digest) in index.images() {
            if (other.path(), other.target()) == (image.path(), image.target())
                && Some(other_digest) != digest
            {
                log::warn(format!(
                    "{image} and {other} differ, but get the same name with --no-img-checksum"
                ));
            }
        }
    }
    Ok(())
}

impl Mirror {
    pub fn from_flags() -> Result<Option<Self>> {
        let place = flag("registry-url").as_str().map(Reference::parse_place).transpose().map_err(invalid)?;
        Ok(place.map(|place| Self { place, with_checksum: flag("no-img-checksum") != true }))
    }

    fn repository(&self, image: &Reference) -> Result<String> {
        Ok(self.place.join(image.path()).map_err(invalid)?.repository())
    }

    /// The checksum is of the name with its host, so that images from different hosts do not collide.
    fn names(&self, image: &Reference) -> Result<Vec<String>> {
        let target = image.target().unwrap_or_default();
        let mut names = vec![target.to_owned()];
        if self.with_checksum && image.digest.is_none() {
            let unique = image.tagged(&format!("{target}-zarf-{}", crc32fast::hash(image.name.as_bytes())));
            names.extend(unique.map_err(|reason| invalid(reason).hint("pass --no-img-checksum"))?.tag);
        }
        Ok(names)
    }

    fn plan<'a>(&self, names: impl Iterator<Item = &'a String>) -> Result<Vec<Planned>> {
        let index = store::Index::read(Area::Shared)?;
        let plan = |name: &String| {
            let image = parse(name)?;
            let root = index.find(&image).ok_or_else(|| Failure::new("the package does not hold it"))?;
            if image.digest.as_ref().is_some_and(|digest| *digest != root.digest) {
                return Err(Failure::new(format!("the package holds {} in its place", root.digest)));
            }
            let mut graph = Graph::default();
            graph.add(root, &mut |entry| store::open(&entry.digest)?.to_vec(), invalid)?;
            Ok(Planned { repository: self.repository(&image)?, names: self.names(&image)?, graph })
        };
        names.map(|name| plan(name).context(name)).collect()
    }

    /// The package must hold its images, and the registry those that a differential package left out.
    pub fn check<'a>(&self, names: impl Iterator<Item = &'a String>) -> Result<()> {
        let names: Vec<_> = names.collect();
        self.plan(names.iter().copied())?;
        if !self.with_checksum {
            warn_of_collisions(&names)?;
        }
        for left_out in differential::left_out()? {
            let image = parse(&left_out.image)?;
            let (repository, name) =
                (self.repository(&image)?, self.names(&image)?.pop().unwrap_or_default());
            if resolve_if_there(&repository, &name)?.is_none_or(|there| there.digest != left_out.digest) {
                let message = format!(
                    "the package is differential, and {} lacks {image} at {}",
                    self.place, left_out.digest
                );
                return Err(Failure::new(message).hint("mirror the package that it was made against first"));
            }
        }
        Ok(())
    }

    /// No manifest is written before every blob has arrived and matched its digest.
    pub fn push<'a>(&self, names: impl Iterator<Item = &'a String>) -> Result<()> {
        let planned = self.plan(names)?;
        let mut transfers = vec![];
        for Planned { repository, graph, .. } in &planned {
            for blob in &graph.blobs {
                transfers.push(Transfer {
                    repository: repository.clone(),
                    blob: wire(blob),
                    content: store::open(&blob.digest)?,
                });
            }
        }
        registries::push_blobs(transfers)?;
        for Planned { repository, names, mut graph } in planned {
            let root = graph.manifests.pop();
            let children = graph.manifests.into_iter().map(|child| (vec![child.0.digest.clone()], child));
            for (names, (entry, bytes)) in children.chain(root.map(|root| (names.clone(), root))) {
                let manifest = Manifest { media_type: entry.media_type, bytes };
                names.iter().try_for_each(|name| registries::write_manifest(&repository, name, &manifest))?;
            }
            log::info(format!(
                "pushed {} as {}",
                repository.trim_start_matches("oci://"),
                names.join(" and ")
            ));
        }
        Ok(())
    }
}
