//! What a plugin says about itself, read without compiling it.

use std::sync::{Arc, OnceLock};

use anyhow::{Context, Result, anyhow, bail, ensure};
use davit_base::hinted;
use davit_definition::{Schema, action_keys, component_keys, is_name};
use serde::Deserialize;
use serde_json::Value;

use crate::grant::{Capability, Grant};
use crate::interfaces::{Interfaces, SECTION};
use crate::jobs::Job;
use crate::version::{NEWER_DAVIT_HINT, SdkPin};

const FORMAT_VERSION: u64 = 1;

/// A plugin's name, the capabilities that it requests, and what it claims to handle.
#[derive(Clone, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Manifest {
    pub name: String,
    pub version: String,
    #[serde(default)]
    pub description: String,
    /// The version of the SDK that the plugin needs, as [`SdkPin`] reads it.
    pub sdk: Option<String>,
    /// All that the plugin requests. Once the manifest is read, this includes the requests of `phases`.
    #[serde(default)]
    pub capabilities: Vec<Grant>,
    /// The requests that hold in some phases only.
    #[serde(default)]
    pub phases: PhaseRequests,
    /// The entries of `capabilities` that the plugin can mostly work without.
    #[serde(default)]
    pub optional_capabilities: Vec<Grant>,
    #[serde(default)]
    pub kinds: Vec<Claim>,
    #[serde(default)]
    pub actions: Vec<Claim>,
    #[serde(default)]
    pub extensions: Vec<Claim>,
    /// Whether the plugin is called at the end of every `create`.
    #[serde(default)]
    pub create_hook: bool,
    /// Whether the create hook is also called for each component.
    #[serde(default)]
    pub component_hook: bool,
    /// URL schemes such as `s3://`, and host patterns such as `*.example.com`.
    #[serde(default)]
    pub backends: Vec<String>,
    /// Tools that other plugins call by name, such as `render-chart`.
    #[serde(default)]
    pub tools: Vec<String>,
    /// Commands of `davit tools`.
    #[serde(default)]
    pub commands: Vec<CommandClaim>,
    /// Whether the plugin judges deploys.
    #[serde(default)]
    pub policy: bool,
    /// The URI schemes of keys, such as `vault://`.
    #[serde(default)]
    pub signers: Vec<String>,
    /// The names of [`Job`]s. One that this davit does not know is never asked for.
    #[serde(default)]
    pub provides: Vec<String>,
    /// What the operator can set with `--plugin-option`.
    #[serde(default)]
    pub options: Vec<OptionDeclaration>,
    /// Whether the plugin's grants of all files and of the environment also hold for WASI.
    #[serde(default)]
    pub wasi_access: bool,
    /// The whole manifest, with any keys that this davit does not know.
    #[serde(skip)]
    pub json: Value,
}

/// The part of a plugin's work that a request can be limited to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum GrantPhase {
    /// Working on an author's definition, and building a package.
    Create,
    /// All that is done with a built package or a deployment, its removal included.
    Deploy,
    /// A command of `davit tools`.
    Command,
    /// The work of a backend, a policy or a signer.
    Other,
}

/// The requests that a manifest lists under `phases`.
#[derive(Clone, Default, Deserialize)]
#[serde(default)]
pub struct PhaseRequests {
    create: Vec<Grant>,
    deploy: Vec<Grant>,
    command: Vec<Grant>,
}

impl PhaseRequests {
    fn lists(&self) -> [(GrantPhase, &Vec<Grant>); 3] {
        [
            (GrantPhase::Create, &self.create),
            (GrantPhase::Deploy, &self.deploy),
            (GrantPhase::Command, &self.command),
        ]
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.lists().iter().all(|(_, list)| list.is_empty())
    }

    /// Returns the phases that `request` is limited to, or none if it holds in all.
    pub fn of(&self, request: &Grant) -> Vec<GrantPhase> {
        let listing = self.lists().into_iter();
        listing
            .filter(|(_, list)| list.contains(request))
            .map(|(phase, _)| phase)
            .collect()
    }
}

