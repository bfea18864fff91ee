//! The settings of `uds-config.yaml` and `UDS_*` that stand for flags of `davit bundle`.

use std::env;

use anyhow::Result;
use davit_base::closest;
use davit_bundle::Config;
use serde_json::Value;

/// Each setting, and its flags. davit writes no log file, and uploads whatever a registry lacks.
const OPTIONS: [(&str, &[&str]); 12] = [
    ("architecture", &["architecture"]),
    ("insecure", &["plain-http", "insecure-skip-tls-verify"]),
    ("log_level", &["log-level"]),
    ("no_color", &["no-color"]),
    ("no_log_file", &[]),
    ("no_progress", &["no-progress"]),
    ("oci_concurrency", &["oci-concurrency"]),
    ("publish_force_upload", &[]),
    ("retries", &["retries"]),
    ("skip_signature_validation", &["skip-signature-validation"]),
    ("tmp_dir", &["tmpdir"]),
    ("uds_cache", &["cache"]),
];

pub struct UdsSetting {
    pub flag: &'static str,
    pub value: Value,
    pub origin: String,
}

#[derive(Default)]
pub struct UdsSettings {
    pub path: Option<String>,
    pub settings: Vec<UdsSetting>,
    pub warnings: Vec<String>,
}

impl UdsSettings {
    /// Reads the config file and the environment, which wins over it.
    pub fn find() -> Result<Self> {
        let config = Config::find()?;
        let mut found = Self {
            path: config.path.map(|it| it.display().to_string()),
            ..Self::default()
        };
        let file = found.path.clone().unwrap_or_default();
        let names = OPTIONS.map(|(name, _)| name);
        for name in config
            .options
            .keys()
            .filter(|it| !names.contains(&it.as_str()))
        {
            let near = closest(name, names).map(|it| format!("; did you mean {it}?"));
            let near = near.unwrap_or_default();
            found
                .warnings
                .push(format!("{file} has the unknown option {name}{near}"));
        }
        if config.options.get("publish_force_upload") == Some(&Value::Bool(true)) {
            let warning =
                "publish_force_upload has no effect: davit uploads what the registry lacks";
            found.warnings.push(warning.into());
        }
        for (name, flags) in OPTIONS {
            let variable = format!("UDS_{}", name.to_uppercase());
            let (value, origin) = match (env::var(&variable), config.options.get(name)) {
                (Ok(text), _) if !text.is_empty() => (text.into(), variable),
                (_, Some(value)) if value != "" => (value.clone(), format!("{name} in {file}")),
                _ => continue,
            };
            found.settings.extend(flags.iter().map(|flag| UdsSetting {
                flag,
                value: value.clone(),
                origin: origin.clone(),
            }));
        }
        Ok(found)
    }
}
