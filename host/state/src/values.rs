//! Zarf's built-in template values, such as `###ZARF_REGISTRY###`.

use anyhow::Result;
use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};

use crate::State;
use crate::servers::on_loopback;

pub struct BuiltIn {
    /// The name without its prefix `ZARF_`.
    pub name: &'static str,
    pub value: String,
    pub sensitive: bool,
}

impl State {
    /// Returns the state that a default `init` with a git server would leave. It serves to inspect
    /// a package without a cluster.
    pub fn typical() -> Result<Self> {
        let mut state = Self::default();
        state.registry_info.complete("")?;
        state.git_server.complete()?;
        Ok(state)
    }

    /// Returns the address at which each node finds the injector.
    pub fn seed_address(&self) -> String {
        on_loopback(&self.ip_family, self.injector_info.port)
    }

    /// Returns the value of `.State` in Go templates. `may_read` says whether the component's
    /// `stateAccess` lists a key.
    pub fn for_templates(&self, may_read: impl Fn(&str) -> bool) -> Result<Value> {
        let registry = &self.registry_info;
        let git = &self.git_server;
        let injector = &self.injector_info;
        let mut state = json!({
            "Distro": self.distro,
            "StorageClass": self.storage_class,
            "IPFamily": self.ip_family,
            "Registry": {
                "Address": registry.address,
                "Port": registry.port,
                "Mode": registry.registry_mode,
                "MTLSEnabled": registry.uses_mtls(),
                "SeedAddress": self.seed_address(),
            },
            "Git": {"Address": git.address, "IsInternal": git.is_internal()},
            "Injector": {
                "Image": injector.injector_image,
                "Port": injector.port,
                "PayloadConfigMaps": injector.pay_load_config_map_amount,
                "PayloadShaSum": injector.pay_load_sha_sum,
            },
        });
        for (name, access, users) in [
            ("Registry", "registryCredentials", &registry.users),
            ("Git", "gitCredentials", &git.users),
        ] {
            state[name]["PushUsername"] = json!(users.push_username);
            state[name]["PullUsername"] = json!(users.pull_username);
            if may_read(access) {
                state[name]["PushPassword"] = json!(users.push_password);
                state[name]["PullPassword"] = json!(users.pull_password);
            }
        }
        if may_read("registryCredentials") {
            state["Registry"]["Secret"] = json!(registry.secret);
            state["Registry"]["Htpasswd"] = json!(registry.htpasswd()?.join(r"\n"));
        }
        if may_read("agentCerts") {
            let tls = &self.agent_tls;
            let [ca, cert, key] =
                [&tls.ca, &tls.cert, &tls.key].map(|pem| BASE64_STANDARD.encode(pem));
            state["Agent"] = json!({"CA": ca, "Cert": cert, "Key": key});
        }
        Ok(state)
    }

    /// Returns the built-in values for a component. Only components with the names of the init
    /// package's own get the agent's key and the registry's htpasswd.
    pub fn values(&self, component: &str) -> Result<Vec<BuiltIn>> {
        let registry = &self.registry_info;
        let git = &self.git_server.users;
        let injector = &self.injector_info;
        let mut public = vec![
            ("STORAGE_CLASS", self.storage_class.clone()),
            ("IPV6_ONLY", (self.ip_family == "ipv6").to_string()),
            ("REGISTRY", registry.address.clone()),
            ("NODEPORT", registry.port.to_string()),
            ("REGISTRY_PORT", registry.port.to_string()),
            ("REGISTRY_MTLS_ENABLED", registry.uses_mtls().to_string()),
            ("REGISTRY_PROXY", registry.is_behind_proxy().to_string()),
            ("INJECTOR_IMAGE", injector.injector_image.clone()),
            ("INJECTOR_HOSTPORT", injector.port.to_string()),
            (
                "INJECTOR_PAYLOAD_CONFIGMAPS",
                injector.pay_load_config_map_amount.to_string(),
            ),
            ("INJECTOR_SHASUM", injector.pay_load_sha_sum.clone()),
            ("GIT_PUSH", git.push_username.clone()),
            ("GIT_PULL", git.pull_username.clone()),
        ];
        let mut secret = vec![
            ("REGISTRY_AUTH_PUSH", registry.users.push_password.clone()),
            ("REGISTRY_AUTH_PULL", registry.users.pull_password.clone()),
            ("GIT_AUTH_PUSH", git.push_password.clone()),
            ("GIT_AUTH_PULL", git.pull_password.clone()),
        ];
        match component {
            "zarf-agent" => {
                let tls = &self.agent_tls;
                let files = [
                    ("AGENT_CA", &tls.ca),
                    ("AGENT_CRT", &tls.cert),
                    ("AGENT_KEY", &tls.key),
                ];
                secret.extend(files.map(|(name, pem)| (name, BASE64_STANDARD.encode(pem))));
                public.push(("AGENT_MUTATION_POLICY", self.agent_mutation_policy.clone()));
            }
            "zarf-seed-registry" | "zarf-registry" => {
                public.push(("SEED_REGISTRY", self.seed_address()));
                // The value is placed in a double-quoted YAML string, where `\n` is a line break.
                secret.extend([
                    ("HTPASSWD", registry.htpasswd()?.join(r"\n")),
                    ("REGISTRY_SECRET", registry.secret.clone()),
                ]);
            }
            _ => {}
        }
        let all = [(public, false), (secret, true)].into_iter();
        Ok(all
            .flat_map(|(values, sensitive)| {
                values.into_iter().map(move |(name, value)| BuiltIn {
                    name,
                    value,
                    sensitive,
                })
            })
            .collect())
    }
}
