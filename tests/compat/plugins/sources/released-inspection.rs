use davit_sdk::cluster::{self, Place, Request, Verb};
use davit_sdk::{Block, Deployment, Document, Failure, Inspector, Kind, Pair, Result, Sighting, json};
use serde::Deserialize;

davit_sdk::export!("../plugin.json", kind: Plugin, inspector: Plugin);

/// Keeps the name of an image in a ConfigMap of the namespace `default`.
struct Plugin;

#[derive(Deserialize)]
struct Config {
    name: String,
    image: String,
}

fn config_map(config: &Config) -> String {
    let metadata = json!({ "name": config.name });
    json!({ "apiVersion": "v1", "kind": "ConfigMap", "metadata": metadata, "data": { "image": config.image } })
        .to_string()
}

fn send(verb: Verb, name: &str, query: Vec<Pair>, body: Option<String>) -> Result<()> {
    let place = Place {
        api_version: "v1".into(),
        plural: "configmaps".into(),
        namespace: Some("default".into()),
        name: Some(name.into()),
        subresource: None,
    };
    let reply = cluster::send(&Request { verb, place, query, body })?;
    if reply.status < 300 { Ok(()) } else { Err(Failure::new(reply.body)) }
}

impl Kind for Plugin {
    type Config = Config;
    /// The name of the ConfigMap.
    type State = String;

    fn deploy(block: Block<Config>, _: Option<String>) -> Result<Deployment<String>> {
        let query = vec![Pair::new("fieldManager", "released-inspection")];
        send(Verb::Apply, &block.value.name, query, Some(config_map(&block.value)))?;
        Ok(block.value.name.into())
    }

    fn remove(_: Block<Config>, name: Option<String>) -> Result<()> {
        name.map_or(Ok(()), |name| send(Verb::Delete, &name, vec![], None))
    }
}

impl Inspector for Plugin {
    fn show(block: Block<Config>, view: &str) -> Result<Vec<Document>> {
        Ok(vec![Document { comments: vec![format!("view: {view}")], text: config_map(&block.value) }])
    }

    fn find_images(block: Block<Config>) -> Result<Vec<Sighting>> {
        let evidence = config_map(&block.value);
        Ok(vec![Sighting { image: block.value.image, certain: true, origin: block.key, evidence }])
    }
}
