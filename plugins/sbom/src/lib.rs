//! Writes `sboms.tar`: a Syft document and a viewer for each image, and for each component with
//! files or declared software.

mod catalog;
mod export;
mod images;
mod layer;
mod scan;
mod syft;
mod viewer;

use davit_oci::Reference;
use davit_sdk::jobs::{SbomScanner, ScanRequest};
use davit_sdk::package_content::{self, Area};
use davit_sdk::{
    Block, Context, Extension, Failure, Payload, Result, Stripper, Tool, Value, context, json,
    payloads, workspace,
};
use davit_software::{list, text};

use catalog::Subject;
use layer::Layer;

const ARCHIVE: &str = "sboms.tar";
/// The workspace folder that collects the SBOMs.
const FOLDER: &str = "sboms";
const SKIP_HINT: &str = "--skip-sbom creates the package without SBOMs";

struct Sbom;

davit_sdk::export!("../plugin.json", extension: Sbom, sboms: Sbom, strip: Sbom, tool: Sbom);

impl Extension for Sbom {
    type Config = Value;

    fn expand(_: Block<Value>, component: Value) -> Result<Vec<Value>> {
        Ok(vec![component])
    }

    fn finish() -> Result<()> {
        let done = match context::component() {
            Some(name) => describe_component(&name),
            None => images::describe_all().and_then(|()| write_archive()),
        };
        done.context("cannot write an SBOM").map_err(|failure| {
            if failure.hint.is_some() {
                failure
            } else {
                failure.hint(SKIP_HINT)
            }
        })
    }
}

impl Stripper for Sbom {
    fn strip() -> Result<Vec<String>> {
        strip()?;
        Ok(vec![ARCHIVE.into()])
    }
}

impl SbomScanner for Sbom {
    fn scan(request: ScanRequest) -> Result<Vec<String>> {
        scan::run(&request.into())
    }

    fn convert(name: String, format: String) -> Result<Vec<u8>> {
        let file = package_content::open(Area::Shared, ARCHIVE)?.child(&name)?;
        let document = serde_json::from_slice(&read(&file)?)?;
        let converted = export::convert(&document, &format, &export::time_of_build()?)?;
        Ok(serde_json::to_vec_pretty(&converted)?)
    }
}

/// The same jobs, for plugins that call them by name.
impl Tool for Sbom {
    type Arguments = Value;

    fn run(command: &str, arguments: Value) -> Result<Vec<u8>> {
        let texts = match command {
            "strip sbom" => Self::strip()?,
            "sbom scan" => scan::run(&serde_json::from_value(arguments)?)?,
            _ => {
                let [name, format] = ["file", "format"].map(|key| text(&arguments[key]).into());
                return Self::convert(name, format);
            }
        };
        Ok(serde_json::to_vec(&texts)?)
    }
}

fn describe_component(name: &str) -> Result<()> {
    let mut paths = package_content::added(Area::Component)?;
    paths.retain(|path| path.starts_with("files/") || path.starts_with("data/"));
    let mut entries = vec![];
    for path in &paths {
        let content = package_content::open(Area::Component, path)?;
        let folder = if content.is_folder() {
            format!("{path}/")
        } else {
            String::new()
        };
        let scan = Subject::Files.scan(&content, Some(path))?;
        entries.extend(Layer::read(&scan, &folder).context(path)?.entries);
    }
    let declared = package_content::declared_software()?;
    if paths.is_empty() && declared.is_empty() {
        return Ok(());
    }
    let source =
        json!({"name": name, "version": "", "type": "directory", "metadata": {"path": name}});
    let mut document = syft::document(source, entries.iter().map(|entry| (entry, "")));
    syft::add_declared(&mut document, &declared);
    store(&component_title(name), &document)
}

fn component_title(name: &str) -> String {
    format!("zarf-component-{name}")
}

/// The stem that Zarf gives an SBOM's file names.
fn stem(title: &str) -> String {
    title.replace(
        |c: char| !c.is_ascii_alphanumeric() && c != '.' && c != '-',
        "_",
    )
}

fn store(title: &str, document: &Value) -> Result<()> {
    place(
        &format!("{}.json", stem(title)),
        &serde_json::to_vec(document)?,
    )
}

fn place(name: &str, bytes: &[u8]) -> Result<()> {
    workspace::place(&payloads::from_bytes(bytes)?, &format!("{FOLDER}/{name}")).map(drop)
}

/// Adds the viewers, which link to each other, and then the archive.
fn write_archive() -> Result<()> {
    let Some(folder) = workspace::open(FOLDER)? else {
        return Ok(());
    };
    let files = folder.files();
    let stems: Vec<_> = files
        .iter()
        .filter_map(|file| file.strip_suffix(".json"))
        .collect();
    for stem in &stems {
        let document = serde_json::from_slice(&read(&folder.child(&format!("{stem}.json"))?)?)?;
        place(
            &format!("sbom-viewer-{stem}.html"),
            viewer::page(&document, stem, &stems).as_bytes(),
        )?;
    }
    workspace::open(FOLDER)?.map_or(Ok(()), |folder| {
        package_content::add(Area::Shared, ARCHIVE, &folder, None)
    })
}

fn strip() -> Result<()> {
    if !package_content::contains(Area::Base, ARCHIVE) {
        return Ok(());
    }
    let all = package_content::open(Area::Base, ARCHIVE)?;
    let definition = definition()?;
    let mut stems = vec![];
    for component in list(&definition["components"]) {
        let archived = list(&component["imageArchives"])
            .iter()
            .flat_map(|archive| list(&archive["images"]));
        let images = list(&component["images"])
            .iter()
            .chain(archived)
            .filter_map(|it| Reference::parse_image(text(it)).ok());
        stems.extend(
            images
                .map(|it| it.to_string())
                .chain([component_title(text(&component["name"]))])
                .map(|it| stem(&it)),
        );
    }
    // Zarf adds the platform to the name of an image that has several.
    let is_of = |file: &str, stem: &str| {
        file.strip_prefix(stem)
            .is_some_and(|rest| rest == ".json" || rest.starts_with("-linux-"))
    };
    for file in all
        .files()
        .iter()
        .filter(|file| stems.iter().any(|stem| is_of(file, stem)))
    {
        workspace::place(&all.child(file)?, &format!("{FOLDER}/{file}"))?;
    }
    write_archive()
}

fn definition() -> Result<Value> {
    Ok(serde_json::from_str(&context::definition())?)
}

/// Reads a file that is parsed whole.
fn read(file: &Payload) -> Result<Vec<u8>> {
    const MAX_BYTES: u64 = 64 << 20;
    if file.size() > MAX_BYTES {
        return Err(Failure::new(format!(
            "it is larger than {} MiB",
            MAX_BYTES >> 20
        )));
    }
    let pieces = (0..file.size())
        .step_by(16 << 20)
        .map(|offset| file.read(offset, 16 << 20));
    Ok(pieces.collect::<Result<Vec<_>>>()?.concat())
}
