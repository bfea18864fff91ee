//! Docker's `config.json` and its credential helpers.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail, ensure};
use base64::prelude::{BASE64_STANDARD, Engine};
use davit_base::{FolderLock, create_folders, folder_of, replace_file};
use docker_credential::{CredentialRetrievalError as Failure, DockerCredential};
use serde_json::{Map, Value, json};
use tracing::warn;

use crate::Credential;

struct Config {
    path: PathBuf,
    content: Map<String, Value>,
}

/// Docker Hub goes by the address of its first API.
fn server(host: &str) -> &str {
    if matches!(host, "docker.io" | "index.docker.io" | "registry-1.docker.io") {
        "https://index.docker.io/v1/"
    } else {
        host
    }
}

impl Config {
    fn read() -> Result<Option<Self>> {
        let folder = std::env::var_os("DOCKER_CONFIG").filter(|it| !it.is_empty()).map(PathBuf::from);
        let Some(folder) = folder.or_else(|| Some(std::env::home_dir()?.join(".docker"))) else {
            return Ok(None);
        };
        let path = folder.join("config.json");
        let unreadable = || format!("cannot read {}", path.display());
        let text = match davit_base::read_text_file(&path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => String::new(),
            other => other.with_context(unreadable)?,
        };
        let text = text.trim_start_matches('\u{FEFF}').trim();
        let content =
            if text.is_empty() { Map::new() } else { serde_json::from_str(text).with_context(unreadable)? };
        Ok(Some(Self { path, content }))
    }

    fn for_writing() -> Result<Self> {
        Self::read()?.context("there is no home folder; set DOCKER_CONFIG")
    }

    fn helper(&self, host: &str) -> Option<String> {
        let own = self.content.get("credHelpers").and_then(|helpers| helpers.get(server(host)));
        own.or(self.content.get("credsStore"))?.as_str().filter(|name| !name.is_empty()).map(String::from)
    }

    fn auths(&mut self) -> Result<&mut Map<String, Value>> {
        let auths = self.content.entry("auths").or_insert(json!({})).as_object_mut();
        auths.with_context(|| format!("`auths` in {} is not a mapping", self.path.display()))
    }

    /// Replaces the file whole, at the end of any link, with mode 0600.
    fn write(&self) -> Result<()> {
        let path = self.path.canonicalize().unwrap_or_else(|_| self.path.clone());
        replace_file(&path, 0o600, |file| file.write_all(&serde_json::to_vec_pretty(&self.content)?))
            .with_context(|| format!("cannot write {}", path.display()))
    }

    /// Reads the file again, and keeps other davit commands from changing it for as long as the lock lives.
    fn locked(self) -> Result<(Self, FolderLock)> {
        let path = self.path.canonicalize().unwrap_or(self.path);
        let folder = folder_of(&path);
        let lock = create_folders(folder, 0o700).and_then(|()| FolderLock::acquire(folder));
        let lock = lock.with_context(|| format!("cannot write {}", path.display()))?;
        Ok((Self::for_writing()?, lock))
    }
}

/// A helper that fails leaves the registry to be tried without a login, which is often enough.
pub fn find_login(host: &str) -> Result<Option<Credential>> {
    let Some(config) = Config::read()? else { return Ok(None) };
    let found = docker_credential::get_credential_from_reader(
        &serde_json::to_vec(&config.content)?[..],
        server(host),
    );
    let (username, secret) = match found {
        Ok(DockerCredential::UsernamePassword(username, password)) => (username, password),
        Ok(DockerCredential::IdentityToken(token)) => ("<token>".into(), token),
        Err(Failure::NoCredentialConfigured) => return Ok(None),
        Err(Failure::HelperFailure { stdout, .. }) if stdout.contains("credentials not found") => {
            return Ok(None);
        }
        Err(
            Failure::HelperFailure { .. }
            | Failure::HelperCommunicationError
            | Failure::MalformedHelperResponse,
        ) => {
            warn!("docker-credential-{} gave no login for {host}", config.helper(host).unwrap_or_default());
            return Ok(None);
        }
        Err(other) => bail!("cannot use the login for {host} in {}: {other}", config.path.display()),
    };
    Ok((!secret.is_empty()).then_some(Credential { username, secret, expires_at: None }))
}

/// Stores a login where Docker would, and says where that is.
pub fn store_login(host: &str, login: &Credential) -> Result<String> {
    let (mut config, _lock) = Config::for_writing()?.locked()?;
    let helper = config.helper(host);
    let entry = match &helper {
        Some(helper) => {
            let input =
                json!({"ServerURL": server(host), "Username": login.username, "Secret": login.secret});
            run_helper(helper, "store", &input.to_string())?;
            json!({})
        }
        None => json!({"auth": BASE64_STANDARD.encode(format!("{}:{}", login.username, login.secret))}),
    };
    config.auths()?.insert(server(host).into(), entry);
    config.write()?;
    Ok(helper.map_or(config.path.display().to_string(), |helper| format!("docker-credential-{helper}")))
}

/// Returns whether there was a login.
pub fn forget_login(host: &str) -> Result<bool> {
    let had_login = find_login(host).is_ok_and(|login| login.is_some());
    let mut config = Config::for_writing()?;
    if let Some(helper) = config.helper(host).filter(|_| had_login) {
        run_helper(&helper, "erase", server(host))?;
    }
    let host_of =
        |key: &str| key.rsplit("://").next().and_then(|rest| rest.split('/').next()).map(String::from);
    let is_meant = |key: &String| host_of(key) == host_of(server(host));
    if config.auths()?.keys().any(is_meant) {
        let (mut config, _lock) = config.locked()?;
        config.auths()?.retain(|key, _| !is_meant(key));
        config.write()?;
    }
    Ok(had_login)
}

fn run_helper(helper: &str, verb: &str, input: &str) -> Result<()> {
    let program = format!("docker-credential-{helper}");
    let spawned = Command::new(&program).arg(verb).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
    let mut child = spawned.with_context(|| format!("cannot run {program}"))?;
    child.stdin.take().context("its input is not connected")?.write_all(input.as_bytes())?;
    let output = child.wait_with_output()?;
    ensure!(
        output.status.success(),
        "{program} {verb} failed: {}",
        String::from_utf8_lossy(&output.stdout).trim()
    );
    Ok(())
}
