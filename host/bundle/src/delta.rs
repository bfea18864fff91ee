//! `bundle delta` and `bundle patch`. The delta has the format of a package's, over the bundles' blobs.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use davit_archive::{Archive, Keep, files_named};
use davit_base::{check_inputs_survive, hinted};
use davit_delta::{Delta, Label};
use davit_packaging::Verification;
use davit_runtime::Runtime;
use tracing::info;

use crate::open::{BundleSource, OpenedBundle, open_bundle};
use crate::transfer::{Stored, write_layout};

/// Returns the bundle as one side of a delta. It is the same whether it is in a file or a registry.
fn side(opened: &OpenedBundle) -> Result<(Label, Arc<Archive>)> {
    let label = Label {
        name: opened.definition().file_name(),
        checksum: opened.bundle.provenance.digest.clone(),
    };
    let name = opened.archive.source().name().to_owned();
    Ok((
        label,
        Archive::of_loose_layout(name, opened.layout()?.files)?.into(),
    ))
}

/// Writes a delta from which [`patch_bundle`] rebuilds the `new` bundle, given the `old`. Returns its size.
pub async fn create_delta(
    runtime: &Runtime,
    old: &BundleSource,
    new: &BundleSource,
    output: &Path,
) -> Result<u64> {
    let old = open_bundle(runtime, old, Keep::Everything).await?;
    let new = open_bundle(runtime, new, Keep::Everything).await?;
    let inputs = [&old, &new].map(|it| it.archive.source().files());
    check_inputs_survive([output], inputs.concat())?;
    let size = davit_delta::write(side(&old)?, side(&new)?, output, runtime.services());
    let size = size.map_err(|error| old.bundle.explain(new.bundle.explain(error)))?;
    info!("wrote {}: {size} bytes", output.display());
    Ok(size)
}

/// Rebuilds a bundle from the old one and the delta in `file`. The signatures that `source` asks for are
/// those of the new bundle. `output` is a folder, unless its name holds `.tar`.
pub async fn patch_bundle(
    runtime: &Runtime,
    source: &BundleSource,
    file: &Path,
    output: &Path,
    max_part_bytes: Option<u64>,
) -> Result<Stored> {
    let services = runtime.services();
    let unusable = || format!("cannot use the delta {}", file.display());
    let delta = Delta::open(file).with_context(unusable)?;
    let mut old = source.clone();
    old.location.verification = Verification::Never;
    old.skips_package_signatures = true;
    let old = open_bundle(runtime, &old, Keep::Everything).await?;
    let (given, base) = side(&old)?;
    let wanted = delta.base();
    ensure!(
        wanted.checksum == given.checksum,
        hinted(
            format!(
                "the delta is for {}, and {} is another build",
                wanted.name, source.location.source
            ),
            format!("use the one whose digest is {}", wanted.checksum)
        )
    );
    let contents = delta.apply(&base, services).with_context(unusable);
    let contents = contents.map_err(|error| old.bundle.explain(error))?;
    let name = format!("the bundle from {}", file.display());
    let new = OpenedBundle::of_layout(Archive::of_loose_layout(name, contents)?, source)?;

    let file_name = output.file_name().unwrap_or_default().to_string_lossy();
    let path = if output.is_dir() || !file_name.contains(".tar") {
        output.join(new.definition().file_name())
    } else {
        output.into()
    };
    let inputs = old.archive.source().files().into_iter().chain([file]);
    check_inputs_survive(files_named(&path), inputs)?;
    let stored = write_layout(
        services,
        new.definition(),
        &new.layout()?,
        &path,
        max_part_bytes,
    );
    let stored = stored.map_err(|error| old.bundle.explain(error))?;
    info!("rebuilt {}", stored.source);
    Ok(stored)
}
