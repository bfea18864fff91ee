//! Zarf's file formats: reading, composing, checking and writing `zarf.yaml` in both API versions.
//!
//! These formats name Zarf's kinds, such as `charts` and `images`. This is the only crate of the
//! host that does so. What a kind does is left to its plugin.

mod beta;
mod blame;
pub mod blocks;
pub mod bundled;
mod compose;
mod document;
mod draft;
mod editor;
mod go_json;
pub mod image_list;
mod json;
mod kinds;
pub mod layout;
mod load;
mod migrate;
mod printed;
mod provenance;
mod published;
pub mod releases;
mod restore;
mod rules;
mod serialize;
mod source_logins;
mod templates;
mod upgrade;

pub use beta::{from_v1beta1, order_requirements_as_zarf, to_v1alpha1, to_v1beta1};
pub use compose::{Composition, Layer};
pub use document::{Dialect, Document, rewrite};
pub use draft::Draft;
pub use editor::{Claims, SchemaOf, editor_schema};
pub use go_json::to_go_json;
pub use kinds::{ZARF_KIND_KEYS, beyond_zarf};
pub use load::{Ask, Definition};
pub use published::PublishedComponent;
pub use serialize::to_documents;
pub use source_logins::remove_source_logins;
pub use upgrade::upgrade;
