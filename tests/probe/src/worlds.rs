//! The worlds that have no block of steps. A test gives the probe a manifest that claims them.

use std::io::Write;

use davit_sdk::jobs::{Form, Waiter};
use davit_sdk::package_content::{self, Area};
use davit_sdk::{
    Block, Command, Failure, Finding, Item, Message, Policy, Result, Signer, Stripper, Summarizer,
    json, log, options, proposal, stdio,
};

use crate::{Probe, Steps, perform, run, text};

/// The arguments are one step, whose result is printed.
impl Command for Probe {
    fn run(_: &str, arguments: Vec<String>) -> Result<u8> {
        let words: Vec<_> = arguments.iter().map(String::as_str).collect();
        match words[..] {
            ["exit", code] => return Ok(serde_json::from_str(code)?),
            ["yes"] => loop {
                // Like many programs, this relies on a closed pipe to end it.
                drop(writeln!(std::io::stdout(), "y"));
            },
            ["cat"] => copy_input()?,
            ["echo", ..] => stdio::write(json!(words[1..]).to_string().as_bytes())?,
            _ => stdio::write(perform(&words)?.as_bytes())?,
        }
        Ok(0)
    }
}

fn copy_input() -> Result<()> {
    loop {
        let chunk = stdio::read(1 << 16)?;
        if chunk.is_empty() {
            return Ok(());
        }
        stdio::write(&chunk)?;
    }
}

/// The option `steps` has the steps of the call `review`. Their result is a warning, and also a
/// refusal if it holds the word "forbidden".
impl Policy for Probe {
    fn review() -> Result<Vec<Finding>> {
        let steps = serde_json::from_str(&options::plugin_option("steps").unwrap_or_default())?;
        let result = run("review", &steps, String::new())?;
        let mut findings = vec![Finding::warn(format!("saw [{result}]"))];
        if result.contains("forbidden") {
            findings.push(Finding::refuse("it is forbidden"));
        }
        Ok(findings)
    }
}

pub fn describe_proposal(what: &str) -> Result<String> {
    let parts = match what {
        "components" => proposal::components()?,
        "plan" => Vec::from_iter(proposal::plan()?),
        "sboms" => (proposal::sboms()?.iter())
            .map(|sbom| text(&sbom.content))
            .collect::<Result<_>>()?,
        "unrendered" => (proposal::unrendered()?.into_iter())
            .map(|it| it.key)
            .collect(),
        "objects" => {
            let mut names = vec![];
            for rendered in proposal::objects()? {
                let object: davit_sdk::Value = rendered.object.parse()?;
                names.push(
                    object["metadata"]["name"]
                        .as_str()
                        .unwrap_or_default()
                        .to_owned(),
                );
            }
            names.sort();
            names
        }
        "signature" => {
            let signature = proposal::package_signature()?;
            vec![
                signature.is_present.to_string(),
                signature.verified_key.is_some().to_string(),
            ]
        }
        key => vec![proposal::is_signed_by(key)?.to_string()],
    };
    Ok(parts.join(" "))
}

/// The URI is `probe://PATH`, the path of a public key. Every signature is wrong.
impl Signer for Probe {
    fn public_key(uri: &str) -> Result<String> {
        perform(&["read", uri.trim_start_matches("probe://")])
    }

    fn sign(_: &str, _: Message) -> Result<Vec<u8>> {
        Ok(vec![1; 64])
    }
}

/// Of the shared folder `probe`, only `probe/kept` stays.
impl Stripper for Probe {
    fn strip() -> Result<Vec<String>> {
        let kept = package_content::open(Area::Base, "probe/kept")?;
        package_content::add(Area::Shared, "probe/kept", &kept, None)?;
        Ok(vec!["probe/".into()])
    }
}

impl Summarizer for Probe {
    fn summarize(block: Block<Steps>) -> Result<Vec<Item>> {
        Ok(vec![Item::new(
            "result",
            run("diff", &block.value, String::new())?,
        )])
    }
}

impl Waiter for Probe {
    fn wait_for(form: Form, words: Vec<String>, _: Option<String>) -> Result<()> {
        if form != Form::Network {
            return Err(Failure::new("the probe waits only for the network"));
        }
        log::info(format!("the probe has waited for {}", words.join(" ")));
        Ok(())
    }
}
