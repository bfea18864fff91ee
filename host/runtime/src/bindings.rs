//! Generated from the WIT.

use std::time::Duration;

use anyhow::{Error, anyhow};
use davit_base::{Cause, cause_of, caused, hint_of, hinted};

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
    }",
    imports: {
        "davit:plugin/log.write": trappable,
        "davit:plugin/log.conceal": trappable,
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
        "davit:plugin/containers": async,
    },
    exports: { default: async },
    with: {
        "davit:plugin/payloads.payload": davit_archive::Payload,
        "davit:plugin/scanning.scan": crate::capabilities::Scan,
        "davit:plugin/cluster.watch": davit_cluster::Watch,
        "davit:plugin/host-paths.guard": std::fs::File,
        "davit:plugin/network.response": crate::capabilities::Response,
    },
});

pub use davit::plugin::types::{Failure, Fault, Pair, Problem};
pub use exports::davit::plugin::inspector::{Document, Sighting};
pub use exports::davit::plugin::kind::{Change, Condition, Effect, Observation};
pub use exports::davit::plugin::runner::Settings;

use davit::plugin::types as wit;

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self { message: format!("{error:#}"), hint: hint_of(&error).map(String::from) }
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
        Self { cause, failure: error.into(), retry_after_seconds }
    }
}

/// What a plugin answers with when it fails.
pub trait Refusal {
    fn into_error(self) -> Error;
}

impl Refusal for Failure {
    fn into_error(self) -> Error {
        match self.hint {
            Some(hint) => hinted(self.message, hint),
            None => anyhow!(self.message),
        }
    }
}

impl Refusal for Fault {
    fn into_error(self) -> Error {
        let cause = match self.cause {
            wit::Cause::NotFound => Cause::NotFound,
            wit::Cause::Denied => Cause::Denied,
            wit::Cause::Unreachable => Cause::Unreachable,
            wit::Cause::NotTls => Cause::NotTls,
            wit::Cause::Busy => {
                Cause::Busy(self.retry_after_seconds.map(|seconds| Duration::from_secs(seconds.into())))
            }
            wit::Cause::Unsupported => Cause::Unsupported,
            wit::Cause::Other => return self.failure.into_error(),
        };
        caused(cause, self.failure.into_error())
    }
}

impl From<wit::Descriptor> for davit_oci::Descriptor {
    fn from(wit::Descriptor { digest, size }: wit::Descriptor) -> Self {
        Self { digest, size, ..Self::default() }
    }
}

impl From<&davit_oci::Descriptor> for wit::Descriptor {
    fn from(blob: &davit_oci::Descriptor) -> Self {
        Self { digest: blob.digest.clone(), size: blob.size }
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
