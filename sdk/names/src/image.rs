//! Names of images.

use davit_oci::{Invalid, Reference};

/// The tag that keeps an image apart from those with the same path on other hosts. One that is pinned by
/// its digest needs none.
pub fn unique_tag(image: &Reference) -> Result<Option<String>, Invalid> {
    if image.digest.is_some() {
        return Ok(None);
    }
    let checksum = crc32fast::hash(image.name.as_bytes());
    Ok(image.tagged(&format!("{}-zarf-{checksum}", image.target().unwrap_or_default()))?.tag)
}
