//! `plugin test`.

use std::ffi::OsString;
use std::path::{self, Path, PathBuf};
use std::{env, iter};

use anyhow::{Context as _, Result, ensure};
use davit_base::Scratch;
use davit_deploy::DeployOptions;
use davit_lifecycle::check_granted;
use davit_plugin_dev::cases::{self, Mismatch, Outcome, Runner};
use davit_plugin_dev::project;
use davit_plugin_store::PluginOption;
use davit_runtime::{GrantPhase, Plugin, Requests};
use serde_json::json;
use tracing::info;

use super::grants::join_grants;
use crate::args::{Format, GlobalArgs, PluginTestArgs};
use crate::options::location::unverified_location;
use crate::options::values::uppercase_pairs;
use crate::services::{PluginLoader, ServiceBuilder, built_in_plugins};
use crate::ui::{Prompts, print_lines, print_listing};

/// Runs a plugin's test cases, each through a new davit process.
pub fn run_cases(
    args: PluginTestArgs,
    global: &GlobalArgs,
    plugins: &PluginLoader,
    cache: Option<&Path>,
    scratch: Scratch,
) -> Result<()> {
    let project = if args.plugin.is_dir() {
        args.plugin.as_path()
    } else {
        Path::new(".")
    };
    ensure!(
        args.plugin.exists(),
        "there is no {}",
        args.plugin.display()
    );
    let cases = cases::find(
        &args.cases.unwrap_or_else(|| project.join("tests")),
        &args.case,
    )?;
    let (file, plugin) = load_plugin(&args.plugin)?;
    let runner = Runner {
        flags: flags_for_cases(&plugin, global, plugins)?,
        cache: cache.map(path::absolute).transpose()?,
        plugin: &plugin,
        file,
        davit: env::current_exe().context("cannot find davit's own file")?,
        scratch,
    };
    let is_text = matches!(args.output_format, Format::Table);
    let mut outcomes = vec![];
    for case in &cases {
        let outcome = runner.run(case)?;
        if is_text {
            print_lines(outcome_lines(&outcome))?;
        }
        outcomes.push(outcome);
    }
    if !is_text {
        print_listing(args.output_format, json!(outcomes), &[], iter::empty())?;
    }
    let failed = outcomes.iter().filter(|outcome| !outcome.passed).count();
    let all = outcomes.len();
    ensure!(failed == 0, "{failed} of {all} cases failed");
    info!("{all} of {all} cases passed");
    Ok(())
}

/// Returns the global flags for the processes that run the cases, so that the operator's choices
/// about plugins and connections hold there too.
fn flags_for_cases(
    plugin: &Plugin,
    global: &GlobalArgs,
    plugins: &PluginLoader,
) -> Result<Vec<OsString>> {
    let mut words = vec![
        format!("--plugin-memory={}", global.plugin_memory),
        format!("--plugin-time={}ms", global.plugin_time.as_millis()),
        format!("--stall-timeout={}ms", global.stall_timeout.as_millis()),
        format!("--retries={}", global.retries),
        format!("--oci-concurrency={}", global.oci_concurrency),
    ];
    let architecture = global
        .architecture
        .as_deref()
        .filter(|name| !name.is_empty());
    words.extend(architecture.map(|name| format!("--architecture={name}")));
    words.extend(global.plain_http.then(|| "--plain-http".into()));
    words.extend(
        global
            .insecure_skip_tls_verify
            .then(|| "--insecure-skip-tls-verify".into()),
    );
    for allowance in &global.grant {
        let list = allowance
            .capabilities
            .as_deref()
            .map(|grants| format!("={}", join_grants(grants)));
        words.push(format!(
            "--grant={}{}",
            allowance.plugin,
            list.unwrap_or_default()
        ));
    }
    for option in &global.plugin_option {
        let PluginOption {
            plugin,
            name,
            value,
        } = option;
        words.push(format!("--plugin-option={plugin}.{name}={value}"));
    }
    let built_in = built_in_plugins()?;
    let rivals = built_in
        .rivals(plugin)
        .into_iter()
        .map(|(rival, _)| rival.name());
    let replaced = rivals.chain(global.replace_builtin.iter().map(String::as_str));
    words.extend(replaced.map(|name| format!("--replace-builtin={name}")));

    let paths = [
        ("--policy", plugins.policy_files().collect()),
        ("--ca-file", global.ca_file.clone()),
        ("--cert-file", Vec::from_iter(global.cert_file.clone())),
        ("--key-file", Vec::from_iter(global.key_file.clone())),
    ];
    let mut flags: Vec<_> = words.into_iter().map(OsString::from).collect();
    for (flag, paths) in paths {
        for path in paths {
            flags.extend([flag.into(), path::absolute(path)?.into()]);
        }
    }
    Ok(flags)
}

/// Tests a registry backend by a round trip through `repository`.
pub fn round_trip(path: &Path, repository: &str, builder: &ServiceBuilder<'_>) -> Result<()> {
    let (_, plugin) = &load_plugin(path)?;
    let host = builder.host(Prompts::Never)?;
    let name = plugin.name();
    host.runtime
        .use_catalog(host.plugins.catalog(std::slice::from_ref(plugin))?);
    let backends = host.runtime.catalog().backends(repository);
    let plugin = backends.into_iter().find(|it| it.name() == name);
    let plugin =
        plugin.with_context(|| format!("the plugin {name} does not claim {repository}"))?;
    check_granted(&Requests::of(plugin, GrantPhase::Other, &[]))?;
    cases::round_trip(host.runtime.registries().backend(), repository)?;
    info!("the plugin {name} made the round trip");
    Ok(())
}

/// Tests a policy by having it judge `package`.
pub async fn review(
    args: &PluginTestArgs,
    package: &str,
    builder: &ServiceBuilder<'_>,
    architecture: Option<&str>,
) -> Result<()> {
    let (_, plugin) = load_plugin(&args.plugin)?;
    let name = plugin.name();
    ensure!(plugin.manifest.policy, "the plugin {name} is not a policy");
    let host = builder.host(Prompts::Never)?;
    let options = DeployOptions {
        variables: uppercase_pairs("--set", &args.set)?,
        ..DeployOptions::default()
    };
    davit_deploy::try_policy(
        &host,
        &builder.records(&host.runtime),
        host.plugins.prepare(&plugin)?.into(),
        &unverified_location(package.into(), architecture),
        &options,
    )
    .await?;
    info!("the policy {name} accepts {package}");
    Ok(())
}

/// Reads a plugin, after building it if `path` is a project. Also returns its file's absolute path.
fn load_plugin(path: &Path) -> Result<(PathBuf, Plugin)> {
    let file = if path.is_dir() {
        project::build(path)?
    } else {
        path.into()
    };
    Ok((path::absolute(&file)?, davit_plugin_store::read(&file)?))
}

fn outcome_lines(outcome: &Outcome) -> Vec<String> {
    let Outcome {
        name,
        description,
        passed,
        mismatches,
        log,
    } = outcome;
    let verdict = if *passed { "ok" } else { "FAILED" };
    let separator = if description.is_empty() { "" } else { ": " };
    let mut lines = vec![format!("{verdict:6} {name}{separator}{description}")];
    for Mismatch {
        subject,
        expected,
        found,
    } in mismatches
    {
        let found = found.replace('\n', "\n             ");
        lines.push(format!(
            "  {subject}\n    expected {expected}\n    found    {found}"
        ));
    }
    lines.extend((!log.is_empty()).then(|| "  the log ends with".into()));
    lines.extend(log.iter().map(|line| format!("    {line}")));
    lines
}
