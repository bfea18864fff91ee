//! A plugin that uses, and misuses, each capability on request. Its block is a list of steps:
//! `[CALL, VERB, ARGUMENT…]`, each of which runs in the call that it names.

mod data;
mod git;
mod kube;
mod paths;
mod worlds;

use std::hint::black_box;
use std::time::Duration;

use davit_sdk::package_content::{self, Area};
use davit_sdk::scanning::{Scan, Selection};
use davit_sdk::{
    Action, Backend, Block, Change, Condition, Creation, Deployment, Effect, Extension, Failure,
    Kind, Observation, Output, Pair, Payload, Problem, Result, Settings, Value, context,
    environment, host_paths, json, log, logins, network, payloads, programs, registries, sources,
    tools, variables, workspace,
};

struct Probe;

davit_sdk::export!("../plugin.json", kind: Probe, action: Probe, extension: Probe, backend: Probe, command: Probe, policy: Probe, signer: Probe, strip: Probe, diff: Probe, waiting: Probe);

type Steps = Vec<Vec<String>>;

/// Returns what the last step gave, which each step also gets as `$`.
fn run(call: &str, steps: &Steps, start: String) -> Result<String> {
    steps
        .iter()
        .filter(|step| step[0] == call)
        .try_fold(start, |last, step| {
            let words: Vec<_> = step[1..]
                .iter()
                .map(|word| if word == "$" { &last } else { word.as_str() })
                .collect();
            perform(&words)
        })
}

fn text(content: &Payload) -> Result<String> {
    Ok(String::from_utf8_lossy(&content.read(0, u32::MAX)?).into_owned())
}

fn perform(words: &[&str]) -> Result<String> {
    let done = |result: Result<()>| result.map(|()| String::new());
    let area = |name: &str| {
        if name == "shared" {
            Area::Shared
        } else {
            Area::Component
        }
    };
    let io = |error: std::io::Error| Failure::new(error.to_string());
    match *words {
        ["panic", message] => panic!("{message}"),
        ["fail", message] => Err(Failure::new(message)),
        ["loop"] => loop {
            black_box(());
        },
        ["recurse"] => Ok(black_box(perform(black_box(words)))? + "."),
        ["sleep"] => loop {
            std::thread::sleep(Duration::from_secs(1));
        },
        ["allocate"] => loop {
            black_box(vec![0u8; 1 << 20].leak());
        },
        ["flood-log"] => loop {
            log::debug("x".repeat(1000));
        },
        ["flood-stdout"] => loop {
            println!("{}", "x".repeat(1000));
        },
        ["wasi-read", path] => std::fs::read_to_string(path).map_err(io),
        ["wasi-write", path, content] => done(std::fs::write(path, content).map_err(io)),
        ["wasi-env"] => Ok(std::env::vars().count().to_string()),
        ["wasi-connect", address] => std::net::TcpStream::connect(address)
            .map(|_| "connected".into())
            .map_err(io),
        ["work-place", path, content] => {
            workspace::place(&payloads::from_bytes(content.as_bytes())?, path)
        }
        ["work-folder", path] => workspace::folder(path),
        ["work-open", path] => workspace::open(path)?
            .as_ref()
            .map_or(Ok("none".into()), text),
        ["tool", command, arguments] => {
            Ok(String::from_utf8_lossy(&tools::call(command, arguments)?).into())
        }
        ["say", text] => Ok(text.into()),
        ["fill", text, value] => Ok(text.replace('%', value)),
        ["definition"] => Ok(context::definition()),
        ["checkpoint", state] => done(context::checkpoint(&json!(state).to_string())),
        ["source", path] => text(&sources::open(path)?),
        ["list", path] => Ok(sources::open(path)?.files().join(",")),
        ["child", path, inner] => text(&sources::open(path)?.child(inner)?),
        ["add", place, path, content] => done(package_content::add(
            area(place),
            path,
            &payloads::from_bytes(content.as_bytes())?,
            None,
        )),
        ["contains", place, path] => Ok(package_content::contains(area(place), path).to_string()),
        ["open", place, path] => text(&package_content::open(area(place), path)?),
        ["place", path, content] => done(host_paths::place(
            &payloads::from_bytes(content.as_bytes())?,
            path,
            host_paths::Placement::PLAIN,
        )),
        ["fail-at", pointer, message] => Err(Failure::new(message).at(pointer)),
        ["print", text] => {
            println!("{text}");
            Ok(String::new())
        }
        ["log", text] => {
            log::info(format!("probe says [{text}]"));
            Ok(text.into())
        }
        ["option", name] => Ok(davit_sdk::options::plugin_option(name).unwrap_or("unset".into())),
        ["state-version"] => Ok(context::state_version().unwrap_or("none".into())),
        ["data", ref words @ ..] => data::perform(words),
        ["proposal", what] => worlds::describe_proposal(what),
        ["submit", object] => done(davit_sdk::cluster::submit_for_review(
            "the probe",
            &[object.into()],
        )),
        ["paths", ref words @ ..] => paths::perform(words),
        ["paths-script", script] => paths::run_script(&variables::render(script)?),
        ["pack-tree", source] => paths::pack_tree(source),
        ["symlink", path, target] => done(host_paths::symlink(path, target)),
        ["fingerprint", path] => Ok(host_paths::fingerprint(path)?.unwrap_or_default()),
        ["write-notes", text] => done(context::write_notes(text.as_bytes())),
        ["flood-notes"] => done(context::write_notes(&vec![0; 257 << 20])),
        ["read-notes"] => {
            Ok(String::from_utf8_lossy(&context::read_notes()?.unwrap_or_default()).into())
        }
        ["delete", path] => Ok(host_paths::remove(path)?.to_string()),
        ["download", url] => text(&network::download(url)?),
        ["connect", address] => done(network::connect(address, 5_000)),
        ["post", url, body] => {
            let response = network::send(
                &network::Request::new("POST", url)
                    .header("x-token", "t")
                    .body(body),
            )?;
            Ok(format!(
                "{} {}",
                response.status(),
                text(&response.body()?)?
            ))
        }
        ["run", program, argument, ref env @ ..] => {
            let env = env.iter().map(|name| Pair::new(*name, "x")).collect();
            let program = program.into();
            let args = vec![argument.into()];
            let outcome = programs::run(&programs::Command {
                program,
                args,
                env,
                dir: None,
                echo: false,
                capture: true,
            })?;
            Ok(String::from_utf8_lossy(&outcome.stdout).into_owned())
        }
        ["read", path] => text(&host_paths::open(path)?.ok_or(Failure::new("absent"))?),
        ["socket", path] => {
            let request = network::Request {
                socket: Some(path.into()),
                ..network::Request::new("GET", "http://local/")
            };
            Ok(network::send(&request)?.status().to_string())
        }
        ["env", name] => Ok(environment::get(name)?.unwrap_or_default()),
        ["manifest", repository] => Ok(registries::read_manifest(repository, "latest")?.media_type),
        ["login", repository] => Ok(logins::find(repository, false)?.is_some().to_string()),
        ["kube", verb, plural, namespace, name] => kube::send(verb, plural, namespace, name),
        ["watch", plural, namespace, name] => kube::watch(plural, namespace, name),
        ["git", ref words @ ..] => git::perform(words),
        ["kube-version"] => Ok(davit_sdk::cluster::version()?),
        ["schema", schema, value] => Ok(davit_sdk::schemas::check(schema, value)?
            .into_iter()
            .map(|it| it.pointer)
            .collect()),
        ["entries", path] => Ok(sources::entries(path)?
            .into_iter()
            .flatten()
            .map(|it| it.name)
            .collect()),
        ["variables"] => Ok(variables::all()
            .into_iter()
            .map(|it| it.name)
            .collect::<Vec<_>>()
            .join(",")),
        ["render", text] => variables::render(text),
        ["values"] => davit_sdk::values::all(),
        ["template", text] => davit_sdk::values::render("step", text),
        ["scan", path, glob] => {
            let selection = Selection {
                globs: vec![glob.into()],
                heads: vec![],
                needles: vec![],
            };
            Ok(Scan::start(&sources::open(path)?, &selection, None)?
                .next()?
                .map(|it| it.path)
                .unwrap_or_default())
        }
        _ => Err(Failure::new(format!("no such step: {words:?}"))),
    }
}

