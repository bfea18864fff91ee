//! Making packages and working with them as files and artifacts: authoring, building, opening,
//! inspecting, publishing, signing and comparing.
//!
//! Most modules are one command each, and rest on three others: `author` reads a definition,
//! `build` turns it into a package, and `open` reads and verifies a built package.

mod artifact;
mod author;
mod build;
mod carried;
mod component_format;
mod create;
mod delta;
mod diff;
mod editor_schema;
mod export;
mod find_images;
mod generate;
mod generate_schema;
mod inspect;
mod inspect_authored;
mod lint;
mod local_sources;
mod location;
mod masked_yaml;
mod open;
mod options;
mod publish;
mod publish_component;
mod requirements;
mod sha256sum;
mod sign;
mod skeleton;
mod strip;
mod template;
mod views;
mod workspaces;

pub use artifact::{LAYER, SKELETON, find_published, list_in_index};
pub use author::{find_definition, read_authored};
pub use build::build_loose;
pub use carried::carried_plugins;
pub use create::create_package;
pub use delta::{apply_delta, create_delta};
pub use diff::{diff_opened, diff_packages};
pub use editor_schema::definition_schema;
pub use export::export_content;
pub use find_images::{ImageNeeds, find_sightings, image_needs, update_images};
pub use generate::generate_definition;
pub use generate_schema::generate_schema;
pub use inspect::{
    images_of, inspect_definition, inspect_digest, inspect_documentation, inspect_images,
    inspect_plugins, inspect_sboms,
};
pub use inspect_authored::resolved_definition;
pub use lint::{Lint, lint_definition};
pub use location::{Destination, Location, Verification};
pub use open::{Opened, name_of_signer, open_package, open_source, open_with_plugins};
pub use options::{CreateOptions, VERSION};
pub use publish::{publish_package, pull_package};
pub use requirements::check_version;
pub use sha256sum::sha256_of_source;
pub use sign::{sign_package, verify_package};
pub use skeleton::{SkeletonKind, publish_skeleton};
pub use strip::strip_package;
pub use template::dev_template;
pub use views::{Subject, View, show_view};
