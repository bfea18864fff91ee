//! Whether the cluster can run the package's images.

use std::collections::BTreeSet;

use davit_sdk::cluster::{self, Place, Request, Verb};
use davit_sdk::package_content::Area;
use davit_sdk::{Document, Failure, Result, Value, context, json, log};

use crate::store::Index;

pub fn check_architecture() -> Result<()> {
    if Index::read(Area::Shared)?.has_all_platforms() {
        return Ok(());
    }
    let place = Place {
        api_version: "v1".into(),
        plural: "nodes".into(),
        namespace: None,
        name: None,
        subresource: None,
    };
    let reply = cluster::send(&Request {
        verb: Verb::Get,
        place,
        query: vec![],
        body: None,
    })?;
    let list: Value = serde_json::from_str(&reply.body).unwrap_or_default();
    let nodes = list["items"].as_array().into_iter().flatten();
    let found: BTreeSet<_> = nodes
        .filter_map(|node| node["status"]["nodeInfo"]["architecture"].as_str())
        .collect();
    let definition: Value = serde_json::from_str(&context::definition())?;
    let wanted = definition["build"]["architecture"]
        .as_str()
        .unwrap_or_default();
    if found.is_empty() {
        log::warn("cannot tell the architecture of the cluster's nodes");
    } else if !found.contains(wanted) {
        let found = Vec::from_iter(found).join(" and ");
        return Err(Failure::new(format!(
            "the package is for {wanted}, and the cluster's nodes are {found}"
        )));
    }
    Ok(())
}

/// Returns what [`check_architecture`] needs of the cluster. Without it, the check only warns.
pub fn permission() -> Document {
    Document {
        comments: vec![],
        text: json!({"resource": "nodes", "optional": ["list"]}).to_string(),
    }
}
