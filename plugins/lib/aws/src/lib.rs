//! What the `s3` and `ecr` backends share: AWS's settings, and its request signatures.

mod sigv4;

use std::time::SystemTime;

use davit_sdk::network::Request;
use davit_sdk::{Result, environment, host_paths, log};

pub use sigv4::sha256;

pub struct Keys {
    pub id: String,
    pub secret: String,
    pub session_token: Option<String>,
}

impl Keys {
    /// From the environment, else from the profile in `~/.aws/credentials`.
    pub fn find() -> Result<Option<Self>> {
        let from_environment = environment::get("AWS_ACCESS_KEY_ID")?.is_some();
        let get = |name: &str| match from_environment {
            true => environment::get(&name.to_uppercase()),
            false => profile_setting("credentials", name),
        };
        let Some((id, secret)) = get("aws_access_key_id")?.zip(get("aws_secret_access_key")?) else {
            return Ok(None);
        };
        let session_token = get("aws_session_token")?;
        session_token.iter().chain([&secret]).for_each(log::conceal);
        Ok(Some(Self { id, secret, session_token }))
    }

    /// `payload_hash` is the body's SHA-256, or `UNSIGNED-PAYLOAD`. The URL is escaped already.
    pub fn sign(&self, request: Request, service: &str, region: &str, payload_hash: &str) -> Request {
        let time = humantime::format_rfc3339_seconds(SystemTime::now()).to_string().replace(['-', ':'], "");
        sigv4::sign(request, self, &sigv4::Scope { time: &time, region, service }, payload_hash)
    }
}

pub fn region() -> Result<String> {
    let set = environment::get("AWS_REGION")?.or(environment::get("AWS_DEFAULT_REGION")?);
    Ok(set.or(profile_setting("config", "region")?).unwrap_or_else(|| "us-east-1".into()))
}

/// The URL that stands in for AWS's own for a service such as `S3`.
pub fn endpoint(service: &str) -> Result<Option<String>> {
    let url =
        environment::get(&format!("AWS_ENDPOINT_URL_{service}"))?.or(environment::get("AWS_ENDPOINT_URL")?);
    Ok(url.map(|url| url.trim_end_matches('/').into()))
}

fn profile_setting(file: &str, name: &str) -> Result<Option<String>> {
    let Ok(home) = host_paths::home() else { return Ok(None) };
    let Some(content) = host_paths::open(&format!("{home}/.aws/{file}"))? else { return Ok(None) };
    let profile = environment::get("AWS_PROFILE")?.unwrap_or_else(|| "default".into());
    Ok(ini_value(&String::from_utf8_lossy(&content.to_vec()?), &profile, name))
}

fn ini_value(text: &str, profile: &str, name: &str) -> Option<String> {
    let is_profile = |line: &str| {
        line.strip_prefix('[')
            .and_then(|line| line.strip_suffix(']'))
            .map(|it| it.trim_start_matches("profile ").trim())
            == Some(profile)
    };
    let lines = text
        .trim_start_matches('\u{FEFF}')
        .lines()
        .map(str::trim)
        .skip_while(|line| !is_profile(line))
        .skip(1);
    let mut settings =
        lines.take_while(|line| !line.starts_with('[')).filter_map(|line| line.split_once('='));
    settings.find(|(key, _)| key.trim() == name).map(|(_, value)| value.trim().into())
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_setting_comes_only_from_its_own_profile() {
        let text = "[default]\r\nregion = a\r\n[profile work]\r\n# note\r\nkey=b=c\r\n[other]\r\nregion = d";
        let get = |profile, name| super::ini_value(text, profile, name);
        assert_eq!(
            [get("default", "region"), get("work", "key"), get("work", "region")],
            [Some("a".into()), Some("b=c".into()), None]
        );
    }
}
