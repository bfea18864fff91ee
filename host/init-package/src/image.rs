//! Makes an image of one program, without a container engine. The same inputs give the same bytes.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use davit_archive::Hashing;
use davit_base::interrupt;
use davit_oci::{Descriptor, Document, LAYOUT_MARKER, REF_NAME, blob_path, media};
use flate2::Compression;
use flate2::write::GzEncoder;
use serde_json::json;
use tar::{Builder, EntryType, Header};

use crate::program::Program;

/// Where the image has the CAs that its program trusts, and where else a host may have them.
const AUTHORITIES: [&str; 2] = [
    "/etc/ssl/certs/ca-certificates.crt",
    "/etc/pki/tls/certs/ca-bundle.crt",
];
const LAYER: &str = "application/vnd.oci.image.layer.v1.tar+gzip";
const CONFIG: &str = "application/vnd.oci.image.config.v1+json";
/// How many digits of its digest an image's tag has.
const TAG_DIGITS: usize = 16;

pub struct Image {
    name: &'static str,
    program: Program,
    /// The program's path in the image, without the first slash.
    path: &'static str,
    alias: Option<&'static str>,
    has_authorities: bool,
}

/// A writer that fails once an interrupt has been raised.
struct Interruptible<W>(W);

impl<W: Write> Write for Interruptible<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        interrupt::check()?;
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

/// A tar whose entries belong to root, and have no time.
struct Tar<W: Write> {
    builder: Builder<W>,
    folders: BTreeSet<PathBuf>,
}

impl<W: Write> Tar<W> {
    fn new(writer: W) -> Self {
        Self {
            builder: Builder::new(writer),
            folders: BTreeSet::new(),
        }
    }

    fn header(entry_type: EntryType, size: u64) -> Header {
        let mut header = Header::new_gnu();
        header.set_entry_type(entry_type);
        header.set_size(size);
        header.set_mode(0o755);
        header.set_uid(0);
        header.set_gid(0);
        header.set_mtime(0);
        header
    }

    /// Adds a file, after any of its folders that are still missing.
    fn add(&mut self, path: impl AsRef<Path>, size: u64, content: impl Read) -> io::Result<()> {
        let path = path.as_ref().strip_prefix("/").unwrap_or(path.as_ref());
        let parents: Vec<_> = path
            .ancestors()
            .skip(1)
            .filter(|it| *it != Path::new(""))
            .collect();
        for folder in parents.into_iter().rev() {
            if self.folders.insert(folder.into()) {
                let mut header = Self::header(EntryType::Directory, 0);
                self.builder.append_data(&mut header, folder, io::empty())?;
            }
        }
        self.builder
            .append_data(&mut Self::header(EntryType::Regular, size), path, content)
    }

    fn add_bytes(&mut self, path: &str, bytes: &[u8]) -> io::Result<()> {
        self.add(path, bytes.len() as u64, bytes)
    }

    fn add_file(&mut self, path: impl AsRef<Path>, source: &Path) -> Result<()> {
        let file =
            File::open(source).with_context(|| format!("cannot read {}", source.display()))?;
        Ok(self.add(path, file.metadata()?.len(), file)?)
    }
}

impl Image {
    pub fn new(name: &'static str, program: Program, path: &'static str) -> Self {
        Self {
            name,
            program,
            path,
            alias: None,
            has_authorities: false,
        }
    }

    /// Gives the program a second name in the image's root.
    pub fn with_alias(self, alias: &'static str) -> Self {
        Self {
            alias: Some(alias),
            ..self
        }
    }

    /// Adds the CAs that this host trusts.
    pub fn with_authorities(self) -> Self {
        Self {
            has_authorities: true,
            ..self
        }
    }

    /// Writes the OCI layout `NAME.tar` into `folder`. Returns the image's name, whose tag follows
    /// its content.
    pub fn write(&self, folder: &Path) -> Result<String> {
        let layer_file = folder.join(format!("{}.layer", self.name));
        let (layer, diff_id) = self.write_layer(&layer_file)?;
        let config = serde_json::to_vec(&json!({
            "architecture": self.program.architecture,
            "os": "linux",
            "config": {"User": "65532:65532", "Entrypoint": [format!("/{}", self.path)]},
            "rootfs": {"type": "layers", "diff_ids": [diff_id]},
        }))?;
        let manifest = serde_json::to_vec(&json!({
            "schemaVersion": 2,
            "mediaType": media::MANIFEST,
            "config": Descriptor::of(CONFIG, &config),
            "layers": [layer],
        }))?;
        let mut entry = Descriptor::of(media::MANIFEST, &manifest);
        let tag = &davit_oci::sha256_of(&entry.digest)?[..TAG_DIGITS];
        let name = format!("localhost/davit/{}:{tag}", self.name);
        entry.annotations.insert(REF_NAME.into(), name.clone());

        let mut archive = Tar::new(File::create(folder.join(format!("{}.tar", self.name)))?);
        archive.add_bytes("oci-layout", LAYOUT_MARKER.as_bytes())?;
        archive.add_bytes("index.json", &Document::index(vec![entry]).to_bytes())?;
        for blob in [&manifest, &config] {
            archive.add_bytes(&blob_path(&davit_oci::digest(blob))?, blob)?;
        }
        archive.add_file(blob_path(&layer.digest)?, &layer_file)?;
        archive.builder.finish()?;
        fs::remove_file(layer_file)?;
        Ok(name)
    }

    /// Returns the layer's descriptor, and the digest that it has before compression.
    fn write_layer(&self, path: &Path) -> Result<(Descriptor, String)> {
        let file = Hashing::new(BufWriter::new(File::create(path)?));
        let uncompressed = Hashing::new(GzEncoder::new(file, Compression::new(3)));
        let mut layer = Tar::new(Interruptible(uncompressed));
        layer.add(self.path, self.program.size, self.program.stripped()?)?;
        if let Some(alias) = self.alias {
            let mut header = Tar::<File>::header(EntryType::Symlink, 0);
            layer.builder.append_link(&mut header, alias, self.path)?;
        }
        for library in self.program.libraries()? {
            layer.add_file(&library, &library)?;
        }
        let authorities = AUTHORITIES
            .map(Path::new)
            .into_iter()
            .find(|it| it.exists());
        if let Some(source) = authorities.filter(|_| self.has_authorities) {
            layer.add_file(AUTHORITIES[0], source)?;
        }
        let Interruptible(uncompressed) = layer.builder.into_inner()?;
        let diff_id = format!("sha256:{}", uncompressed.sha256());
        let mut file = uncompressed.into_inner().finish()?;
        file.flush()?;
        let descriptor = Descriptor {
            media_type: LAYER.into(),
            digest: format!("sha256:{}", file.sha256()),
            size: file.size(),
            ..Descriptor::default()
        };
        Ok((descriptor, diff_id))
    }
}
