//! Manifests, indexes and referrers.

use std::time::{Duration, Instant};

use anyhow::{Context, Error, Result, bail, ensure};
use davit_base::{Cause, interrupt, lock};
use davit_oci::{Descriptor, Document, Graph, MAX_MANIFEST_BYTES, digest, digest_tag, is_tag, sha256_of};

use crate::{Manifest, Registries, unless};

const MAX_INDEX_ROUNDS: usize = 10;
const LEAST_INDEX_PAUSE: Duration = Duration::from_millis(50);

fn check_reference(reference: &str) -> Result<()> {
    ensure!(
        is_tag(reference) || sha256_of(reference).is_ok(),
        "{reference:?} is neither a tag nor a SHA-256 digest"
    );
    Ok(())
}

impl Registries {
    /// A tag is resolved once per command, so that all its uses agree even if it is pushed again.
    pub fn manifest(&self, repository: &str, reference: &str) -> Result<Manifest> {
        if let Some(known) = lock(&self.manifests).get(&(repository.into(), reference.into())) {
            return Ok(known.clone());
        }
        let manifest = self.fresh_manifest(repository, reference)?;
        self.remember(repository, reference, &manifest);
        Ok(manifest)
    }

    fn fresh_manifest(&self, repository: &str, reference: &str) -> Result<Manifest> {
        check_reference(reference)?;
        let mut manifest = self.retrying(|| self.backend.read_manifest(repository, reference))?;
        let refused = || format!("cannot use the manifest {reference} of {repository}");
        ensure!(manifest.bytes.len() <= MAX_MANIFEST_BYTES, "{}: it is larger than 4 MiB", refused());
        ensure!(
            is_tag(reference) || digest(&manifest.bytes) == reference,
            "{}: it does not match its digest",
            refused()
        );
        // What the bytes say counts, since only they are covered by the digest.
        manifest.media_type = Document::parse(&manifest.bytes).with_context(refused)?.media_type;
        Ok(manifest)
    }

    fn remember(&self, repository: &str, reference: &str, manifest: &Manifest) {
        let keys =
            [reference.into(), digest(&manifest.bytes)].map(|reference| (repository.to_owned(), reference));
        lock(&self.manifests).extend(keys.map(|key| (key, manifest.clone())));
    }

    /// `root` and everything that it names.
    pub fn graph(&self, repository: &str, root: &Descriptor) -> Result<Graph> {
        let mut graph = Graph::default();
        graph.add(root, &mut |entry| Ok(self.manifest(repository, &entry.digest)?.bytes), Error::new)?;
        Ok(graph)
    }

    pub fn write_manifest(&self, repository: &str, reference: &str, manifest: &Manifest) -> Result<()> {
        check_reference(reference)?;
        ensure!(
            is_tag(reference) || digest(&manifest.bytes) == reference,
            "the manifest does not have the digest {reference}"
        );
        let document = Document::parse(&manifest.bytes)?;
        self.prepare(repository)?;
        self.retrying(|| self.backend.write_manifest(repository, reference, manifest))?;
        self.remember(repository, reference, manifest);

        // A registry without the referrers API keeps them in an index under a tag.
        let Some(subject) = &document.subject else { return Ok(()) };
        if self.listed_referrers(repository, &subject.digest)?.is_some() {
            return Ok(());
        }
        let mut entry = manifest.descriptor();
        let artifact_type = document
            .rest
            .get("artifactType")
            .cloned()
            .or(document.config.as_ref().map(|it| it.media_type.clone().into()));
        entry.rest.extend(artifact_type.map(|name| ("artifactType".to_owned(), name)));
        entry.annotations = document
            .rest
            .get("annotations")
            .and_then(|it| serde_json::from_value(it.clone()).ok())
            .unwrap_or_default();
        self.update_index(repository, &digest_tag(&subject.digest), &entry, |old| old.digest == entry.digest)
    }

    /// Puts `entry` into the index at `tag` in place of what `replaces` picks, or makes that index.
    fn update_index(
        &self,
        repository: &str,
        tag: &str,
        entry: &Descriptor,
        replaces: impl Fn(&Descriptor) -> bool,
    ) -> Result<()> {
        let old = unless(Cause::NotFound, self.fresh_manifest(repository, tag))?
            .map(|old| Document::parse(&old.bytes))
            .transpose()?;
        let mut index = old.filter(Document::is_index).unwrap_or_else(|| Document::index(vec![]));
        index.put(entry.clone(), replaces);
        self.write_manifest(
            repository,
            tag,
            &Manifest { media_type: index.media_type.clone(), bytes: index.to_bytes() },
        )
    }

    /// Like [`Registries::update_index`], for an index that others may be changing too. No registry can
    /// make that atomic, so this waits for a rival's write, and repeats its own if that undid it.
    pub fn join_index(
        &self,
        repository: &str,
        tag: &str,
        entry: &Descriptor,
        replaces: impl Fn(&Descriptor) -> bool,
    ) -> Result<()> {
        for _ in 0..MAX_INDEX_ROUNDS {
            let start = Instant::now();
            self.update_index(repository, tag, entry, &replaces)?;
            interrupt::sleep(LEAST_INDEX_PAUSE + start.elapsed() * 2)?;
            if Document::parse(&self.fresh_manifest(repository, tag)?.bytes)?.children().iter().any(&replaces)
            {
                return Ok(());
            }
        }
        bail!("something else keeps replacing {repository}:{tag}")
    }

    fn listed_referrers(&self, repository: &str, digest: &str) -> Result<Option<Vec<String>>> {
        sha256_of(digest)?;
        unless(Cause::Unsupported, self.retrying(|| self.backend.list_referrers(repository, digest)))
    }

    /// The digests of the manifests whose subject is `digest`.
    pub fn referrers(&self, repository: &str, digest: &str) -> Result<Vec<String>> {
        if let Some(listed) = self.listed_referrers(repository, digest)? {
            return Ok(listed);
        }
        let Some(index) = unless(Cause::NotFound, self.manifest(repository, &digest_tag(digest)))? else {
            return Ok(vec![]);
        };
        Ok(Document::parse(&index.bytes)?.children().iter().map(|entry| entry.digest.clone()).collect())
    }

    pub fn delete_manifest(&self, repository: &str, reference: &str) -> Result<()> {
        check_reference(reference)?;
        self.retrying(|| self.backend.delete_manifest(repository, reference))
    }
}