/// A command of `davit tools`.
#[derive(Clone, Deserialize)]
pub struct CommandClaim {
    pub name: String,
    /// The command's line in the help.
    #[serde(default)]
    pub description: String,
}

/// An option that the operator can set.
#[derive(Clone, Deserialize)]
pub struct OptionDeclaration {
    pub name: String,
    #[serde(default)]
    pub description: String,
    pub default: Option<String>,
    /// The values that the option can have. Without any, it takes all.
    #[serde(default)]
    pub choices: Vec<String>,
    /// Whether the host masks the option's value.
    #[serde(default)]
    pub sensitive: bool,
}

/// A key that the plugin handles.
#[derive(Clone, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Claim {
    pub key: String,
    /// The kind's place in the order. A kind with a lower number is created and deployed first.
    #[serde(default)]
    pub order: i32,
    /// The name of the flag of `package mirror-resources` that selects the kind, if it mirrors.
    pub mirrors: Option<String>,
    /// If the kind mirrors a list, it sends only the items that set this key.
    pub mirrors_key: Option<String>,
    /// Whether the kind deploys to a cluster. The package's record is then kept there.
    #[serde(default)]
    pub cluster: bool,
    /// Whether the kind is deployed after the component's `after` actions.
    #[serde(default)]
    pub after_actions: bool,
    /// Whether the kind's `deploy` and `remove` enforce the flag `timeout` themselves, so that they
    /// can clean up when it passes.
    #[serde(default)]
    pub keeps_time: bool,
    /// Whether the kind's `remove` needs the component's content.
    #[serde(default)]
    pub keeps_content: bool,
    /// Whether the kind's `create` makes its part of a skeleton when the flag `skeleton` is set.
    #[serde(default)]
    pub skeleton: bool,
    /// Whether the action's `preflight` is also called for the actions under `onRemove`, before a
    /// deploy.
    #[serde(default)]
    pub checks_removal: bool,
    /// The key of the kind's block that maps variables to its outputs.
    pub outputs_key: Option<String>,
    /// The kind's views in the interface `inspector`.
    #[serde(default)]
    pub shows: Vec<String>,
    state: Option<String>,
    /// The default time limit of an action that waits by itself. The `defaults` for time and
    /// retries do not apply to such an action.
    pub timeout_seconds: Option<u32>,
    schema: Value,
    #[serde(skip)]
    compiled: Arc<OnceLock<Result<Schema, String>>>,
}

impl Claim {
    /// The name under which a kind's state is kept. Kinds with the same name share one state.
    pub fn state(&self) -> &str {
        self.state.as_deref().unwrap_or(&self.key)
    }

    pub fn schema(&self) -> Result<&Schema> {
        let compiled = self
            .compiled
            .get_or_init(|| Schema::new(self.schema.clone()).map_err(|error| error.to_string()));
        compiled
            .as_ref()
            .map_err(|error| anyhow!("the schema for `{}` is not valid: {error}", self.key))
    }
}

impl Manifest {
    pub(crate) fn read(component: &[u8]) -> Result<Self> {
        let interfaces = Interfaces::of(component)?;
        let manifest = Self::parse(interfaces.manifest()?)?;
        manifest.check_component(&interfaces)?;
        manifest.check_claims()?;
        Ok(manifest)
    }

    /// Checks that the component exports what the manifest claims, and imports no more than the
    /// manifest requests.
    fn check_component(&self, interfaces: &Interfaces) -> Result<()> {
        interfaces.check_version()?;
        interfaces.check_imports(|interface| self.may_import(interface))?;
        for (world, _) in self.worlds() {
            interfaces.check_export(world)?;
        }
        for job in self.jobs() {
            interfaces.check_export(job.name())?;
        }
        if self.kinds.iter().any(|kind| !kind.shows.is_empty()) {
            interfaces.check_export("inspection")?;
        }
        Ok(())
    }

