//! The commands.

mod apply;
mod auth;
mod config;
mod copy;
mod create;
mod delete;
mod describe;
mod discovery;
mod events;
mod exec;
mod forward;
mod generate;
mod get;
mod logs;
mod metadata;
mod patch;
mod rollout;
mod scale;
mod version;
mod wait;

use crate::error::Result;
use crate::session::Session;
use crate::{files, print};

pub fn run(session: &Session) -> Result<()> {
    match session.call.command.as_str() {
        "annotate" => metadata::run(session, &metadata::ANNOTATIONS),
        "api-resources" => discovery::resources(session),
        "api-versions" => discovery::versions(session),
        "apply" => apply::run(session),
        "auth can-i" => auth::run(session),
        "config current-context" => config::current_context(session),
        "config view" => config::view(session),
        "cp" => copy::run(session),
        "create" => create::from_files(session),
        "create configmap" => create::generated(session, generate::config_map),
        "create namespace" => create::generated(session, generate::namespace),
        "create secret docker-registry" => create::generated(session, generate::registry_secret),
        "create secret generic" => create::generated(session, generate::generic_secret),
        "create secret tls" => create::generated(session, generate::tls_secret),
        "create serviceaccount" => create::generated(session, generate::service_account),
        "delete" => delete::run(session),
        "describe" => describe::run(session),
        "events" => events::run(session),
        "exec" => exec::run(session),
        "get" => get::run(session),
        "kustomize" => kustomize(session),
        "label" => metadata::run(session, &metadata::LABELS),
        "logs" => logs::run(session),
        "patch" => patch::run(session),
        "port-forward" => forward::run(session),
        "rollout restart" => rollout::restart(session),
        "rollout status" => rollout::status(session),
        "scale" => scale::run(session),
        "version" => version::run(session),
        "wait" => wait::run(session),
        other => Err(format!("davit's own kubectl does not have `{other}`").into()),
    }
}

fn kustomize(session: &Session) -> Result<()> {
    let restrictor = session.call.text("load-restrictor");
    let mut arguments = Vec::from_iter(restrictor.map(|it| format!("--load-restrictor={it}")));
    arguments.push("--".into());
    arguments.extend(session.call.operands.iter().cloned());
    print::out(files::kustomize(&arguments)?)
}
