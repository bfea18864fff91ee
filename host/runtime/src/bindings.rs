//! The code that wasmtime generates from the WIT, and the conversions at its border.

use std::time::Duration;

use anyhow::{Error, anyhow};
use davit_base::{Cause, cause_of, caused, hint_of, hinted};

use crate::types::{
    Change, Condition, Document, Effect, Observation, Pair, Problem, Settings, Sighting, Software,
};

wasmtime::component::bindgen!({
    path: "wit",
    inline: "package davit:host; world everything {
        include davit:plugin/capabilities@0.1.1;
        include davit:plugin/component-kind@0.1.1;
        include davit:plugin/action@0.1.1;
        include davit:plugin/extension@0.1.1;
        include davit:plugin/registry-backend@0.1.1;
        include davit:plugin/inspection@0.1.1;
        include davit:plugin/command@0.1.1;
        include davit:plugin/cli-command@0.1.1;
        include davit:plugin/policy@0.1.1;
        include davit:plugin/signer@0.1.1;
        include davit:plugin/strip@0.1.1;
        include davit:plugin/diff@0.1.1;
        include davit:plugin/templates@0.1.1;
        include davit:plugin/releases@0.1.1;
        include davit:plugin/helm-template@0.1.1;
        include davit:plugin/waiting@0.1.1;
        include davit:plugin/sboms@0.1.1;
        include davit:plugin/image-archives@0.1.1;
    }",
    imports: {
        "davit:plugin/log.write": trappable,
        "davit:plugin/log.conceal": trappable,
        "davit:plugin/log.[constructor]progress": trappable,
        "davit:plugin/network.[constructor]remote-file": trappable,
        "davit:plugin/network.[method]remote-file.add-header": trappable,
        "davit:plugin/stdio.read": async,
        "davit:plugin/network.send": async,
        "davit:plugin/network.upload": async,
        "davit:plugin/network.[method]response.bytes": async,
        "davit:plugin/network.download": async,
        "davit:plugin/network.connect": async,
        "davit:plugin/network.[method]response.body": async,
        "davit:plugin/programs.run": async,
        "davit:plugin/context.checkpoint": async,
        "davit:plugin/cluster.[constructor]watch": async | trappable,
        "davit:plugin/cluster": async,
        "davit:plugin/containers.[constructor]forwarder": async | trappable,
        "davit:plugin/containers": async,
        "davit:plugin/kubeconfig.select": async,
    },
    exports: { default: async },
    with: {
        "davit:plugin/payloads.payload": davit_archive::Payload,
        "davit:plugin/scanning.scan": crate::resources::Scan,
        "davit:plugin/cluster.watch": davit_cluster::Watch,
        "davit:plugin/cluster.raw-reply": davit_cluster::RawReply,
        "davit:plugin/containers.forwarder": crate::resources::Forwarder,
        "davit:plugin/host-paths.guard": std::fs::File,
        "davit:plugin/log.progress": crate::resources::Progress,
        "davit:plugin/network.remote-file": crate::resources::RemoteFile,
        "davit:plugin/network.response": crate::resources::Response,
    },
});

use davit::plugin::types as wit;
pub use davit::plugin::types::{Failure, Fault};
use exports::davit::plugin::{inspector, kind, runner};

/// What a host function returns to a plugin.
pub type HostResult<T> = Result<T, Failure>;
/// What a host function returns where the plugin needs the cause of an error too.
pub type FaultResult<T> = Result<T, Fault>;

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self {
            message: format!("{error:#}"),
            hint: hint_of(&error).map(String::from),
        }
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        let (cause, pause) = match cause_of(&error) {
            Some(Cause::NotFound) => (wit::Cause::NotFound, None),
            Some(Cause::Denied) => (wit::Cause::Denied, None),
            Some(Cause::Unreachable) => (wit::Cause::Unreachable, None),
            Some(Cause::NotTls) => (wit::Cause::NotTls, None),
            Some(Cause::Busy(pause)) => (wit::Cause::Busy, pause),
            Some(Cause::Unsupported) => (wit::Cause::Unsupported, None),
            None => (wit::Cause::Other, None),
        };
        let retry_after_seconds = pause.map(|pause| pause.as_secs().try_into().unwrap_or(u32::MAX));
        Self {
            cause,
            failure: error.into(),
            retry_after_seconds,
        }
    }
}

/// An error that a plugin returns.
pub trait PluginError {
    fn into_error(self) -> Error;
}

impl PluginError for Failure {
    fn into_error(self) -> Error {
        match self.hint {
            Some(hint) => hinted(self.message, hint),
            None => anyhow!(self.message),
        }
    }
}

