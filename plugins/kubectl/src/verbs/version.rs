//! `version`.

use davit_kube::Fields;
use davit_sdk::{Value, json};

use crate::error::Result;
use crate::print::{self, go_json};
use crate::session::Session;

/// The release of kubectl that this one is compared with.
const CLIENT_MINOR: &str = "36";

pub fn run(session: &Session) -> Result<()> {
    session.expect_no_operands()?;
    let client = format!("v1.{CLIENT_MINOR}.0+davit");
    let mut versions =
        json!({"clientVersion": {"major": "1", "minor": CLIENT_MINOR, "gitVersion": client}});
    let mut text = format!("Client Version: {client}\n");
    // As in kubectl, the client's version is printed even if the server does not answer.
    let server = (!session.call.is_on("client")).then(|| session.get("/version".into()).send());
    if let Some(Ok(server)) = &server {
        text += &format!("Server Version: {}\n", server.text("/gitVersion"));
        versions["serverVersion"] = Value::clone(server);
    }
    print::out(match session.call.text("output") {
        Some("json") => go_json(&versions, "  ")? + "\n",
        Some(_) => davit_yaml::write(&versions) + "\n",
        None => text,
    })?;
    server.transpose().map(drop)
}
