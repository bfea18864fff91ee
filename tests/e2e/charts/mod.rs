//! Charts and manifests, as far as they need no cluster.

mod create;
mod find_images;
mod inspect;
mod manifests;
mod repositories;
mod schemas;
mod template;
