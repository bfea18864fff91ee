//! The objects that `create` makes from flags. Each still lacks its name and API version.

use std::collections::BTreeMap;
use std::path::Path;

use base64::prelude::{BASE64_STANDARD, Engine};
use davit_sdk::{Value, json};

use crate::error::Result;
use crate::files;
use crate::print::go_json;
use crate::session::Session;

const MAX_KEY_BYTES: usize = 253;
const DOCKER_HUB: &str = "https://index.docker.io/v1/";
const DOCKER_CONFIG_KEY: &str = ".dockerconfigjson";

/// The entries of a Secret or a ConfigMap.
#[derive(Default)]
struct Data(BTreeMap<String, Vec<u8>>);

impl Data {
    fn from_flags(session: &Session) -> Result<Self> {
        let call = &session.call;
        let mut data = Self::default();
        for literal in call.all("from-literal") {
            // The error does not quote the literal, which may be a password.
            let (key, value) = literal
                .split_once('=')
                .ok_or("--from-literal takes KEY=VALUE")?;
            data.add(key, value.into())?;
        }
        for source in call.list("from-file") {
            data.add_file(source)?;
        }
        if !data.0.is_empty() && call.text("from-env-file").is_some() {
            return Err("from-env-file cannot be combined with from-file or from-literal".into());
        }
        for path in call.list("from-env-file") {
            data.add_env_file(path)?;
        }
        Ok(data)
    }

    fn add(&mut self, key: &str, value: Vec<u8>) -> Result<()> {
        let is_allowed = |c: char| c.is_ascii_alphanumeric() || "-._".contains(c);
        let is_dots = key == "." || key.starts_with("..");
        if key.is_empty() || key.len() > MAX_KEY_BYTES || is_dots || !key.chars().all(is_allowed) {
            return Err(format!(
                "{key:?} is not a valid key: use letters, digits, '-', '_' and '.'"
            )
            .into());
        }
        match self.0.insert(key.into(), value) {
            Some(_) => {
                Err(format!("cannot add key {key}, another key by that name already exists").into())
            }
            None => Ok(()),
        }
    }

    /// Adds `FILE`, `KEY=FILE`, or the regular files of a folder.
    fn add_file(&mut self, source: &str) -> Result<()> {
        let file_name = |path: &str| path.rsplit('/').next().unwrap_or_default().to_owned();
        if let Some((key, path)) = source.split_once('=') {
            return self.add(key, files::read(path)?);
        }
        if !Path::new(source).is_dir() {
            return self.add(&file_name(source), files::read(source)?);
        }
        for path in files::entries(source)? {
            if Path::new(&path)
                .symlink_metadata()
                .is_ok_and(|it| it.is_file())
            {
                self.add(&file_name(&path), files::read(&path)?)?;
            }
        }
        Ok(())
    }

    fn add_env_file(&mut self, path: &str) -> Result<()> {
        let text =
            String::from_utf8(files::read(path)?).map_err(|_| format!("{path} is not UTF-8"))?;
        let lines = text
            .trim_start_matches('\u{feff}')
            .lines()
            .map(str::trim_start);
        for line in lines.filter(|line| !line.is_empty() && !line.starts_with('#')) {
            match line.split_once('=') {
                Some((key, value)) => self.add(key, value.into())?,
                None => self.add(line, std::env::var(line).unwrap_or_default().into())?,
            }
        }
        Ok(())
    }

    fn into_secret(self, secret_type: Option<&str>) -> Value {
        let mut secret = json!({"kind": "Secret"});
        for (key, value) in self.0 {
            secret["data"][key] = BASE64_STANDARD.encode(value).into();
        }
        if let Some(secret_type) = secret_type {
            secret["type"] = secret_type.into();
        }
        secret
    }
}

pub fn namespace(_: &Session) -> Result<Value> {
    Ok(json!({"kind": "Namespace", "spec": {}, "status": {}}))
}

pub fn service_account(_: &Session) -> Result<Value> {
    Ok(json!({"kind": "ServiceAccount"}))
}

pub fn config_map(session: &Session) -> Result<Value> {
    let mut object = json!({"kind": "ConfigMap"});
    for (key, value) in Data::from_flags(session)?.0 {
        match String::from_utf8(value) {
            Ok(text) => object["data"][key] = text.into(),
            Err(binary) => {
                object["binaryData"][key] = BASE64_STANDARD.encode(binary.as_bytes()).into()
            }
        }
    }
    Ok(object)
}

pub fn generic_secret(session: &Session) -> Result<Value> {
    Ok(Data::from_flags(session)?.into_secret(session.call.text("type")))
}

pub fn tls_secret(session: &Session) -> Result<Value> {
    let mut data = Data::default();
    for (flag, key, ending) in [
        ("cert", "tls.crt", "CERTIFICATE-----"),
        ("key", "tls.key", "PRIVATE KEY-----"),
    ] {
        let path = session
            .call
            .text(flag)
            .ok_or("key and cert must be specified")?;
        let pem = files::read(path)?;
        if !String::from_utf8_lossy(&pem).contains(ending) {
            return Err(format!("--{flag}: {path} does not hold one in PEM").into());
        }
        data.add(key, pem)?;
    }
    Ok(data.into_secret(Some("kubernetes.io/tls")))
}

pub fn registry_secret(session: &Session) -> Result<Value> {
    let call = &session.call;
    let config = match (
        call.text("from-file"),
        call.text("docker-username"),
        call.text("docker-password"),
    ) {
        (Some(source), _, _) => {
            files::read(source.split_once('=').map_or(source, |(_, path)| path))?
        }
        (None, Some(username), Some(password)) => {
            let auth = BASE64_STANDARD.encode(format!("{username}:{password}"));
            let fields = [
                ("username", Some(username)),
                ("password", Some(password)),
                ("email", call.text("docker-email")),
                ("auth", Some(&auth)),
            ];
            // The text is written by hand, because its fields are not in the order of their names.
            let quoted = |text: &str| go_json(&text.into(), "");
            let mut entries = vec![];
            for (name, value) in fields {
                entries.extend(
                    value
                        .map(quoted)
                        .transpose()?
                        .map(|it| format!("\"{name}\":{it}")),
                );
            }
            let server = quoted(call.text("docker-server").unwrap_or(DOCKER_HUB))?;
            format!(r#"{{"auths":{{{server}:{{{}}}}}}}"#, entries.join(",")).into()
        }
        _ => {
            return Err(
                "either --from-file, or --docker-username and --docker-password, are required"
                    .into(),
            );
        }
    };
    let data = Data([(DOCKER_CONFIG_KEY.into(), config)].into());
    Ok(data.into_secret(Some("kubernetes.io/dockerconfigjson")))
}
