//! The `images` and `imageArchives` kinds. All components share one OCI layout, `images/`.

mod create;
mod daemon;
mod differential;
mod lint;
mod mirror;
mod nodes;
mod pushed;
mod store;
mod strip;

use davit_oci::Reference;
use davit_remote::{invalid, source};
use davit_sdk::jobs::ImageLister;
use davit_sdk::{
    Block, Change, Creation, Deployment, Document, Failure, Inspector, Kind, Observation, Problem,
    Result, Stripper, Tool, Value, compose, context, json, log, options, sources,
};
use serde::{Deserialize, Serialize};

use pushed::Pushed;

struct Images;

davit_sdk::export!("../plugin.json", kind: Images, inspector: Images, strip: Images, image_archives: Images, tool: Images);

/// An item of `images`, or of `imageArchives`.
#[derive(Deserialize)]
#[serde(untagged)]
enum Item {
    Image(String),
    Sourced { name: String, source: String },
    Archive { path: String, images: Vec<String> },
}

/// The images that a differential package needs and does not list, so that `tools registry prune`
/// keeps them.
#[derive(Default, Deserialize, Serialize)]
#[serde(default, rename_all = "camelCase")]
struct Reliance {
    /// The version that this state is for. Zarf keeps a state unchanged when it deploys another
    /// version.
    package_version: String,
    relies_on: Vec<String>,
}

impl Reliance {
    /// The state after this deploy. Only a package that davit made records what it left out.
    fn after(earlier: Option<Self>) -> Result<Option<Self>> {
        let definition: Value = serde_json::from_str(&context::definition())?;
        let build = &definition["build"];
        if build["differential"] != true
            || !build["version"]
                .as_str()
                .is_some_and(|it| it.contains("+davit."))
        {
            return Ok(earlier.map(|_| Self::default()));
        }
        let mut relies_on = vec![];
        for left_out in differential::left_out()? {
            relies_on.extend([
                parse(&left_out.image)?.pinned(&left_out.digest).to_string(),
                left_out.image,
            ]);
        }
        let package_version = definition["metadata"]["version"]
            .as_str()
            .unwrap_or_default()
            .into();
        Ok(Some(Self {
            package_version,
            relies_on,
        }))
    }
}

impl Item {
    fn names(&self) -> &[String] {
        match self {
            Self::Image(name) | Self::Sourced { name, .. } => std::slice::from_ref(name),
            Self::Archive { images, .. } => images,
        }
    }
}

fn names(items: &[Item]) -> impl Iterator<Item = &String> {
    items.iter().flat_map(Item::names)
}

fn parse(name: &str) -> Result<Reference> {
    let image = Reference::parse_image(name).map_err(invalid)?;
    if image.is_distribution() && !image.path().is_empty() {
        return Ok(image);
    }
    Err(Failure::new("an image needs the name that pods know it by")
        .hint("name another source with --registry-override"))
}

impl Kind for Images {
    type Config = Vec<Item>;
    type State = Reliance;

    fn validate(block: Block<Vec<Item>>) -> Vec<Problem> {
        let mut problems = vec![];
        for (index, item) in block.value.iter().enumerate() {
            let is_archived = matches!(item, Item::Archive { .. });
            for (inner, name) in item.names().iter().enumerate() {
                let pointer = if is_archived {
                    format!("/{index}/images/{inner}")
                } else {
                    format!("/{index}")
                };
                let failures = match parse(name) {
                    Ok(image) if options::lint() => lint::warnings(name, &image, is_archived),
                    parsed => Vec::from_iter(parsed.err()),
                };
                problems.extend(failures.into_iter().map(|it| Problem {
                    pointer: pointer.clone(),
                    message: it.message,
                    hint: it.hint,
                }));
            }
        }
        problems
    }

    fn rebase(block: Block<Value>, folder: &str) -> Result<Value> {
        Ok(compose::rebase(block.value, &["path"], folder))
    }