impl Kind for Probe {
    type Config = Steps;
    type State = String;

    fn validate(block: Block<Steps>) -> Vec<Problem> {
        Vec::from_iter(
            run("validate", &block.value, String::new())
                .err()
                .map(|it| Problem::at("/0", it.message)),
        )
    }

    fn rebase(block: Block<Value>, folder: &str) -> Result<Value> {
        let mut steps: Steps = serde_json::from_value(block.value)?;
        for step in steps.iter_mut().filter(|step| step[1] == "source") {
            step[2] = davit_sdk::compose::rebased(folder, &step[2]);
        }
        Ok(json!(steps))
    }

    /// A result becomes one more step of the built package.
    fn create(mut block: Block<Steps>) -> Result<Creation> {
        let result = run("create", &block.value, String::new())?;
        block.value.push(vec!["created".into(), result]);
        Ok(Creation {
            value: Some(json!(block.value)),
            note: Some(json!(block.value)),
        })
    }

    fn finish(notes: Vec<Value>) -> Result<()> {
        run(
            "finish",
            &serde_json::from_value(notes[0].clone())?,
            notes.len().to_string(),
        )
        .map(drop)
    }

    fn preflight(block: Block<Steps>) -> Result<()> {
        run("preflight", &block.value, String::new()).map(drop)
    }

    fn plan(block: Block<Steps>, _: Option<String>) -> Result<Vec<Change>> {
        run("plan", &block.value, String::new())?;
        Ok(vec![Change::new(block.key, Effect::Unknown)])
    }

    fn status(block: Block<Steps>, _: Option<String>) -> Result<Vec<Observation>> {
        run("status", &block.value, String::new())?;
        Ok(vec![Observation::new(block.key, Condition::Unknown)])
    }

    fn deploy(block: Block<Steps>, state: Option<String>) -> Result<Deployment<String>> {
        let last = run("deploy", &block.value, state.unwrap_or_default())?;
        let secret =
            Output::new("secret", json!({"password": "swordfish", "port": 5432})).sensitive();
        Ok(Deployment {
            outputs: vec![Output::new("last", last.as_str()), secret],
            state: Some(last),
        })
    }

    fn remove(block: Block<Steps>, state: Option<String>) -> Result<()> {
        run("remove", &block.value, state.unwrap_or_default()).map(drop)
    }
}

impl Action for Probe {
    type Config = Steps;

    fn run(block: Block<Steps>, _: Settings) -> Result<Vec<Output>> {
        Ok(vec![
            Output::new("last", run("run", &block.value, String::new())?).sensitive(),
        ])
    }
}

impl Extension for Probe {
    type Config = Steps;

    /// The last step gives the components, as JSON.
    fn expand(block: Block<Steps>, component: Value) -> Result<Vec<Value>> {
        Ok(serde_json::from_str(&run(
            "expand",
            &block.value,
            json!([component]).to_string(),
        )?)?)
    }

    fn finish() -> Result<()> {
        perform(&["add", "shared", "hooked", "yes"]).map(drop)
    }
}

impl Backend for Probe {}
