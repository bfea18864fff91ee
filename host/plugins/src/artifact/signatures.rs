//! Where cosign keeps a manifest's signatures: in its referrers, or under the older `.sig` tag.

use std::sync::Arc;

use anyhow::{Context, Result, bail};
use davit_base::Cause;
use davit_oci::{Descriptor, Document, Reference, digest_tag, sha256_of};
use davit_registry::{Manifest, Registries, unless};
use davit_signing::{BUNDLE_TYPE, PublicKey, SIGNATURE_PREDICATE, SigningKey};
use serde_json::json;
use tracing::{info, warn};

use super::publish::push;
use super::url;

const OLD_TYPE: &str = "application/vnd.dev.cosign.simplesigning.v1+json";
const OLD_SIGNATURE: &str = "dev.cosignproject.cosign/signature";
const EMPTY_CONFIG: &str = "application/vnd.oci.empty.v1+json";
/// Larger bundles are attestations.
const MAX_SIGNATURE_BYTES: u64 = 1 << 20;

pub fn add(registries: &Registries, repository: &str, subject: &Descriptor, key: &SigningKey) -> Result<()> {
    let bundle = key.sign_manifest(sha256_of(&subject.digest)?)?;
    let annotations = json!({
        "dev.sigstore.bundle.content": "dsse-envelope",
        "dev.sigstore.bundle.predicateType": SIGNATURE_PREDICATE,
    });
    let rest = [("artifactType".into(), json!(BUNDLE_TYPE)), ("annotations".into(), annotations)];
    let outline =
        Document { subject: Some(subject.clone()), rest: rest.into_iter().collect(), ..Document::default() };
    let layer = Descriptor::of(BUNDLE_TYPE, &bundle);
    push(registries, repository, outline, (EMPTY_CONFIG, &json!({})), (layer, bundle)).map(drop)
}

/// One signature by `key` is enough, whatever else is there.
pub fn verify(
    registries: &Arc<Registries>,
    reference: &Reference,
    digest: &str,
    key: &PublicKey,
) -> Result<()> {
    let (repository, name) = (reference.repository(), url(reference));
    let unreadable = || format!("cannot read the signatures of {name}");
    let (mut is_signed, mut other, mut failure) = (false, None, None);
    for (_, holder) in holders(registries, &repository, digest).with_context(unreadable)? {
        for layer in signatures_in(&holder)? {
            is_signed = true;
            match signed_by(registries, &repository, &layer, key) {
                Ok(digests) if digests.iter().any(|it| it == digest) => {
                    info!("the signature of {name} holds");
                    return Ok(());
                }
                Ok(digests) => other = other.or(digests.into_iter().next()),
                Err(error) => failure = Some(error),
            }
        }
    }
    match (failure, other) {
        (Some(error), _) => Err(error.context(unreadable())),
        (_, Some(other)) => bail!("the signature of {name} is for another manifest: {other}, not {digest}"),
        _ if is_signed => bail!("{name} was not signed with that key"),
        _ => bail!("{name} is not signed, so it cannot be verified"),
    }
}

pub fn copy(registries: &Arc<Registries>, from: &str, digest: &str, to: &str) -> Result<()> {
    for (name, holder) in holders(registries, from, digest)? {
        match unless(Cause::NotFound, registries.manifest(to, &name))? {
            Some(there) if there.bytes != holder.bytes => {
                warn!("{to}:{name} keeps the signatures that it has")
            }
            _ => registries.copy(from, &holder.descriptor(), to, &name)?,
        }
    }
    Ok(())
}

/// The manifests with signatures for `digest`, each with its own digest or tag.
fn holders(registries: &Registries, repository: &str, digest: &str) -> Result<Vec<(String, Manifest)>> {
    let mut holders = vec![];
    for name in registries.referrers(repository, digest)?.into_iter().chain([digest_tag(digest) + ".sig"]) {
        if let Some(manifest) = unless(Cause::NotFound, registries.manifest(repository, &name))?
            && !signatures_in(&manifest)?.is_empty()
        {
            holders.push((name, manifest));
        }
    }
    Ok(holders)
}

fn signatures_in(manifest: &Manifest) -> Result<Vec<Descriptor>> {
    let mut layers = Document::parse(&manifest.bytes)?.layers;
    layers.retain(|it| [BUNDLE_TYPE, OLD_TYPE].contains(&&*it.media_type) && it.size <= MAX_SIGNATURE_BYTES);
    Ok(layers)
}

fn signed_by(
    registries: &Arc<Registries>,
    repository: &str,
    layer: &Descriptor,
    key: &PublicKey,
) -> Result<Vec<String>> {
    let content = registries.stream(repository, layer)?.to_vec()?;
    Ok(match layer.annotation(OLD_SIGNATURE).filter(|_| layer.media_type == OLD_TYPE) {
        Some(signature) => Vec::from_iter(key.signed_in_payload(&content, signature)),
        None => key.signed_in_bundle(&content),
    })
}
