//! Requests and replies. Every name is checked and escaped, so it cannot lead to another path.

use std::time::Duration;

use anyhow::{Error, Result, anyhow, bail, ensure};
use davit_base::{Cause, caused};
use http::Method;
use serde_json::Value;
use url::form_urlencoded;

pub const JSON: &str = "application/json";
pub const USER_AGENT: &str = concat!("davit/", env!("CARGO_PKG_VERSION"));

/// The address of an object, or of a collection of objects if it has no name.
#[derive(Clone, Debug, Default)]
pub struct Place {
    pub api_version: String,
    pub plural: String,
    pub namespace: Option<String>,
    pub name: Option<String>,
    pub subresource: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verb {
    Get,
    Create,
    Replace,
    Apply,
    MergePatch,
    StrategicPatch,
    JsonPatch,
    Delete,
}

#[derive(Clone, Debug)]
pub struct Request {
    pub verb: Verb,
    pub place: Place,
    pub query: Vec<(String, String)>,
    pub body: Option<String>,
}

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub body: String,
    pub(crate) retry_after: Option<Duration>,
}

fn segment(name: &str) -> Result<String> {
    let is_name = !matches!(name, "" | "." | "..") && !name.contains(['/', '%']);
    ensure!(is_name, "{name:?} cannot be a name in Kubernetes");
    Ok(form_urlencoded::byte_serialize(name.as_bytes())
        .collect::<String>()
        .replace('+', "%20"))
}

/// Returns the path of one version of an API group, such as `/apis/apps/v1`.
pub fn root(api_version: &str) -> Result<String> {
    Ok(match api_version.split_once('/') {
        Some((group, version)) => format!("/apis/{}/{}", segment(group)?, segment(version)?),
        None => format!("/api/{}", segment(api_version)?),
    })
}

impl Place {
    /// Returns the resource as a grant spells it: `secrets`, `deployments.apps`, `pods/log`.
    pub fn resource(&self) -> String {
        let group = self
            .api_version
            .split_once('/')
            .map(|(group, _)| format!(".{group}"));
        let subresource = self.subresource.as_ref().map(|name| format!("/{name}"));
        format!(
            "{}{}{}",
            self.plural,
            group.unwrap_or_default(),
            subresource.unwrap_or_default()
        )
    }

    fn path(&self) -> Result<String> {
        // The server reads these two words as prefixes, and the next segment as the resource.
        let is_prefix = matches!(self.plural.as_str(), "watch" | "proxy");
        ensure!(!is_prefix, "{} is not a type of object", self.plural);
        ensure!(
            self.name.is_some() || self.subresource.is_none(),
            "a subresource needs an object's name"
        );
        let mut path = root(&self.api_version)?;
        let namespace = self
            .namespace
            .iter()
            .flat_map(|namespace| ["namespaces", namespace]);
        let rest = [
            Some(&self.plural),
            self.name.as_ref(),
            self.subresource.as_ref(),
        ]
        .into_iter()
        .flatten();
        for name in namespace.chain(rest.map(String::as_str)) {
            path += &format!("/{}", segment(name)?);
        }
        Ok(path)
    }
}

impl Request {
    pub fn new(verb: Verb, place: Place) -> Self {
        Self {
            verb,
            place,
            query: vec![],
            body: None,
        }
    }

    /// Adds a query parameter.
    pub fn with(mut self, name: &str, value: impl Into<String>) -> Self {
        self.query.push((name.into(), value.into()));
        self
    }

    /// Whether the request can safely be repeated after its reply was lost. A creation with
    /// `generateName` cannot, because it would make a second object.
    pub(crate) fn is_repeatable(&self) -> bool {
        let is_named = |body: &str| {
            serde_json::from_str::<Value>(body).is_ok_and(|it| it["metadata"]["name"].is_string())
        };
        !matches!(self.verb, Verb::Create)
            || self.only_looks()
            || self.body.as_deref().is_none_or(is_named)
    }