    /// Only v1beta1 merges an image that is listed twice into one entry.
    fn merge(imported: Block<Value>, overlay: Value) -> Result<Value> {
        if imported.key == "images"
            && options::api_version().as_deref() != Some("zarf.dev/v1alpha1")
        {
            return Ok(compose::merge_by_name(
                imported.value,
                overlay,
                |earlier, image| {
                    if image.is_object() {
                        *earlier = image;
                    }
                },
            ));
        }
        Ok([imported.value, overlay]
            .iter()
            .filter_map(Value::as_array)
            .flatten()
            .cloned()
            .collect())
    }

    fn create(block: Block<Vec<Item>>) -> Result<Creation> {
        create::create(&block.value)
    }

    fn finish(notes: Vec<Value>) -> Result<()> {
        let entries = notes
            .into_iter()
            .map(serde_json::from_value::<Vec<_>>)
            .collect::<Result<Vec<_>, _>>()?;
        store::write_index(entries.concat())
    }

    fn images(block: Block<Vec<Item>>) -> Result<Vec<String>> {
        Ok(names(&block.value).cloned().collect())
    }

    fn preflight(block: Block<Vec<Item>>) -> Result<()> {
        if !is_pushed() || (block.value.is_empty() && differential::left_out()?.is_empty()) {
            return Ok(());
        }
        let mirror = mirror::Mirror::to_destination()?;
        if options::registry_url().is_none() {
            nodes::check_architecture()?;
        }
        mirror.check(names(&block.value))
    }

    fn plan(block: Block<Vec<Item>>, _: Option<Reliance>) -> Result<Vec<Change>> {
        if !is_pushed() || block.value.is_empty() {
            return Ok(vec![]);
        }
        mirror::Mirror::to_destination()?.changes(names(&block.value))
    }

    fn status(block: Block<Vec<Item>>, _: Option<Reliance>) -> Result<Vec<Observation>> {
        if !is_pushed() || block.value.is_empty() {
            return Ok(vec![]);
        }
        let mirror = mirror::Mirror::to_destination()?;
        let pushed = Pushed::read()?;
        names(&block.value)
            .map(|name| pushed.observe(&mirror, name))
            .collect()
    }

    fn deploy(block: Block<Vec<Item>>, earlier: Option<Reliance>) -> Result<Deployment<Reliance>> {
        let state = if block.key == "images" {
            Reliance::after(earlier)?
        } else {
            None
        };
        if is_pushed() && !block.value.is_empty() {
            mirror::Mirror::to_destination()?.push(names(&block.value))?;
            // A host that cannot keep notes can still deploy.
            if let Err(failure) = Pushed::write(names(&block.value)) {
                log::warn(format!(
                    "`package status` will not compare the images' digests: {}",
                    failure.message
                ));
            }
        } else if options::connected() && !block.value.is_empty() {
            log::info("not pushing the images, since the deploy is connected");
        }
        Ok(Deployment {
            state,
            ..Deployment::default()
        })
    }

    fn mirror(block: Block<Vec<Item>>) -> Result<()> {
        if block.value.is_empty() {
            Ok(())
        } else {
            mirror::Mirror::to_destination()?.push(names(&block.value))
        }
    }
}

impl Inspector for Images {
    /// Shows `permissions`, the kinds' only view.
    fn show(block: Block<Self::Config>, _: &str) -> Result<Vec<Document>> {
        if block.value.is_empty() || options::connected() {
            return Ok(vec![]);
        }
        Ok(vec![nodes::permission()])
    }
}

impl Stripper for Images {
    fn strip() -> Result<Vec<String>> {
        strip::strip()
    }
}

impl ImageLister for Images {
    fn list_images(path: String) -> Result<Vec<String>> {
        let archive = source::Source::archive(sources::open(&path)?)?;
        let images = archive.images();
        let names = images.iter().filter_map(|it| it.name.as_ref());
        Ok(names.map(ToString::to_string).collect())
    }
}

/// The same two jobs, for plugins that call them by name.
impl Tool for Images {
    type Arguments = Value;

    fn run(command: &str, arguments: Value) -> Result<Vec<u8>> {
        let listed = match command {
            "strip images" => Self::strip()?,
            _ => Self::list_images(arguments["path"].as_str().unwrap_or_default().into())?,
        };
        Ok(json!(listed).to_string().into())
    }
}

fn is_pushed() -> bool {
    !options::connected() && !options::no_img_push()
}
