//! The version of the plugin interface, and the version that a plugin asks for.

use anyhow::{Context, Result};
use davit_base::hinted;

/// The version of the WIT, which is also that of the SDKs.
pub const SDK_VERSION: &str = "0.1.1";
pub(crate) const NEWER_DAVIT_HINT: &str =
    "use a newer davit, or a version of the plugin that was built for this one";

type Version = [u64; 3];

fn parse(text: &str) -> Option<Version> {
    let numbers: Option<Vec<_>> = text.split('.').map(|it| it.parse().ok()).collect();
    numbers?.try_into().ok()
}

/// Returns whether `version` is later than this davit's.
pub(crate) fn is_newer(version: &str) -> bool {
    parse(version) > parse(SDK_VERSION)
}

/// The key `sdk` of a manifest: `0.1.1` for that version or a later one, `=0.1.1` for that one alone.
pub struct SdkPin<'a> {
    version: &'a str,
    is_exact: bool,
}

impl<'a> SdkPin<'a> {
    pub fn parse(text: &'a str) -> Result<Self> {
        let version = text.strip_prefix('=').unwrap_or(text);
        parse(version).with_context(|| {
            format!("its sdk is {text:?}, not a version such as {SDK_VERSION} or ={SDK_VERSION}")
        })?;
        Ok(Self {
            version,
            is_exact: version != text,
        })
    }

    /// Fails if this davit is too old to run the plugin. Any later davit runs it, whatever the pin.
    pub(crate) fn check_can_run(&self) -> Result<()> {
        if is_newer(self.version) {
            let message = format!(
                "it needs a newer davit: its sdk is {}, and this davit has {SDK_VERSION}",
                self.version
            );
            return Err(hinted(message, NEWER_DAVIT_HINT));
        }
        Ok(())
    }

    /// Fails if the project must be built with another SDK than this davit's.
    pub fn check_can_build(&self) -> Result<()> {
        if self.is_exact && self.version != SDK_VERSION {
            let message = format!(
                "it pins the SDK {}, and this davit has {SDK_VERSION}",
                self.version
            );
            let hint = format!("build it with that davit, or set `sdk` to ={SDK_VERSION}");
            return Err(hinted(message, hint));
        }
        self.check_can_run()
    }
}