    /// Whether the request leaves the cluster unchanged. A deletion with a body does not count as a
    /// dry run, because the body overrides the query. The subresource `proxy` never counts, because
    /// it passes the request on to another server.
    pub fn only_looks(&self) -> bool {
        let is_dry = self
            .query
            .iter()
            .any(|(name, value)| name == "dryRun" && value == "All")
            && (self.verb != Verb::Delete || self.body.is_none());
        (self.verb == Verb::Get || is_dry) && self.place.subresource.as_deref() != Some("proxy")
    }

    pub(crate) fn to_http(&self) -> Result<http::Request<Vec<u8>>> {
        let (method, content_type) = match self.verb {
            Verb::Get => (Method::GET, JSON),
            Verb::Create => (Method::POST, JSON),
            Verb::Replace => (Method::PUT, JSON),
            Verb::Apply => (Method::PATCH, "application/apply-patch+yaml"),
            Verb::MergePatch => (Method::PATCH, "application/merge-patch+json"),
            Verb::StrategicPatch => (Method::PATCH, "application/strategic-merge-patch+json"),
            Verb::JsonPatch => (Method::PATCH, "application/json-patch+json"),
            Verb::Delete => (Method::DELETE, JSON),
        };
        let query = form_urlencoded::Serializer::new(String::new())
            .extend_pairs(&self.query)
            .finish();
        let separator = if query.is_empty() { "" } else { "?" };
        let request = http::Request::builder()
            .method(method)
            .uri(format!("{}{separator}{query}", self.place.path()?))
            .header("content-type", content_type)
            .header("accept", "application/json, */*")
            .header("user-agent", USER_AGENT);
        Ok(request.body(self.body.clone().unwrap_or_default().into_bytes())?)
    }
}

impl Reply {
    /// Whether the failure is likely to pass. That includes the 500 from a webhook whose pod has
    /// only just become ready.
    pub(crate) fn is_busy(&self) -> bool {
        matches!(self.status, 429 | 502..=504)
            || (self.status >= 500 && self.retry_after.is_some())
            || (self.status == 500
                && ["failed calling webhook", "etcdserver"]
                    .iter()
                    .any(|it| self.body.contains(it)))
    }

    /// Converts the reply into an error with the server's message.
    pub fn error(&self) -> Error {
        let status: Value = serde_json::from_str(&self.body).unwrap_or_default();
        let error = match status["message"].as_str() {
            Some(message) => anyhow!("{message}"),
            None => anyhow!("the cluster answered with the status {}", self.status),
        };
        match self.status {
            401 => caused(
                Cause::Denied,
                error.context("the cluster does not accept the kubeconfig's login"),
            ),
            403 => caused(Cause::Denied, error),
            404 => caused(Cause::NotFound, error),
            _ => error,
        }
    }

    /// Returns the body if the status is 2xx, and an error otherwise.
    pub fn success(self) -> Result<String> {
        if !(200..300).contains(&self.status) {
            bail!(self.error());
        }
        Ok(self.body)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn role(name: &str) -> Request {
        let place = Place {
            api_version: "rbac.authorization.k8s.io/v1".into(),
            plural: "roles".into(),
            namespace: Some("a".into()),
            name: Some(name.into()),
            subresource: None,
        };
        Request::new(Verb::Delete, place)
    }

    #[test]
    fn names_and_parameters_stay_text() {
        assert_eq!(
            role("x:y z?#")
                .with("labelSelector", "a=b&c")
                .to_http()
                .unwrap()
                .uri(),
            "/apis/rbac.authorization.k8s.io/v1/namespaces/a/roles/x%3Ay%20z%3F%23?labelSelector=a%3Db%26c"
        );
        for name in ["", "..", "../secrets", "%2e"] {
            assert!(
                role(name)
                    .to_http()
                    .unwrap_err()
                    .to_string()
                    .contains("cannot be a name")
            );
        }
    }

    #[test]
    fn a_dry_run_only_looks_unless_a_body_overrides_it() {
        assert!(!role("x").only_looks());
        assert!(role("x").with("dryRun", "All").only_looks());
        assert!(
            !Request {
                body: Some("{}".into()),
                ..role("x").with("dryRun", "All")
            }
            .only_looks()
        );
    }
}
