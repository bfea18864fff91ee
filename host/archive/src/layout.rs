//! The names of the entries in a package.

pub const DEFINITION: &str = "zarf.yaml";
pub const CHECKSUMS: &str = "checksums.txt";
pub const DOCUMENTATION: &str = "documentation.tar";
pub const SBOMS: &str = "sboms.tar";
/// The prefix of the files that Zarf 1.0 has in place of [`DOCUMENTATION`].
pub const ATTACHMENTS: &str = "attachments/";
/// The prefix of the files that Zarf 1.0 has in place of [`SBOMS`].
pub const SBOM_FILES: &str = "sboms/";
pub const VALUES: &str = "values.yaml";
pub const VALUES_SCHEMA: &str = "values.schema.json";
pub const BUNDLE: &str = "zarf.bundle.sig";
/// The signature of packages from before Zarf v0.71.
pub const OLD_SIGNATURE: &str = "zarf.yaml.sig";
/// The prefix of the plugins that a package carries.
pub const PLUGINS: &str = "plugins/";

/// The index of an archive that is an OCI layout, and no package.
pub const LAYOUT_INDEX: &str = "index.json";
/// The prefix of that layout's blobs.
pub const LAYOUT_BLOBS: &str = "blobs/sha256/";

/// Returns the folder in a component's tar that holds what the kind of `key` has added as its own.
pub fn kind_folder(key: &str) -> String {
    format!("kinds/{key}")
}

pub fn component_tar(name: &str) -> String {
    format!("components/{name}.tar")
}

pub fn plugin_file(name: &str) -> String {
    format!("{PLUGINS}{name}.wasm")
}

/// Whether the entry is one that `checksums.txt` cannot list: that file itself, the definition that
/// holds its checksum, or a signature of the definition.
pub(crate) fn is_outside_checksums(name: &str) -> bool {
    [DEFINITION, CHECKSUMS, BUNDLE, OLD_SIGNATURE].contains(&name)
}

/// Whether the entry is itself a tar archive, whose own entries must be checked too.
pub(crate) fn is_nested_tar(name: &str) -> bool {
    name == DOCUMENTATION
        || name == SBOMS
        || (name.starts_with("components/") && name.ends_with(".tar"))
}
