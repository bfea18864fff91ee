//! The `options` interface: a typed function for each flag that plugins can read.

use serde_json::{Map, Value};

use crate::bindings::davit::plugin::options::{DockerContext, Host};
use crate::call::Call;

pub struct OptionsHost<'a> {
    pub call: &'a Call,
    /// The command's flags. Those of the call's scope take precedence.
    pub flags: &'a Map<String, Value>,
}

impl OptionsHost<'_> {
    fn value(&self, name: &str) -> &Value {
        let own = self.call.scope.flags.get(name);
        own.or(self.flags.get(name)).unwrap_or(&Value::Null)
    }

    fn is_set(&self, name: &str) -> bool {
        *self.value(name) == true
    }

    fn text(&self, name: &str) -> Option<String> {
        non_empty_text(self.value(name))
    }
}

fn non_empty_text(value: &Value) -> Option<String> {
    value.as_str().filter(|it| !it.is_empty()).map(String::from)
}

impl Host for OptionsHost<'_> {
    fn plugin_option(&mut self, name: String) -> Option<String> {
        let plugin = &self.call.plugin;
        let declared = plugin.manifest.options.iter().find(|it| it.name == name)?;
        let given = plugin.options().get(&name);
        given.or(declared.default.as_ref()).cloned()
    }

    fn connected(&mut self) -> bool {
        self.is_set("connected")
    }

    fn plain_http(&mut self) -> bool {
        self.is_set("plain-http")
    }

    fn with_signatures(&mut self) -> bool {
        self.is_set("with-signatures")
    }

    fn no_img_checksum(&mut self) -> bool {
        self.is_set("no-img-checksum")
    }

    fn no_img_push(&mut self) -> bool {
        self.is_set("no-img-push")
    }

    fn take_ownership(&mut self) -> bool {
        self.is_set("take-ownership")
    }

    fn force_conflicts(&mut self) -> bool {
        self.is_set("force-conflicts")
    }

    fn prune(&mut self) -> bool {
        self.is_set("prune")
    }

    fn purge(&mut self) -> bool {
        self.is_set("purge")
    }

    fn skeleton(&mut self) -> bool {
        self.is_set("skeleton")
    }

    fn lint(&mut self) -> bool {
        self.is_set("lint")
    }

    fn provisional(&mut self) -> bool {
        self.is_set("provisional")
    }

    fn interrupted(&mut self) -> bool {
        self.is_set("interrupted")
    }

    fn first_change(&mut self) -> bool {
        self.is_set("first-change")
    }

    fn rehearse(&mut self) -> bool {
        self.is_set("rehearse")
    }

    fn builtin_tools(&mut self) -> bool {
        self.is_set("builtin-tools")
    }

    fn only_on_failure(&mut self) -> bool {
        self.is_set("only-on-failure")
    }

    fn registry_url(&mut self) -> Option<String> {
        self.text("registry-url")
    }

    fn namespace(&mut self) -> Option<String> {
        self.text("namespace")
    }

    fn kube_version(&mut self) -> Option<String> {
        self.text("kube-version")
    }

    fn repository_config(&mut self) -> Option<String> {
        self.text("repository-config")
    }

    fn api_version(&mut self) -> Option<String> {
        self.text("api-version")
    }

    fn current_docker_context(&mut self) -> Option<DockerContext> {
        let context = self.value("docker-context");
        Some(DockerContext {
            name: non_empty_text(&context["name"])?,
            host: non_empty_text(&context["host"]),
        })
    }

    fn timeout_ms(&mut self) -> Option<u64> {
        let seconds = self.value("timeout").as_f64()?;
        Some((seconds * 1000.0).round() as u64)
    }

    fn chosen(&mut self) -> Vec<String> {
        let names = self.value("chosen").as_array().into_iter().flatten();
        names.filter_map(non_empty_text).collect()
    }
}
