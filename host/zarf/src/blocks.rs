//! Reading and writing the blocks of Zarf's kinds, for the commands that are about those kinds:
//! `dev find-images`, `dev generate`, `tools download-init`, pruning the registry, and the warning
//! of values that no chart gets.

use anyhow::{Context, Result};
use davit_definition::Component;
use davit_names::git::{Url, without_secret};
use serde_json::{Value, json};

/// An entry of a component's `imageArchives`.
pub struct ImageArchive<'a> {
    pub path: &'a str,
    /// The images to take from the archive, as they are written.
    pub images: Vec<&'a str>,
}

/// Where a generated package's chart comes from.
pub struct ChartSource<'a> {
    pub url: &'a str,
    pub version: &'a str,
    /// The chart's folder, if `url` is a git repository.
    pub git_path: Option<&'a str>,
}

/// Returns the paths of the package values that the component's charts are given.
pub fn mapped_value_paths(component: &Component) -> Vec<&str> {
    let charts = component.blocks.get("charts").and_then(Value::as_array);
    let mappings = charts.into_iter().flatten();
    let mappings = mappings.filter_map(|chart| chart["values"].as_array());
    let paths = mappings.flatten().map(|mapping| &mapping["sourcePath"]);
    paths.filter_map(Value::as_str).collect()
}

/// Whether the component has the key `images`, even with an empty list.
pub fn has_image_list(component: &Component) -> bool {
    component.blocks.contains_key("images")
}

/// Returns the component's `images`, as they are written.
pub fn listed_images(component: &Component) -> Vec<&str> {
    component
        .blocks
        .get("images")
        .map(image_names)
        .unwrap_or_default()
}

/// Returns the component's `imageArchives`.
pub fn image_archives(component: &Component) -> Vec<ImageArchive<'_>> {
    let entries = component
        .blocks
        .get("imageArchives")
        .and_then(Value::as_array)
        .into_iter()
        .flatten();
    entries
        .filter_map(|entry| {
            Some(ImageArchive {
                path: entry["path"].as_str()?,
                images: image_names(&entry["images"]),
            })
        })
        .collect()
}

/// Gives each image archive whose list of images is empty the list that `list_all` returns for that
/// archive's entry.
pub async fn fill_image_archives(
    component: &mut Component,
    list_all: impl AsyncFn(&Value) -> Result<Value>,
) -> Result<()> {
    let entries = component
        .blocks
        .get_mut("imageArchives")
        .and_then(Value::as_array_mut);
    for entry in entries.into_iter().flatten() {
        if entry["images"].as_array().is_some_and(Vec::is_empty) {
            entry["images"] = list_all(entry).await?;
        }
    }
    Ok(())
}

/// Makes a component, as its author wrote it, take `image` from the archive at `path` instead of
/// pulling it. A component that does not list the image stays as it is.
pub fn take_image_from_archive(component: &mut Value, image: &str, path: &str) {
    let Some(Value::Array(images)) = component.get_mut("images") else {
        return;
    };
    let Some(position) = images.iter().position(|listed| listed == image) else {
        return;
    };
    images.remove(position);
    let entry = json!({"path": path, "images": [image]});
    match &mut component["imageArchives"] {
        Value::Array(archives) => archives.push(entry),
        absent @ Value::Null => *absent = json!([entry]),
        // The check of the definition reports this.
        _ => {}
    }
}

/// An item of the list is an image's name, or in v1beta1 a mapping with a `name`.
fn image_names(list: &Value) -> Vec<&str> {
    list.as_array()
        .into_iter()
        .flatten()
        .filter_map(|it| it.get("name").unwrap_or(it).as_str())
        .collect()
}

/// Adds to the component a chart for each of its `repos`, at the path `folder` in the repository.
pub fn add_repo_charts(component: &mut Component, folder: &str) -> Result<()> {
    let repos = component
        .blocks
        .get("repos")
        .and_then(Value::as_array)
        .into_iter()
        .flatten();
    let chart = |(index, repo): (usize, &str)| {
        let reference = Url::parse(repo).ok().and_then(|url| url.reference());
        let version = reference.with_context(|| {
            format!(
                "{} needs an @TAG for --repo-chart-path",
                without_secret(repo)
            )
        })?;
        Ok(json!({
            "name": format!("temp-git-chart-{index}"),
            "namespace": "default",
            "url": repo,
            "version": version.replace('/', "-"),
            "gitPath": format!("./{}", folder.trim_start_matches('/')),
        }))
    };
    let more = repos
        .filter_map(Value::as_str)
        .enumerate()
        .map(chart)
        .collect::<Result<Vec<_>>>()?;
    if !more.is_empty()
        && let Value::Array(charts) = component.blocks.entry("charts").or_insert(json!([]))
    {
        charts.extend(more);
    }
    Ok(())
}

/// Returns the definition of a package whose one component has one chart, and these images.
pub fn chart_definition(name: &str, source: &ChartSource<'_>, images: &[String]) -> Value {
    let mut chart =
        json!({"name": name, "version": source.version, "url": source.url, "namespace": name});
    if let Some(path) = source.git_path {
        chart["gitPath"] = path.into();
    }
    let mut component = json!({"name": name, "required": true, "charts": [chart]});
    if !images.is_empty() {
        component["images"] = images.into();
    }
    json!({
        "kind": "ZarfPackageConfig",
        "metadata": {"name": name, "version": source.version},
        "components": [component],
    })
}
