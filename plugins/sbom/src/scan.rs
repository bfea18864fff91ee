//! `tools sbom scan`: the SBOM of one image, folder or file.

use davit_oci::{Descriptor, Platform, Reference};
use davit_remote::source::Source;
use davit_remote::{invalid, resolve};
use davit_sdk::jobs::ScanRequest;
use davit_sdk::{Context, Failure, Payload, Result, Value, json, log, sources};
use serde::Deserialize;

use crate::catalog::Subject;
use crate::images::{self, Image, Store};
use crate::layer::Layer;
use crate::{export, list, syft, text};

const ARCHIVE_ENDINGS: [&str; 13] = [
    ".zip", ".tar", ".tar.gz", ".tgz", ".tar.bz2", ".tbz2", ".tar.xz", ".txz", ".tar.zst", ".tzst",
    ".tar.lz", ".tar.lz4", ".tar.br",
];

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Request {
    /// As Syft names it: `[SCHEME:]PLACE`.
    source: String,
    /// Which image of an index to read.
    platform: String,
    /// Whether the user chose `platform`, so that no other will do.
    is_platform_required: bool,
    formats: Vec<String>,
    /// The time to write into the documents, in RFC 3339.
    created: String,
    source_name: Option<String>,
    source_version: Option<String>,
}

impl From<ScanRequest> for Request {
    fn from(request: ScanRequest) -> Self {
        Self {
            source: request.source,
            platform: request.platform,
            is_platform_required: request.is_platform_required,
            formats: request.formats,
            created: request.created,
            source_name: request.source_name,
            source_version: request.source_version,
        }
    }
}

/// Returns the text of each format.
pub fn run(request: &Request) -> Result<Vec<String>> {
    let mut document = request
        .describe()
        .context(format!("cannot scan {}", request.source))?;
    for (key, given) in [
        ("name", &request.source_name),
        ("version", &request.source_version),
    ] {
        if let Some(given) = given {
            document["source"][key] = given.as_str().into();
        }
    }
    let format = |format: &String| {
        Ok(match format.as_str() {
            "table" => table(&document),
            "purls" => purls(&document),
            "syft" => format!("{document}\n"),
            other => format!("{}\n", export::convert(&document, other, &request.created)?),
        })
    };
    request.formats.iter().map(format).collect()
}

impl Request {
    fn describe(&self) -> Result<Value> {
        match self.source.split_once(':') {
            Some(("dir" | "file", path)) => self.describe_files(path, &sources::open(path)?),
            Some(("docker-archive" | "oci-archive" | "oci-dir", path)) => {
                self.describe_archive(&Source::archive(sources::open(path)?)?)
            }
            Some(("registry", name)) => self.describe_remote(name),
            // `docker:27` is an image with its tag, but `docker:nginx:1` names a daemon.
            Some((daemon @ ("docker" | "podman"), name)) if name.contains(['/', ':']) => Err(
                Failure::new(format!("davit does not scan images inside {daemon}")).hint(format!(
                    "write it to a file with `{daemon} save`, and scan that"
                )),
            ),
            _ if self.source.starts_with(['.', '/']) || sources::entries(&self.source).is_ok() => {
                self.describe_path(&self.source)
            }
            _ => self.describe_remote(&self.source),
        }
    }

    /// A path without a scheme is scanned as an image if it can be read as one.
    fn describe_path(&self, path: &str) -> Result<Value> {
        let content = sources::open(path)?;
        if (!content.is_folder() || content.child("oci-layout").is_ok())
            && let Ok(archive) = Source::archive(sources::open(path)?)
        {
            return self.describe_archive(&archive);
        }
        self.describe_files(path, &content)
    }

    fn describe_files(&self, path: &str, content: &Payload) -> Result<Value> {
        if self.is_platform_required {
            log::warn("--platform has no effect on a folder or a file");
        }
        let name = path.rsplit('/').next().unwrap_or(path);
        // As in Syft, an archive stands for the files in it. A jar or a wheel is itself a package.
        let is_archive = ARCHIVE_ENDINGS
            .iter()
            .any(|ending| name.to_ascii_lowercase().ends_with(ending));
        let own_name = if is_archive { None } else { Some(name) };
        let layer = Layer::read(&Subject::Files.scan(content, own_name)?, "")?;
        let kind = if content.is_folder() {
            "directory"
        } else {
            "file"
        };
        let source = json!({"name": path, "version": "", "type": kind, "metadata": {"path": path}});
        Ok(syft::document(
            source,
            layer.entries.iter().map(|entry| (entry, "")),
        ))
    }

    fn describe_archive(&self, archive: &Source) -> Result<Value> {
        let all = archive.images();
        let first = all
            .first()
            .ok_or_else(|| Failure::new("it holds no image"))?;
        if all
            .iter()
            .any(|other| other.root.digest != first.root.digest)
        {
            return Err(Failure::new(format!(
                "it holds {} images, not one",
                all.len()
            )));
        }
        self.describe_image(archive, &first.root)
    }

    fn describe_remote(&self, name: &str) -> Result<Value> {
        let image = Reference::parse_image(name).map_err(invalid)?;
        let root = resolve(&image.repository(), image.target().unwrap_or("latest"))?;
        self.describe_image(&Source::Repository(image.repository()), &root)
    }

    fn describe_image(&self, source: &Source, root: &Descriptor) -> Result<Value> {
        let platform = Platform::parse(&self.platform).map_err(invalid)?;
        let manifest = source.for_platform(root.clone(), &platform)?;
        let image = Image::open(source, &self.source, manifest)?;
        let image = image.ok_or_else(|| Failure::new("it is an artifact without a file system"))?;
        let layers = images::scan(source, std::slice::from_ref(&image))?;
        let document = image.describe(source, &layers)?;
        let actual = text(&document["source"]["metadata"]["architecture"]);
        if self.is_platform_required && actual != platform.architecture {
            return Err(Failure::new(format!(
                "it is for {actual}, not {}",
                platform.architecture
            )));
        }
        Ok(document)
    }
}

impl Store for Source {
    fn read_manifest(&self, entry: &Descriptor) -> Result<Vec<u8>> {
        self.manifest(entry)
    }

    fn open_blob(&self, blob: &Descriptor) -> Result<Payload> {
        self.blob(blob)
    }
}

fn table(document: &Value) -> String {
    let row = |artifact| ["name", "version", "type"].map(|key| field(artifact, key));
    let mut rows: Vec<_> = list(&document["artifacts"]).iter().map(row).collect();
    if rows.is_empty() {
        return "No packages discovered\n".into();
    }
    rows.dedup();
    rows.insert(0, ["NAME", "VERSION", "TYPE"].map(String::from));
    // No entry widens a column beyond this.
    const WIDEST: usize = 80;
    let width = |column: usize| {
        rows.iter()
            .map(|row| row[column].len())
            .max()
            .unwrap_or(0)
            .min(WIDEST)
    };
    let name_width = width(0);
    let version_width = width(1);
    rows.iter()
        .map(|[name, version, kind]| {
            format!("{name:name_width$}  {version:version_width$}  {kind}\n")
        })
        .collect()
}

fn purls(document: &Value) -> String {
    let mut lines: Vec<_> = list(&document["artifacts"])
        .iter()
        .map(|it| field(it, "purl") + "\n")
        .collect();
    lines.dedup();
    lines.concat()
}

/// A field without control characters, since it comes from the scanned files and a terminal may
/// show it.
fn field(artifact: &Value, key: &str) -> String {
    text(&artifact[key]).replace(char::is_control, " ")
}