    /// Parses and checks the manifest of a plugin that is still to be built.
    pub fn draft(json: &[u8]) -> Result<Self> {
        let manifest = Self::parse(json)?;
        manifest.check_claims().map(|()| manifest)
    }

    /// Gives a component its manifest, as a custom section.
    pub fn append(json: &[u8], component: &mut Vec<u8>) {
        component.push(0);
        let mut size = 1 + SECTION.len() + json.len();
        while size >= 0x80 {
            component.push(size as u8 | 0x80);
            size >>= 7;
        }
        component.extend([&[size as u8, SECTION.len() as u8], SECTION.as_bytes(), json].concat());
    }

    /// Returns whether the plugin requests the capability that `interface` needs.
    pub fn may_import(&self, interface: &str) -> bool {
        let needed = Capability::unlocking(interface);
        needed.is_empty() || needed.into_iter().any(|it| self.requests(it))
    }

    /// The requests without which the plugin does not run, in any phase.
    pub fn required_capabilities(&self) -> impl Iterator<Item = &Grant> {
        self.capabilities
            .iter()
            .filter(|request| !self.optional_capabilities.contains(request))
    }

    /// Returns whether `request`, which is one of the manifest's, holds in `phase`.
    pub fn holds_in(&self, request: &Grant, phase: GrantPhase) -> bool {
        let phases = self.phases.of(request);
        phases.is_empty() || phases.contains(&phase)
    }

    /// Returns the jobs that the plugin provides.
    pub fn jobs(&self) -> impl Iterator<Item = Job> {
        Job::ALL.into_iter().filter(|job| self.has_job(*job))
    }

    pub fn has_job(&self, job: Job) -> bool {
        self.provides.iter().any(|name| name == job.name())
    }

    /// Returns a copy that claims only the kinds and actions, and the jobs on their content.
    pub(crate) fn for_components(&self) -> Self {
        // Every field is named, so a new sort of claim does not compile until someone has decided
        // whether a carried plugin may keep it.
        Self {
            name: self.name.clone(),
            version: self.version.clone(),
            description: self.description.clone(),
            capabilities: self.capabilities.clone(),
            optional_capabilities: self.optional_capabilities.clone(),
            kinds: self.kinds.clone(),
            actions: self.actions.clone(),
            json: self.json.clone(),
            sdk: self.sdk.clone(),
            phases: self.phases.clone(),
            options: self.options.clone(),
            wasi_access: self.wasi_access,
            provides: self
                .jobs()
                .filter(|job| job.concerns_own_content())
                .map(|job| job.name().into())
                .collect(),
            commands: vec![],
            policy: false,
            signers: vec![],
            extensions: vec![],
            create_hook: false,
            component_hook: false,
            backends: vec![],
            tools: vec![],
        }
    }

    fn check_claims(&self) -> Result<()> {
        if let Some(stray) = self
            .optional_capabilities
            .iter()
            .find(|it| !self.capabilities.contains(it))
        {
            bail!("its optionalCapabilities have `{stray}`, which its capabilities lack");
        }
        ensure!(
            !self.worlds().is_empty() || self.jobs().next().is_some(),
            "its manifest claims nothing"
        );
        self.check_names()?;
        let is_plain = |text: &str| !text.is_empty() && !text.contains(char::is_control);
        ensure!(
            is_plain(&self.version),
            "its version {:?} is not one line of text",
            self.version
        );
        for (world, keys) in self.worlds() {
            let reserved = match world {
                "component-kind" => component_keys(),
                "action" => action_keys(),
                _ => vec![],
            };
            for (index, key) in keys.iter().enumerate() {
                let is_free = is_plain(key) && !key.starts_with("x-") && !reserved.contains(key);
                ensure!(is_free, "it claims {key:?}, which no plugin can have");
                ensure!(!keys[..index].contains(key), "it claims `{key}` twice");
            }
        }
        for claim in [&self.kinds, &self.actions, &self.extensions]
            .into_iter()
            .flatten()
        {
            // `from` names an output as KEY.OUTPUT.
            let is_word = claim
                .key
                .chars()
                .all(|c| c.is_ascii_alphanumeric() || c == '-' || c == '_');
            ensure!(
                is_word,
                "its key {:?} is not letters, digits, hyphens and underscores",
                claim.key
            );
        }
        Ok(())
    }

