//! Warning, before a deploy, of given values that are likely mistakes.

use anyhow::Result;
use davit_base::closest;
use davit_definition::Component;
use davit_definition::values::{Tree, steps};
use davit_lifecycle::{Purpose, default_values, used_claims};
use davit_runtime::Origin;
use davit_zarf::blocks::mapped_value_paths;
use serde_json::{Value, json};
use tracing::warn;

use crate::request::DeployRequest;

/// How many values get a warning.
const MAX_WARNINGS: usize = 10;

/// Warns of each value that nothing in the package reads, or that looks like a misspelt default.
pub(crate) fn warn_of_stray_values(request: DeployRequest<'_>) -> Result<()> {
    let given = &request.options.values.tree;
    if given.is_empty() {
        return Ok(());
    }
    let defaults = default_values(&request.opened.archive)?;
    let mut search = Search {
        read_paths: read_paths(request),
        warnings: vec![],
    };
    search.visit(&[], given, Some(&defaults));
    for warning in search.warnings {
        warn!("{warning}");
    }
    Ok(())
}

/// Returns the paths of all values that the package reads, as lists of keys. A template or a third
/// party's plugin may read any value, which the empty path stands for. So it does if the package
/// reads none, since that has a warning of its own.
fn read_paths(request: DeployRequest<'_>) -> Vec<Vec<&str>> {
    let components: Vec<&Component> = request.package().components.iter().collect();
    let claims = used_claims(request.host.runtime.catalog(), &components, Purpose::Deploy);
    let may_read_any = claims.iter().any(|it| it.plugin.origin != Origin::BuiltIn)
        || !request.package().plugins.is_empty()
        || json!(components).to_string().contains("\"template");
    let mapped = components.iter().flat_map(|it| mapped_value_paths(it));
    let paths: Vec<_> = mapped.map(|it| steps(it).unwrap_or_default()).collect();
    if may_read_any || paths.is_empty() {
        return vec![vec![]];
    }
    paths
}

struct Search<'a> {
    read_paths: Vec<Vec<&'a str>>,
    warnings: Vec<String>,
}

impl Search<'_> {
    /// Looks at the values that are `given` at the path `parent`, where the package has `defaults`.
    fn visit(&mut self, parent: &[&str], given: &Tree, defaults: Option<&Tree>) {
        for (key, value) in given {
            if self.warnings.len() == MAX_WARNINGS {
                return;
            }
            let path = [parent, &[key.as_str()]].concat();
            let default = defaults.and_then(|it| it.get(key));
            let mut read_paths = self.read_paths.iter();
            let is_read = read_paths.any(|read| read.starts_with(&path) || path.starts_with(read));
            let others = defaults.into_iter().flat_map(Tree::keys);
            let others = others.filter(|it| default.is_none() && !given.contains_key(*it));
            let near = closest(key, others.map(String::as_str));
            let shown = format!(".{}", path.join("."));
            match (near, value) {
                (Some(near), _) => self.warnings.push(format!(
                    "the package's defaults have no value {shown}; did you mean `{near}`?"
                )),
                _ if !is_read => {
                    (self.warnings).push(format!("nothing in the package reads the value {shown}"))
                }
                (_, Value::Object(inner)) => {
                    self.visit(&path, inner, default.and_then(Value::as_object))
                }
                _ => {}
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use davit_definition::values::parse;

    #[test]
    fn a_value_is_stray_if_it_is_misspelt_or_beside_every_path_that_is_read() {
        let mut search = super::Search {
            read_paths: vec![vec!["db"], vec!["web", "port"]],
            warnings: vec![],
        };
        let defaults = parse("{db: {password: a}, web: {port: 1}}").unwrap();
        let given = parse("{db: {pasword: b, size: 1}, web: {port: 2, title: c}, cache: {on: 1}}");
        search.visit(&[], &given.unwrap(), Some(&defaults));
        search.warnings.sort();
        assert_eq!(
            search.warnings,
            [
                "nothing in the package reads the value .cache",
                "nothing in the package reads the value .web.title",
                "the package's defaults have no value .db.pasword; did you mean `password`?",
            ]
        );
    }
}
