//! `package delta` and `package patch`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use davit_archive::{Keep, Unchecked};
use davit_base::hinted;
use davit_definition::Package;
use davit_delta::{Delta, Label};
use tracing::info;

use crate::open::Opened;
use crate::{Location, Session, Verification};

fn label(package: &Package) -> Label {
    Label { name: package.file_name(), checksum: package.metadata.aggregate_checksum.clone() }
}

/// No input may be replaced.
fn check_output<'a>(output: &Path, inputs: impl IntoIterator<Item = &'a Path>) -> Result<()> {
    let real = output.canonicalize().ok();
    let is_input = real.is_some() && inputs.into_iter().any(|it| it.canonicalize().ok() == real);
    ensure!(
        !is_input,
        hinted(format!("{} would be replaced", output.display()), "name another place with --output")
    );
    Ok(())
}

/// `output` is a folder, unless its name holds `.tar`.
pub(crate) fn output_path(output: &Path, package: &Package, source: &Location) -> Result<PathBuf> {
    let is_folder =
        output.as_os_str().is_empty() || output.is_dir() || !output.to_string_lossy().contains(".tar");
    let path = if is_folder { output.join(package.file_name()) } else { output.into() };
    check_output(&path, [Path::new(&source.source)]).map(|()| path)
}

impl Session {
    pub async fn delta(&self, old: &Location, new: &Location, output: &Path) -> Result<()> {
        check_output(output, [old, new].map(|it| Path::new(&it.source)))?;
        let (old, new) = (self.open(old, Keep::Everything).await?, self.open(new, Keep::Everything).await?);
        let side = |it: &Opened| (label(&it.definition.package), it.archive.clone());
        let size = davit_delta::write(side(&old), side(&new), output, self.services());
        let size = size.map_err(|it| old.archive.explain(new.archive.explain(it)))?;
        let whole = new.archive.listing()?.iter().map(|it| it.size).fold(0, u64::saturating_add);
        info!("wrote {}: {size} bytes for a package that holds {whole}", output.display());
        Ok(())
    }

    /// The result is checked as any package is, before it gets its name.
    pub async fn patch(
        &self,
        old: &Location,
        file: &Path,
        verification: &Verification,
        output: &Path,
    ) -> Result<()> {
        let unreadable = || format!("cannot use the delta {}", file.display());
        let delta = Delta::open(file).with_context(unreadable)?;
        let base = self.open(old, Keep::Everything).await?;
        let (wanted, given) = (delta.base(), label(&base.definition.package));
        if wanted.checksum != given.checksum {
            let which = if wanted.name == given.name { "another build of it" } else { &given.name };
            let message = format!("the delta is for {}, but {} is {which}", wanted.name, old.source);
            return Err(hinted(
                message,
                format!("use the package whose aggregateChecksum is {}", wanted.checksum),
            ));
        }
        let contents = delta.apply(&base.archive, self.services()).with_context(unreadable)?;
        let new = Opened::new(Unchecked::loose(file.display().to_string(), contents)?, verification, None)?;
        let path = output_path(output, &new.definition.package, old)?;
        info!("rebuilt {}", self.store(&new, &path, None)?.display());
        Ok(())
    }
}
