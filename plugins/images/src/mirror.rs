//! Pushes a package's images to a registry, under the names that Zarf gives them.

use std::collections::HashSet;

use davit_names::image::unique_tag;
use davit_oci::{Graph, Reference};
use davit_remote::{missing_bytes, push_blobs, resolve_if_there, write_manifest};
use davit_sdk::package_content::Area;
use davit_sdk::registries;
use davit_sdk::{Change, Condition, Context, Effect, Failure, Observation, Result, log, options};

use crate::{differential, invalid, parse, store};

pub struct Mirror {
    place: Reference,
    with_checksum: bool,
}

/// One image that is to be pushed.
struct Planned {
    image: Reference,
    repository: String,
    /// Its tags, or its digest.
    names: Vec<String>,
    graph: Graph,
}

impl Planned {
    /// Whether the destination already has the image. The manifest is enough to tell, because it is
    /// written only after everything that it names.
    fn is_there(&self) -> bool {
        let digest = self.graph.manifests.last().map(|(root, _)| &root.digest);
        let holds = |name: &String| {
            resolve_if_there(&self.repository, name)
                .is_ok_and(|it| it.as_ref().map(|it| &it.digest) == digest)
        };
        self.names.iter().all(holds) && (self.repository.starts_with("oci://") || self.is_intact())
    }

    /// Whether all of the image's manifests and blobs are there. A registry keeps what it has
    /// accepted, but in a folder or a bucket any file may be lost or damaged later.
    fn is_intact(&self) -> bool {
        let is_readable =
            |digest: &str| resolve_if_there(&self.repository, digest).is_ok_and(|it| it.is_some());
        self.graph
            .manifests
            .iter()
            .all(|(manifest, _)| is_readable(&manifest.digest))
            && missing_bytes(&self.repository, &self.graph.blobs).is_ok_and(|bytes| bytes == 0)
    }
}

/// Warns of images that get the same name. Without the checksum, names that differ only in their
/// host collide.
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
    pub fn to_destination() -> Result<Self> {
        let place = Reference::parse_place(&registries::destination()?).map_err(invalid)?;
        Ok(Self {
            place,
            with_checksum: !options::no_img_checksum(),
        })
    }

    pub fn repository(&self, image: &Reference) -> Result<String> {
        Ok(self.place.join(image.path()).map_err(invalid)?.repository())
    }

    pub fn names(&self, image: &Reference) -> Result<Vec<String>> {
        let mut names = vec![image.target().unwrap_or_default().to_owned()];
        if self.with_checksum {
            names.extend(
                unique_tag(image)
                    .map_err(|reason| invalid(reason).hint("pass --no-img-checksum"))?,
            );
        }
        Ok(names)
    }

    fn plan<'a>(&self, names: impl Iterator<Item = &'a String>) -> Result<Vec<Planned>> {
        let index = store::Index::read(Area::Shared)?;
        let plan = |name: &String| {
            let image = parse(name)?;
            let root = index
                .find(&image)
                .ok_or_else(|| Failure::new("the package does not hold it"))?;
            if image
                .digest
                .as_ref()
                .is_some_and(|digest| *digest != root.digest)
            {
                return Err(Failure::new(format!(
                    "the package holds {} in its place",
                    root.digest
                )));
            }
            let mut graph = Graph::default();
            graph.add(
                root,
                &mut |entry| store::open(&entry.digest)?.to_vec(),
                invalid,
            )?;
            Ok(Planned {
                repository: self.repository(&image)?,
                names: self.names(&image)?,
                graph,
                image,
            })
        };
        names.map(|name| plan(name).context(name)).collect()
    }

    /// Checks that the package holds its images, and that the registry holds those that a
    /// differential package left out.
    pub fn check<'a>(&self, names: impl Iterator<Item = &'a String>) -> Result<()> {
        let names: Vec<_> = names.collect();
        self.plan(names.iter().copied())?;
        if !self.with_checksum {
            warn_of_collisions(&names)?;
        }
        for left_out in differential::left_out()? {
            let image = parse(&left_out.image)?;
            let repository = self.repository(&image)?;
            let name = self.names(&image)?.pop().unwrap_or_default();
            if resolve_if_there(&repository, &name)?
                .is_none_or(|there| there.digest != left_out.digest)
            {
                let message = format!(
                    "the package is differential, and the registry lacks {image} at {}",
                    left_out.digest
                );
                return Err(Failure::new(message)
                    .hint("deploy or mirror the package that it was made against first"));
            }
        }
        Ok(())
    }

    /// The changes that a push would make. A blob that several images share is counted for the
    /// first of them.
    pub fn changes<'a>(&self, names: impl Iterator<Item = &'a String>) -> Result<Vec<Change>> {
        let mut changes = vec![];
        let mut counted = HashSet::new();
        for planned in self.plan(names)? {
            if planned.is_there() {
                counted.extend(planned.graph.blobs.into_iter().map(|blob| blob.digest));
                changes.push(Change::new(planned.image, Effect::Keep));
                continue;
            }
            let uncounted = planned
                .graph
                .blobs
                .iter()
                .filter(|blob| counted.insert(blob.digest.clone()));
            let bytes = missing_bytes(&planned.repository, uncounted)?;
            let effect = if self.holds(&planned.image)? {
                Effect::Modify
            } else {
                Effect::Add
            };
            changes.push(Change {
                bytes: Some(bytes),
                ..Change::new(planned.image, effect)
            });
        }
        Ok(changes)
    }

    pub fn observe(&self, name: &str) -> Result<Observation> {
        let image = parse(name)?;
        Ok(Observation::new(
            &image,
            if self.holds(&image)? {
                Condition::Healthy
            } else {
                Condition::Missing
            },
        ))
    }

    /// Whether the registry has the image under the name that pods are given.
    fn holds(&self, image: &Reference) -> Result<bool> {
        Ok(resolve_if_there(
            &self.repository(image)?,
            &self.names(image)?.pop().unwrap_or_default(),
        )?
        .is_some())
    }

    /// No manifest is written before every blob has arrived and matched its digest.
    pub fn push<'a>(&self, names: impl Iterator<Item = &'a String>) -> Result<()> {
        let (there, planned): (Vec<_>, Vec<_>) =
            self.plan(names)?.into_iter().partition(Planned::is_there);
        there
            .iter()
            .for_each(|it| log::info(format!("the registry has {} already", it.image)));
        push_blobs(
            planned.iter().map(|it| (it.repository.as_str(), &it.graph)),
            store::open,
        )?;
        for Planned {
            image,
            repository,
            names,
            graph,
        } in planned
        {
            for (name, (entry, bytes)) in graph.writes(&names) {
                write_manifest(&repository, name, entry, bytes.clone())?;
            }
            log::info(format!("pushed {image} as {}", names.join(" and ")));
        }
        Ok(())
    }
}
