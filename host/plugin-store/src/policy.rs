//! What the operator allows and forbids. A denial wins over any allowance.

use std::path::Path;
use std::str::FromStr;

use anyhow::{Context, Error, Result, bail, ensure};
use davit_definition::{is_name, values, yaml};
use davit_runtime::{Grant, Origin, Plugin};
use serde::{Deserialize, Serialize};

const FORMAT_VERSION: u64 = 1;

#[derive(Clone, Default)]
pub struct Policy {
    pub allowances: Vec<Allowance>,
    denials: Vec<Denial>,
}

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Allowance {
    pub plugin: String,
    /// The digest of the component. Without it, the allowance covers any plugin of that name.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub digest: Option<String>,
    /// The capabilities to grant. Without a list, the plugin gets all that it requests.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub capabilities: Option<Vec<Grant>>,
}

#[derive(Clone)]
struct Denial {
    plugin: Option<String>,
    capability: Option<Grant>,
    except: Vec<String>,
    /// The policy file, and the reason that it gives, for messages.
    source: String,
}

/// A misspelt key must not weaken a policy, so unknown ones are refused.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct PolicyFile {
    format_version: u64,
    #[serde(default)]
    allow: Vec<Allowance>,
    #[serde(default)]
    deny: Vec<DenialEntry>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct DenialEntry {
    plugin: Option<String>,
    capability: Option<String>,
    #[serde(default)]
    except: Vec<String>,
    reason: Option<String>,
}

/// Parses the value of `--grant`: `NAME`, or `NAME=GRANT,…`.
impl FromStr for Allowance {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (plugin, list) = text
            .split_once('=')
            .map_or((text, None), |(name, list)| (name, Some(list)));
        ensure!(is_name(plugin), "it must be PLUGIN, or PLUGIN=CAPABILITY,…");
        let capabilities = list
            .map(|list| list.split(',').map(|it| it.trim().parse()).collect())
            .transpose()?;
        Ok(Self {
            plugin: plugin.into(),
            digest: None,
            capabilities,
        })
    }
}

impl Policy {
    pub fn add_file(&mut self, path: &Path) -> Result<()> {
        self.read(path)
            .with_context(|| format!("cannot use the policy {}", path.display()))
    }

    fn read(&mut self, path: &Path) -> Result<()> {
        let mut documents = yaml::documents(&values::read_text(path)?)?;
        documents.retain(|document| !document.is_null());
        let [document] = &documents[..] else {
            bail!("it has {} documents instead of one", documents.len())
        };
        let PolicyFile {
            format_version,
            allow,
            deny,
        } = PolicyFile::deserialize(document)?;
        ensure!(
            format_version == FORMAT_VERSION,
            "its formatVersion is {format_version}, and this davit reads {FORMAT_VERSION}"
        );
        for digest in allow
            .iter()
            .filter_map(|allowance| allowance.digest.as_ref())
        {
            davit_oci::sha256_of(digest)?;
        }
        self.allowances.extend(allow);
        for DenialEntry {
            plugin,
            capability,
            except,
            reason,
        } in deny
        {
            ensure!(
                plugin.is_some() || capability.is_some(),
                "an item of `deny` needs `plugin` or `capability`"
            );
            if let Some(name) = plugin.iter().chain(&except).find(|name| !is_name(name)) {
                bail!("{name:?} is not the name of a plugin");
            }
            let capability = capability.as_deref().map(Grant::parse_class).transpose()?;
            let reason = reason
                .map(|reason| format!(" ({reason})"))
                .unwrap_or_default();
            self.denials.push(Denial {
                plugin,
                capability,
                except,
                source: format!("{}{reason}", path.display()),
            });
        }
        Ok(())
    }

    /// Adds to the plugin the grants that the policy allows. If the policy denies the plugin or one
    /// of its capabilities, the plugin is marked with the reason. A denied capability that is
    /// optional is only withheld.
    pub fn apply(&self, plugin: Plugin) -> Result<Plugin> {
        let mut grants = plugin.grants().to_vec();
        // Anyone can give a package's plugin any name, unless a digest stands behind it.
        let mut owns_name = plugin.origin != Origin::Package;
        for allowance in self
            .allowances
            .iter()
            .filter(|it| it.plugin == plugin.name())
        {
            if allowance.digest.is_none() || allowance.digest.as_deref() == Some(plugin.digest()?) {
                owns_name |= allowance.digest.is_some();
                let allowed = allowance
                    .capabilities
                    .as_ref()
                    .unwrap_or(&plugin.manifest.capabilities);
                grants.extend(
                    allowed
                        .iter()
                        .filter(|it| !grants.contains(it))
                        .cloned()
                        .collect::<Vec<_>>(),
                );
            }
        }
        let denials: Vec<_> = self
            .denials
            .iter()
            .filter(|denial| denial.applies_to(&plugin, owns_name))
            .collect();
        let optional = &plugin.manifest.optional_capabilities;
        grants.retain(|grant| {
            !optional.contains(grant) || !denials.iter().any(|denial| denial.overlaps(grant))
        });
        let plugin = plugin.granted(grants);
        let denial = denials
            .iter()
            .find_map(|denial| denial.reason_against(&plugin));
        Ok(plugin.denied(denial))
    }
}

/// Whether `name`, in a denial or in `--replace-builtin`, stands for the built-in plugin `built_in`.
///
/// In davit 0.1.0, `helm` also had the tool of `go-templates`. Policies and replacements that were
/// written for that `helm` must keep their effect, so its name stands for both.
pub fn covers_built_in(name: &str, built_in: &str) -> bool {
    name == built_in || (name == "helm" && built_in == "go-templates")
}

impl Denial {
    fn applies_to(&self, plugin: &Plugin, owns_name: bool) -> bool {
        let names_plugin = |name: &String| match plugin.origin {
            Origin::BuiltIn => covers_built_in(name, plugin.name()),
            Origin::Installed | Origin::Package => name == plugin.name(),
        };
        let is_excepted = owns_name && self.except.iter().any(names_plugin);
        !is_excepted && self.plugin.as_ref().is_none_or(names_plugin)
    }

    fn overlaps(&self, grant: &Grant) -> bool {
        self.capability
            .as_ref()
            // A scope that comes from a block may turn out to be any.
            .is_some_and(|class| {
                class.overlaps(grant) || (grant.is_from_block() && class.is_like(grant))
            })
    }

    fn reason_against(&self, plugin: &Plugin) -> Option<String> {
        let denied = format!(
            "the plugin {} is denied by the policy {}",
            plugin.name(),
            self.source
        );
        if self.capability.is_none() {
            return Some(denied);
        }
        // A request whose scope comes from a block counts only once it is granted as such. The operator
        // can grant a scope in its place that the rule leaves alone.
        let requests = plugin.manifest.required_capabilities();
        let mut held = requests
            .filter(|it| !it.is_from_block())
            .chain(plugin.grants());
        held.find(|it| self.overlaps(it))
            .map(|grant| format!("{denied}, for `{grant}`"))
    }
}
