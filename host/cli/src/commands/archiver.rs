//! `tools archiver`.

use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result};
use davit_archive::{Bundle, Item, Payload, SBOMS, compress, extract};

use super::Context;
use crate::args::Archiver;

impl Context<'_> {
    pub fn archiver(&self, command: Archiver) -> Result<()> {
        match command {
            Archiver::Compress { sources, archive } => compress(&gathered(&sources)?, &archive),
            Archiver::Decompress { archive, destination, unarchive_all } => self
                .decompress(&archive, &destination, unarchive_all)
                .with_context(|| format!("cannot unpack {}", archive.display())),
        }
    }

    fn decompress(&self, archive: &Path, destination: &Path, is_deep: bool) -> Result<()> {
        let runtime = self.session(true)?.runtime;
        let scratch = &runtime.services().scratch;
        let all = extract(&Payload::from_disk(archive)?.blob()?, "", scratch)?;
        runtime.unpack(&all, destination)?;
        for (path, _, item) in
            all.items().filter(|(path, ..)| is_deep && path.extension().is_some_and(|it| it == "tar"))
        {
            let Item::File(blob) = item else { continue };
            // A component's archive has a folder of its own inside, and the SBOMs' has none.
            let within =
                if path == Path::new(SBOMS) { Path::new("sboms") } else { path.parent().unwrap_or(path) };
            let inner = extract(&blob, "", scratch).with_context(|| path.display().to_string())?;
            runtime.unpack(&inner, &destination.join(within))?;
            std::fs::remove_file(destination.join(path))?;
        }
        Ok(())
    }
}

fn gathered(sources: &[PathBuf]) -> Result<Bundle> {
    let mut bundle = Bundle::default();
    for source in sources {
        let content = Payload::from_disk(source)?;
        let real = source.canonicalize()?;
        let name = source
            .file_name()
            .or(real.file_name())
            .with_context(|| format!("{} has no name", source.display()))?;
        bundle.add(&name.to_string_lossy(), content, None)?;
    }
    Ok(bundle)
}
