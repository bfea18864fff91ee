//! The `images` and `imageArchives` kinds. All components share one OCI layout, `images/`.

mod create;
mod daemon;
mod differential;
mod mirror;
mod nodes;
mod source;
mod store;

use davit_oci::{Invalid, Reference};
use davit_sdk::{Block, Creation, Deployment, Failure, Kind, Problem, Result, Value, flag, log};
use serde::Deserialize;

struct Images;

davit_sdk::export!("../plugin.json", kind: Images);

/// An item of `images`, or of `imageArchives`.
#[derive(Deserialize)]
#[serde(untagged)]
enum Item {
    Image(String),
    Archive { path: String, images: Vec<String> },
}

impl Item {
    fn names(&self) -> &[String] {
        match self {
            Self::Image(name) => std::slice::from_ref(name),
            Self::Archive { images, .. } => images,
        }
    }
}

fn names(items: &[Item]) -> impl Iterator<Item = &String> {
    items.iter().flat_map(Item::names)
}

fn invalid(reason: Invalid) -> Failure {
    Failure::new(reason.0)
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
    type State = ();

    fn validate(block: Block<Vec<Item>>) -> Vec<Problem> {
        let mut problems = vec![];
        for (index, item) in block.value.iter().enumerate() {
            for (inner, failure) in
                item.names().iter().enumerate().filter_map(|(at, name)| Some((at, parse(name).err()?)))
            {
                let pointer = if let Item::Image(_) = item {
                    format!("/{index}")
                } else {
                    format!("/{index}/images/{inner}")
                };
                problems.push(Problem { pointer, message: failure.message, hint: failure.hint });
            }
        }
        problems
    }

    fn create(block: Block<Vec<Item>>) -> Result<Creation> {
        create::create(&block.value)
    }

    fn finish(notes: Vec<Value>) -> Result<()> {
        let entries =
            notes.into_iter().map(serde_json::from_value::<Vec<_>>).collect::<Result<Vec<_>, _>>()?;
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
        if flag("registry-url").is_null() {
            nodes::check_architecture()?;
        }
        mirror.check(names(&block.value))
    }

    fn deploy(block: Block<Vec<Item>>, _: Option<()>) -> Result<Deployment<()>> {
        if is_pushed() {
            Self::mirror(block)?;
        } else if flag("connected") == true && !block.value.is_empty() {
            log::info("not pushing the images, since the deploy is connected");
        }
        Ok(Deployment::default())
    }

    fn mirror(block: Block<Vec<Item>>) -> Result<()> {
        if block.value.is_empty() { Ok(()) } else { mirror::Mirror::to_destination()?.push(names(&block.value)) }
    }
}

fn is_pushed() -> bool {
    flag("connected") != true && flag("no-img-push") != true
}
