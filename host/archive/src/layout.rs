//! The names inside a package.

pub const DEFINITION: &str = "zarf.yaml";
pub const CHECKSUMS: &str = "checksums.txt";
pub const DOCUMENTATION: &str = "documentation.tar";
pub const BUNDLE: &str = "zarf.bundle.sig";
/// The signature of packages from before Zarf v0.71.
pub const OLD_SIGNATURE: &str = "zarf.yaml.sig";

/// Ends the name of a file that is still being written.
pub const UNFINISHED_SUFFIX: &str = ".davit-tmp";

pub fn component_tar(name: &str) -> String {
    format!("components/{name}.tar")
}

/// Entries that `checksums.txt` cannot cover, because they cover it.
pub(crate) fn is_above_checksums(name: &str) -> bool {
    [DEFINITION, CHECKSUMS, BUNDLE, OLD_SIGNATURE].contains(&name)
}

/// Entries that are unpacked in turn, whose own entries must be safe too.
pub(crate) fn is_nested_tar(name: &str) -> bool {
    name == DOCUMENTATION
        || name == "sboms.tar"
        || (name.starts_with("components/") && name.ends_with(".tar"))
}