    /// Checks the names that the operator types.
    fn check_names(&self) -> Result<()> {
        let commands = self.commands.iter().map(|it| ("command", &it.name));
        let options = self.options.iter().map(|it| ("option", &it.name));
        for (what, name) in commands.chain(options) {
            ensure!(
                is_name(name),
                "its {what} {name:?} is not lower-case letters, digits and hyphens"
            );
        }
        for claim in &self.signers {
            let scheme = claim.strip_suffix("://").filter(|it| is_name(it));
            ensure!(
                scheme.is_some_and(|it| it != "env"),
                "its signers have {claim:?}, which is not a free scheme such as vault://"
            );
        }
        Ok(())
    }

    /// Adds the requests of `phases` to `capabilities`. One that is in both holds in all phases.
    fn merge_phases(&mut self) {
        let PhaseRequests {
            create,
            deploy,
            command,
        } = &mut self.phases;
        let always = self.capabilities.clone();
        for list in [create, deploy, command] {
            list.retain(|request| !always.contains(request));
            for request in list {
                if !self.capabilities.contains(request) {
                    self.capabilities.push(request.clone());
                }
            }
        }
    }

    pub(crate) fn requests(&self, capability: Capability) -> bool {
        self.capabilities
            .iter()
            .any(|grant| grant.capability == capability)
    }

    pub(crate) fn parse(json: &[u8]) -> Result<Self> {
        Self::from_json(serde_json::from_slice(json).context("its manifest is not JSON")?)
    }

    pub(crate) fn from_json(value: Value) -> Result<Self> {
        let version = &value["manifestVersion"];
        if *version != FORMAT_VERSION {
            let message =
                format!("its manifestVersion is {version}, and this davit reads {FORMAT_VERSION}");
            if version.as_u64() > Some(FORMAT_VERSION) {
                let message = format!("it needs a newer davit: {message}");
                return Err(hinted(message, NEWER_DAVIT_HINT));
            }
            bail!(message);
        }
        // This comes first, since the rest of a newer plugin's manifest may not be understood.
        if let Some(pin) = value["sdk"].as_str() {
            SdkPin::parse(pin)?.check_can_run()?;
        }
        let manifest = Self::deserialize(&value).context("its manifest is not valid")?;
        let mut manifest = Self {
            json: value,
            ..manifest
        };
        manifest.merge_phases();
        ensure!(
            is_name(&manifest.name),
            "its name {:?} is not lower-case letters, digits and hyphens",
            manifest.name
        );
        Ok(manifest)
    }

    /// Returns each world that the plugin exports, with what it claims there.
    pub fn worlds(&self) -> Vec<(&'static str, Vec<&str>)> {
        fn keys(claims: &[Claim]) -> Vec<&str> {
            claims.iter().map(|claim| claim.key.as_str()).collect()
        }

        let worlds = [
            ("component-kind", keys(&self.kinds)),
            ("action", keys(&self.actions)),
            ("extension", keys(&self.extensions)),
            (
                "registry-backend",
                self.backends.iter().map(String::as_str).collect(),
            ),
            ("command", self.tools.iter().map(String::as_str).collect()),
            (
                "cli-command",
                self.commands.iter().map(|it| it.name.as_str()).collect(),
            ),
            ("policy", vec![]),
            ("signer", self.signers.iter().map(String::as_str).collect()),
        ];
        let is_hook = |world: &str| {
            (world == "extension" && self.create_hook) || (world == "policy" && self.policy)
        };
        worlds
            .into_iter()
            .filter(|(world, claims)| !claims.is_empty() || is_hook(world))
            .collect()
    }
}
