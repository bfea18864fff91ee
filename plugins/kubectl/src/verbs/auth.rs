//! `auth can-i`.

use davit_sdk::json;

use crate::error::{Error, Result};
use crate::print;
use crate::session::Session;
use crate::types::find_type;

const REVIEWS: &str = "/apis/authorization.k8s.io/v1/selfsubjectaccessreviews";

pub fn run(session: &Session) -> Result<()> {
    let call = &session.call;
    let [verb, subject] = &call.operands[..] else {
        return Err(
            "you must specify two arguments: verb resource or verb resource/resourceName".into(),
        );
    };
    let spec = if subject.starts_with('/') {
        json!({"nonResourceAttributes": {"verb": verb, "path": subject}})
    } else {
        let (written, name) = subject.split_once('/').unwrap_or((subject, ""));
        // A role may name a type that the cluster does not serve, or `*`.
        let known = find_type(session, written)?;
        json!({"resourceAttributes": {
            "verb": verb,
            "group": known.as_ref().map(|it| it.group()),
            "resource": known.as_ref().map_or(written, |it| &it.0.plural),
            "subresource": call.text("subresource"),
            "namespace": session.listed_namespace()?,
            "name": name,
        }})
    };
    let request = session.request("POST", REVIEWS.into());
    let status = request.with_body(&json!({"spec": spec})).send()?["status"].take();
    let is_allowed = status["allowed"] == true;
    let reasons = ["reason", "evaluationError"]
        .into_iter()
        .filter_map(|key| status[key].as_str());
    let answer = if is_allowed {
        vec!["yes"]
    } else {
        ["no"].into_iter().chain(reasons).collect()
    };
    if !call.is_on("quiet") {
        print::out(answer.join(" - ") + "\n")?;
    }
    if is_allowed {
        Ok(())
    } else {
        Err(Error::Exit(1))
    }
}