impl PluginError for Fault {
    fn into_error(self) -> Error {
        let cause = match self.cause {
            wit::Cause::NotFound => Cause::NotFound,
            wit::Cause::Denied => Cause::Denied,
            wit::Cause::Unreachable => Cause::Unreachable,
            wit::Cause::NotTls => Cause::NotTls,
            wit::Cause::Busy => Cause::Busy(
                self.retry_after_seconds
                    .map(|seconds| Duration::from_secs(seconds.into())),
            ),
            wit::Cause::Unsupported => Cause::Unsupported,
            wit::Cause::Other => return self.failure.into_error(),
        };
        caused(cause, self.failure.into_error())
    }
}

impl From<wit::Descriptor> for davit_oci::Descriptor {
    fn from(wit::Descriptor { digest, size }: wit::Descriptor) -> Self {
        Self {
            digest,
            size,
            ..Self::default()
        }
    }
}

impl From<&davit_oci::Descriptor> for wit::Descriptor {
    fn from(blob: &davit_oci::Descriptor) -> Self {
        Self {
            digest: blob.digest.clone(),
            size: blob.size,
        }
    }
}

impl From<wit::Manifest> for davit_registry::Manifest {
    fn from(wit::Manifest { media_type, bytes }: wit::Manifest) -> Self {
        Self { media_type, bytes }
    }
}

impl From<davit_registry::Manifest> for wit::Manifest {
    fn from(davit_registry::Manifest { media_type, bytes }: davit_registry::Manifest) -> Self {
        Self { media_type, bytes }
    }
}

/// Converts a list that a plugin has returned to the host's own type.
pub fn from_wit<T, U: From<T>>(items: Vec<T>) -> Vec<U> {
    items.into_iter().map(U::from).collect()
}

impl From<Pair> for wit::Pair {
    fn from(pair: Pair) -> Self {
        let Pair { name, value } = pair;
        Self { name, value }
    }
}

impl From<Settings> for runner::Settings {
    fn from(value: Settings) -> Self {
        let Settings {
            dir,
            env,
            shell,
            mute,
            wants_outputs,
        } = value;
        Self {
            dir,
            env: env.into_iter().map(Into::into).collect(),
            shell,
            mute,
            wants_outputs,
        }
    }
}

impl From<wit::Problem> for Problem {
    fn from(value: wit::Problem) -> Self {
        let wit::Problem {
            pointer,
            message,
            hint,
        } = value;
        Self {
            pointer,
            message,
            hint,
        }
    }
}

impl From<kind::Change> for Change {
    fn from(value: kind::Change) -> Self {
        let kind::Change {
            subject,
            effect,
            before,
            after,
            detail,
            bytes,
        } = value;
        Self {
            subject,
            effect: effect.into(),
            before,
            after,
            detail,
            bytes,
        }
    }
}

impl From<kind::Effect> for Effect {
    fn from(value: kind::Effect) -> Self {
        match value {
            kind::Effect::Add => Self::Add,
            kind::Effect::Modify => Self::Modify,
            kind::Effect::Keep => Self::Keep,
            kind::Effect::Orphan => Self::Orphan,
            kind::Effect::Unknown => Self::Unknown,
            kind::Effect::Delete => Self::Delete,
        }
    }
}

impl From<kind::Observation> for Observation {
    fn from(value: kind::Observation) -> Self {
        let kind::Observation {
            subject,
            condition,
            detail,
            expected,
            actual,
        } = value;
        Self {
            subject,
            condition: condition.into(),
            detail,
            expected,
            actual,
        }
    }
}

impl From<kind::Condition> for Condition {
    fn from(value: kind::Condition) -> Self {
        match value {
            kind::Condition::Healthy => Self::Healthy,
            kind::Condition::Unhealthy => Self::Unhealthy,
            kind::Condition::Drifted => Self::Drifted,
            kind::Condition::Missing => Self::Missing,
            kind::Condition::Unknown => Self::Unknown,
        }
    }
}

impl From<inspector::Document> for Document {
    fn from(value: inspector::Document) -> Self {
        let inspector::Document { comments, text } = value;
        Self { comments, text }
    }
}

impl From<inspector::Sighting> for Sighting {
    fn from(value: inspector::Sighting) -> Self {
        let inspector::Sighting {
            image,
            certain,
            origin,
            evidence,
        } = value;
        Self {
            image,
            certain,
            origin,
            evidence,
        }
    }
}

impl From<Software> for davit::plugin::block_content::Software {
    fn from(value: Software) -> Self {
        let Software {
            name,
            version,
            purl,
            licenses,
            path,
        } = value;
        Self {
            name,
            version,
            purl,
            licenses,
            path,
        }
    }
}
