//! `apply`, on the client's side and on the server's.

use std::collections::BTreeMap;

use davit_kube::three_way::{Schemas, merge_patch_against_live, strategic_patch};
use davit_sdk::{Value, cluster, json};

use crate::api::Patch;
use crate::error::{Failures, Result, if_found};
use crate::files;
use crate::print::{Printer, go_json, list_of};
use crate::selector::Selector;
use crate::session::{DryRun, Session};
use crate::targets::{Target, place_manifest};

pub const LAST_APPLIED: &str = "kubectl.kubernetes.io/last-applied-configuration";
const MANAGER: &str = "kubectl-client-side-apply";
const ATTEMPTS: u32 = 5;

pub fn run(session: &Session) -> Result<()> {
    let call = &session.call;
    session.expect_no_operands()?;
    if !files::has_files(session) {
        return Err("must specify one of -f and -k".into());
    }
    let is_server_side = call.is_on("server-side");
    if call.is_on("force-conflicts") && !is_server_side {
        return Err("--force-conflicts only works with --server-side".into());
    }
    if is_server_side && session.dry_run() == DryRun::Client {
        return Err("--dry-run=client doesn't work with --server-side".into());
    }
    let printer = Printer::new(session)?;
    let selector = Selector::of(session)?;
    let mut manifests = files::read_objects(session)?;
    manifests.retain(|manifest| selector.selects(manifest));
    if manifests.is_empty() {
        return Err("no objects passed to apply".into());
    }
    let mut applier = Applier {
        session,
        schemas: BTreeMap::new(),
    };
    let mut failures = Failures::default();
    let mut applied = vec![];
    for manifest in manifests {
        match failures.note(applier.apply(manifest))? {
            Some((object, _)) if printer.shows_content() => applied.push(object),
            Some((object, done)) => printer.print(object, done)?,
            None => {}
        }
    }
    failures.into_result()?;
    match applied.len() {
        0 => Ok(()),
        1 => printer.print(applied.remove(0), ""),
        _ => {
            let mut list = list_of(applied);
            list["metadata"] = json!({});
            printer.print_typed(list, "")
        }
    }
}

/// Records in the manifest's annotation what it says, so that the next apply knows which fields
/// have been dropped.
pub fn add_last_applied(manifest: &mut Value) -> Result<()> {
    let annotations = &mut manifest["metadata"]["annotations"];
    let mut others = annotations.as_object().cloned().unwrap_or_default();
    others.remove(LAST_APPLIED);
    *annotations = others.into();
    let recorded = go_json(manifest, "")? + "\n";
    manifest["metadata"]["annotations"][LAST_APPLIED] = recorded.into();
    Ok(())
}

/// In a patch, null removes a field. A new object must lack such a field too, where the server
/// would store an empty value.
fn drop_null_fields(value: &mut Value) {
    match value {
        Value::Object(fields) => {
            fields.retain(|_, field| !field.is_null());
            fields.values_mut().for_each(drop_null_fields);
        }
        Value::Array(items) => items.iter_mut().for_each(drop_null_fields),
        _ => {}
    }
}

struct Applier<'a> {
    session: &'a Session,
    /// How the fields of built-in kinds merge, by API version.
    schemas: BTreeMap<String, Schemas>,
}

impl Applier<'_> {
    /// Returns the object as it then is, and what was done.
    fn apply(&mut self, mut manifest: Value) -> Result<(Value, &'static str)> {
        let session = self.session;
        let target = place_manifest(session, &mut manifest)?;
        if session.call.is_on("server-side") {
            let request = (session.write_manifest("PATCH", target.path()?, "kubectl"))
                .with("force", Some(session.call.is_on("force-conflicts")));
            let applied = request.with_patch(Patch::Apply, &manifest).send()?;
            return Ok((applied, "serverside-applied"));
        }
        add_last_applied(&mut manifest)?;
        let mut attempts_left = ATTEMPTS;
        loop {
            attempts_left -= 1;
            match self.create_or_patch(&target, &manifest) {
                Err(error) if error.is_conflict() && attempts_left > 0 => {}
                result => return result,
            }
        }
    }

    fn create_or_patch(
        &mut self,
        target: &Target,
        manifest: &Value,
    ) -> Result<(Value, &'static str)> {
        let session = self.session;
        let is_local = session.dry_run() == DryRun::Client;
        let Some(live) = if_found(target.fetch(session))? else {
            let mut manifest = manifest.clone();
            drop_null_fields(&mut manifest);
            if is_local {
                return Ok((manifest, "created"));
            }
            let request = session.write_manifest("POST", target.collection_path(), MANAGER);
            return Ok((request.with_body(&manifest).send()?, "created"));
        };
        let (format, patch) = self.patch_for(target, &live, manifest)?;
        if patch.is_empty() {
            return Ok((live, "unchanged"));
        }
        let request = session.write_manifest("PATCH", target.path()?, MANAGER);
        Ok((
            request.with_patch(format, &patch.into()).send()?,
            "configured",
        ))
    }

    fn patch_for(
        &mut self,
        target: &Target,
        live: &Value,
        manifest: &Value,
    ) -> Result<(Patch, serde_json::Map<String, Value>)> {
        let recorded = live["metadata"]["annotations"][LAST_APPLIED].as_str();
        let earlier: Option<Value> = recorded.map(serde_json::from_str).transpose()?;
        let earlier = Vec::from_iter(&earlier);
        let wanted = manifest
            .as_object()
            .ok_or("the manifest is not a mapping")?;
        let api_version = &target.of.0.api_version;
        let group = target.of.group();
        // Only built-in groups take strategic patches. Some other servers publish no schema at all.
        let may_be_built_in = !group.contains('.') || group.ends_with(".k8s.io");
        if may_be_built_in && !self.schemas.contains_key(api_version) {
            let schemas = serde_json::from_str(&cluster::openapi(api_version)?)?;
            self.schemas.insert(api_version.clone(), schemas);
        }
        let version = api_version.rsplit('/').next().unwrap_or_default();
        let schemas = self.schemas.get(api_version);
        Ok(
            match schemas.and_then(|it| it.of_kind(version, &target.of.0.kind)) {
                Some(shape) => (
                    Patch::Strategic,
                    strategic_patch(&earlier, live, wanted, shape),
                ),
                None => (
                    Patch::Merge,
                    merge_patch_against_live(&earlier, live, wanted),
                ),
            },
        )
    }
}
