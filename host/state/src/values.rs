//! Zarf's built-in template values, such as `###ZARF_REGISTRY###`.

use anyhow::Result;
use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};

use crate::State;
use crate::servers::on_loopback;

pub struct BuiltIn {
    /// Without `ZARF_`.
    pub name: &'static str,
    pub value: String,
    pub sensitive: bool,
}

impl State {
    /// As after a plain `init` with a git server, for looking at a package without a cluster.
    pub fn typical() -> Result<Self> {
        let mut state = Self::default();
        state.registry_info.complete("")?;
        state.git_server.complete()?;
        Ok(state)
    }

    /// `.State` in Go templates. `may_read` is asked about the keys of a component's `stateAccess`.
    pub fn for_templates(&self, may_read: impl Fn(&str) -> bool) -> Result<Value> {
        let (registry, git, injector) = (&self.registry_info, &self.git_server, &self.injector_info);
        let mut state = json!({
            "Distro": self.distro,
            "StorageClass": self.storage_class,
            "IPFamily": self.ip_family,
            "Registry": {
                "Address": registry.address,
                "Port": registry.port,
                "Mode": registry.registry_mode,
                "MTLSEnabled": registry.uses_mtls(),
                "SeedAddress": on_loopback(&self.ip_family, injector.port),
            },
            "Git": {"Address": git.address, "IsInternal": git.is_internal()},
            "Injector": {
                "Image": injector.injector_image,
                "Port": injector.port,
                "PayloadConfigMaps": injector.pay_load_config_map_amount,
                "PayloadShaSum": injector.pay_load_sha_sum,
            },
        });
        for (name, access, users) in
            [("Registry", "registryCredentials", &registry.users), ("Git", "gitCredentials", &git.users)]
        {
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
            let [ca, cert, key] = [&tls.ca, &tls.cert, &tls.key].map(|pem| BASE64_STANDARD.encode(pem));
            state["Agent"] = json!({"CA": ca, "Cert": cert, "Key": key});
        }
        Ok(state)
    }

    /// Only the init package's own components, by name, get the agent's key and the registry's users.
    pub fn values(&self, component: &str) -> Result<Vec<BuiltIn>> {
        let (registry, git, injector) = (&self.registry_info, &self.git_server.users, &self.injector_info);
        let mut open = vec![
            ("STORAGE_CLASS", self.storage_class.clone()),
            ("IPV6_ONLY", (self.ip_family == "ipv6").to_string()),
            ("REGISTRY", registry.address.clone()),
            ("NODEPORT", registry.port.to_string()),
            ("REGISTRY_PORT", registry.port.to_string()),
            ("REGISTRY_MTLS_ENABLED", registry.uses_mtls().to_string()),
            ("REGISTRY_PROXY", (registry.registry_mode == "proxy").to_string()),
            ("INJECTOR_IMAGE", injector.injector_image.clone()),
            ("INJECTOR_HOSTPORT", injector.port.to_string()),
            ("INJECTOR_PAYLOAD_CONFIGMAPS", injector.pay_load_config_map_amount.to_string()),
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
                let files = [("AGENT_CA", &tls.ca), ("AGENT_CRT", &tls.cert), ("AGENT_KEY", &tls.key)];
                secret.extend(files.map(|(name, pem)| (name, BASE64_STANDARD.encode(pem))));
                open.push(("AGENT_MUTATION_POLICY", self.agent_mutation_policy.clone()));
            }
            "zarf-seed-registry" | "zarf-registry" => {
                open.push(("SEED_REGISTRY", on_loopback(&self.ip_family, injector.port)));
                // It stands between double quotes in YAML.
                secret.extend([
                    ("HTPASSWD", registry.htpasswd()?.join(r"\n")),
                    ("REGISTRY_SECRET", registry.secret.clone()),
                ]);
            }
            _ => {}
        }
        let all = [(open, false), (secret, true)].into_iter();
        Ok(all
            .flat_map(|(values, sensitive)| {
                values.into_iter().map(move |(name, value)| BuiltIn { name, value, sensitive })
            })
            .collect())
    }
}
