//! Where Zarf's kinds keep their content in a package.

/// The folder of the archive that holds the images of all components, as one OCI layout.
pub const IMAGES: &str = "images/";
/// The index of that layout.
pub const IMAGE_INDEX: &str = "images/index.json";
/// The folder of that layout's blobs.
pub const IMAGE_BLOBS: &str = "images/blobs/";
/// The key of the kind that writes that layout.
pub const IMAGES_KEY: &str = "images";
/// The key of the kind that carries git repositories.
pub const REPOS_KEY: &str = "repos";
/// The folder of a component's tar that holds the archives of its charts.
pub const CHARTS: &str = "charts";
