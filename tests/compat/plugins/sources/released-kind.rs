use davit_sdk::host_paths::{self, Placement};
use davit_sdk::package_content::{self, Area};
use davit_sdk::{
    Block, Change, Condition, Creation, Deployment, Effect, Kind, Observation, Output, Result, Value, context,
    json, sources,
};
use serde::{Deserialize, Serialize};

davit_sdk::export!("../plugin.json", kind: Plugin);

/// Packs a folder, places it, and makes a link to it.
struct Plugin;

#[derive(Deserialize)]
struct Config {
    source: String,
    target: String,
    link: String,
}

#[derive(Deserialize, Serialize)]
struct State {
    link: String,
}

/// An item of the notes.
#[derive(Deserialize, Serialize)]
struct Placed {
    path: String,
    fingerprint: String,
}

const CONTENT: &str = "released-kind";

fn read_notes() -> Result<Vec<Placed>> {
    Ok(serde_json::from_slice(&context::read_notes()?.unwrap_or(b"[]".into()))?)
}

impl Kind for Plugin {
    type Config = Config;
    type State = State;

    fn rebase(mut block: Block<Value>, folder: &str) -> Result<Value> {
        block.value["source"] = format!("{folder}/{}", block.value["source"].as_str().unwrap_or_default()).into();
        Ok(block.value)
    }

    fn create(block: Block<Config>) -> Result<Creation> {
        package_content::add(Area::Component, CONTENT, &sources::open(&block.value.source)?, None)?;
        Ok(Creation::default())
    }

    fn plan(block: Block<Config>, _: Option<State>) -> Result<Vec<Change>> {
        let content = package_content::open(Area::Component, CONTENT)?;
        let mut changes = vec![];
        for placed in host_paths::preview(&content, &block.value.target, Placement::PLAIN)? {
            let effect = match host_paths::fingerprint(&placed.path)? {
                None => Effect::Add,
                Some(found) if found == placed.fingerprint => Effect::Keep,
                Some(_) => Effect::Modify,
            };
            changes.push(Change::new(placed.path, effect));
        }
        Ok(changes)
    }

    fn status(_: Block<Config>, _: Option<State>) -> Result<Vec<Observation>> {
        let mut observations = vec![];
        for placed in read_notes()? {
            let condition = match host_paths::fingerprint(&placed.path)? {
                None => Condition::Missing,
                Some(found) if found == placed.fingerprint => Condition::Healthy,
                Some(_) => Condition::Drifted,
            };
            observations.push(Observation::new(placed.path, condition));
        }
        Ok(observations)
    }

    fn deploy(block: Block<Config>, _: Option<State>) -> Result<Deployment<State>> {
        let Config { target, link, .. } = block.value;
        context::checkpoint(&json!({ "link": link }).to_string())?;
        let content = package_content::open(Area::Component, CONTENT)?;
        let placed = host_paths::place_listed(&content, &target, Placement::PLAIN)?;
        let notes: Vec<_> =
            placed.into_iter().map(|it| Placed { path: it.path, fingerprint: it.fingerprint }).collect();
        context::write_notes(&serde_json::to_vec(&notes)?)?;
        host_paths::symlink(&link, &target)?;
        let outputs = vec![Output::new("path", host_paths::absolute(&target)?)];
        Ok(Deployment { outputs, state: Some(State { link }) })
    }

    fn remove(_: Block<Config>, state: Option<State>) -> Result<()> {
        if let Some(state) = state {
            host_paths::remove(&state.link)?;
        }
        for placed in read_notes()?.iter().rev() {
            host_paths::remove(&placed.path)?;
        }
        Ok(())
    }
}
