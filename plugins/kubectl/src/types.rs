//! The types of objects that the cluster serves, by the names that users give them.

use davit_kube::Fields;
use davit_sdk::Value;
use davit_sdk::cluster::ApiResource;

use crate::api::escape;
use crate::error::Result;
use crate::session::Session;

const DISCOVERY_FORMATS: &str = "application/json;g=apidiscovery.k8s.io;v=v2;as=APIGroupDiscoveryList,\
    application/json;g=apidiscovery.k8s.io;v=v2beta1;as=APIGroupDiscoveryList";

#[derive(Clone)]
pub struct Type(pub ApiResource);

/// A type with all that discovery says of it.
pub struct Described {
    pub of: Type,
    pub verbs: Vec<String>,
    pub categories: Vec<String>,
}

fn split_api_version(api_version: &str) -> (&str, &str) {
    api_version.split_once('/').unwrap_or(("", api_version))
}

/// Returns a kind as kubectl prints it before a name, such as `deployment.apps`.
pub fn printed_kind(api_version: &str, kind: &str) -> String {
    match split_api_version(api_version).0 {
        "" => kind.to_lowercase(),
        group => format!("{}.{group}", kind.to_lowercase()),
    }
}

impl Type {
    /// Returns a type of the core group that has namespaces, without asking the cluster.
    pub fn core(kind: &str, plural: &str) -> Self {
        Self(ApiResource {
            api_version: "v1".into(),
            kind: kind.into(),
            plural: plural.into(),
            singular: kind.to_lowercase(),
            short_names: vec![],
            namespaced: true,
        })
    }

    pub fn group(&self) -> &str {
        split_api_version(&self.0.api_version).0
    }

    pub fn printed(&self) -> String {
        printed_kind(&self.0.api_version, &self.0.kind)
    }

    /// The path of the type's objects in one namespace, or in all.
    pub fn path(&self, namespace: Option<&str>) -> String {
        let root = if self.group().is_empty() {
            "api"
        } else {
            "apis"
        };
        let within = namespace.filter(|_| self.0.namespaced);
        let within = within.map(|namespace| format!("/namespaces/{}", escape(namespace)));
        let ApiResource {
            api_version,
            plural,
            ..
        } = &self.0;
        format!(
            "/{root}/{api_version}{}/{plural}",
            within.unwrap_or_default()
        )
    }
}

/// Finds `deploy`, `deployments.apps`, `Deployment.v1.apps` and the like. The first type that fits
/// wins, and a full name wins over a short one.
fn pick<'a>(resources: &'a [ApiResource], written: &str) -> Option<&'a ApiResource> {
    let written = written.to_lowercase();
    let (name, qualifier) = written.split_once('.').unwrap_or((&written, ""));
    let is_full_name = |it: &ApiResource| {
        it.plural == name || it.singular == name || it.kind.eq_ignore_ascii_case(name)
    };
    let is_short_name = |it: &ApiResource| it.short_names.iter().any(|short| short == name);
    let is_in_group = |it: &ApiResource| {
        let (group, version) = split_api_version(&it.api_version);
        qualifier.is_empty() || qualifier == group || qualifier == format!("{version}.{group}")
    };
    let starts_group =
        |it: &ApiResource| split_api_version(&it.api_version).0.starts_with(qualifier);
    let find = |is_wanted: &dyn Fn(&ApiResource) -> bool| resources.iter().find(|it| is_wanted(it));
    find(&|it| is_full_name(it) && is_in_group(it))
        .or_else(|| find(&|it| is_short_name(it) && is_in_group(it)))
        .or_else(|| find(&|it| (is_full_name(it) || is_short_name(it)) && starts_group(it)))
}

pub fn find_type(session: &Session, written: &str) -> Result<Option<Type>> {
    let found = session
        .discovery
        .borrow_mut()
        .choose(|all| pick(all, written));
    Ok(found.map_err(|error| error.failure)?.map(Type))
}

fn unknown_type(written: &str) -> String {
    let name = written.split('.').next().unwrap_or_default();
    format!("the server doesn't have a resource type {name:?}")
}

pub fn type_named(session: &Session, written: &str) -> Result<Type> {
    Ok(find_type(session, written)?.ok_or_else(|| unknown_type(written))?)
}

/// Finds the types in a list such as `pods,svc`, in which a category such as `all` may stand.
pub fn types_named(session: &Session, list: &str) -> Result<Vec<Type>> {
    let mut types: Vec<Type> = vec![];
    for written in list.split(',') {
        let named = match find_type(session, written)? {
            Some(found) => vec![found],
            None => (describe_types(session)?.into_iter())
                .filter(|it| it.categories.iter().any(|name| name == written))
                .map(|it| it.of)
                .collect(),
        };
        if named.is_empty() {
            return Err(unknown_type(written).into());
        }
        for one in named {
            if types.iter().all(|known| known.path(None) != one.path(None)) {
                types.push(one);
            }
        }
    }
    Ok(types)
}

/// Returns every type in its most preferred version, in the order of discovery.
pub fn describe_types(session: &Session) -> Result<Vec<Described>> {
    let mut described: Vec<Described> = vec![];
    for root in ["/api", "/apis"] {
        let document = session
            .get(root.into())
            .accepting(DISCOVERY_FORMATS)
            .send()?;
        for group in document.items("/items") {
            let first_of_group = described.len();
            for version in group.items("/versions") {
                let names = [group.text("/metadata/name"), version.text("/version")];
                let api_version = names.join("/").trim_start_matches('/').to_owned();
                for resource in version.items("/resources") {
                    let one = describe(&api_version, resource);
                    let mut known = described[first_of_group..].iter();
                    if !one.of.0.kind.is_empty()
                        && known.all(|it| it.of.0.plural != one.of.0.plural)
                    {
                        described.push(one);
                    }
                }
            }
        }
    }
    Ok(described)
}

fn describe(api_version: &str, resource: &Value) -> Described {
    let texts = |pointer| {
        let items = resource.items(pointer).iter();
        items
            .filter_map(|it| Some(it.as_str()?.to_owned()))
            .collect()
    };
    Described {
        of: Type(ApiResource {
            api_version: api_version.into(),
            kind: resource.text("/responseKind/kind").into(),
            plural: resource.text("/resource").into(),
            singular: resource.text("/singularResource").into(),
            short_names: texts("/shortNames"),
            namespaced: resource["scope"] == "Namespaced",
        }),
        verbs: texts("/verbs"),
        categories: texts("/categories"),
    }
}
