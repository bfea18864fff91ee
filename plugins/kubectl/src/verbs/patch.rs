//! `patch`.

use davit_sdk::Value;

use crate::api::Patch;
use crate::error::Result;
use crate::files;
use crate::print::Printer;
use crate::session::Session;
use crate::targets::{BareType, Live, for_each_object};

pub fn run(session: &Session) -> Result<()> {
    let call = &session.call;
    let text = match (call.text("patch"), call.text("patch-file")) {
        (Some(text), None) => text.into(),
        (None, Some(path)) => files::read(path)?,
        _ => return Err("must specify exactly one of --patch and --patch-file".into()),
    };
    let patch: Value = serde_json::from_slice(&text)
        .or_else(|_| davit_yaml::read(&text))
        .map_err(|error| format!("unable to parse the patch: {error}"))?;
    let format = match call.text("type").map(str::to_lowercase).as_deref() {
        Some("json") => Patch::Json,
        Some("merge") => Patch::Merge,
        _ => Patch::Strategic,
    };
    let printer = Printer::new(session)?.without_dry_run_suffix();
    let patch_one = |Live { target, object }| {
        // The server also works out a dry run of the client, since only it knows every type.
        let request = session.write("PATCH", target.subresource_path(session)?, "kubectl-patch");
        let patched = request.with_patch(format, &patch).send()?;
        let done = if patched == object {
            "patched (no change)"
        } else {
            "patched"
        };
        printer.print(patched, done)
    };
    match for_each_object(session, &call.operands, BareType::NeedsSelector, patch_one)? {
        0 => Err("no objects passed to patch".into()),
        _ => Ok(()),
    }
}
