//! `create`, from files and from flags.

use davit_sdk::Value;

use super::apply::{LAST_APPLIED, add_last_applied};
use crate::error::{Failures, Result};
use crate::files;
use crate::print::Printer;
use crate::print::typed::typed_json;
use crate::session::{DryRun, Session};
use crate::targets::{Target, place_manifest};

pub fn from_files(session: &Session) -> Result<()> {
    let call = &session.call;
    session.expect_no_operands()?;
    if let Some(path) = call.text("raw") {
        let [file] = call.list("filename")[..] else {
            return Err("--raw can only use a single local file or stdin".into());
        };
        let request = session.request("POST", path.into());
        return request.with_bytes(files::read(file)?).open()?.print();
    }
    if !files::has_files(session) {
        return Err("must specify one of -f and -k".into());
    }
    let printer = Printer::new(session)?;
    let manifests = files::read_objects(session)?;
    if manifests.is_empty() {
        return Err("no objects passed to create".into());
    }
    let mut failures = Failures::default();
    for manifest in manifests {
        if let Some(object) = failures.note(create_from_file(session, manifest))? {
            printer.print(object, "created")?;
        }
    }
    failures.into_result()
}

/// Creates the object that `generate` makes from the flags, with the name that the operand gives.
pub fn generated(session: &Session, generate: fn(&Session) -> Result<Value>) -> Result<()> {
    let [name] = &session.call.operands[..] else {
        return Err(format!(
            "exactly one NAME is required, got {}",
            session.call.operands.len()
        )
        .into());
    };
    let printer = Printer::new(session)?;
    let mut manifest = generate(session)?;
    manifest["apiVersion"] = "v1".into();
    manifest["metadata"]["name"] = name.as_str().into();
    // A dry run of the client needs no cluster, and so names a namespace only if it was given one.
    if let Some(namespace) = session.call.text("namespace")
        && manifest["kind"] != "Namespace"
    {
        manifest["metadata"]["namespace"] = namespace.into();
    }
    if session.call.is_on("save-config") {
        let recorded = typed_json(&manifest, "")? + "\n";
        manifest["metadata"]["annotations"][LAST_APPLIED] = recorded.into();
    }
    if session.dry_run() != DryRun::Client {
        let target = place_manifest(session, &mut manifest)?;
        manifest = post(session, &target, &manifest)?;
    }
    printer.print_typed(manifest, "created")
}

fn create_from_file(session: &Session, mut manifest: Value) -> Result<Value> {
    let target = place_manifest(session, &mut manifest)?;
    if session.call.is_on("save-config") {
        add_last_applied(&mut manifest)?;
    }
    if session.dry_run() == DryRun::Client {
        return Ok(manifest);
    }
    post(session, &target, &manifest)
}

fn post(session: &Session, target: &Target, manifest: &Value) -> Result<Value> {
    let request = session.write_manifest("POST", target.collection_path(), "kubectl-create");
    request.with_body(manifest).send()
}
