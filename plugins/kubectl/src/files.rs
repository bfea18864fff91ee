//! Reads what `--filename` and `--kustomize` name.

use std::fs;
use std::io::{self, Read};
use std::path::Path;

use davit_kube::flatten_lists;
use davit_sdk::{Value, json, network, tools};

use crate::error::Result;
use crate::session::Session;

const EXTENSIONS: [&str; 3] = ["json", "yaml", "yml"];

pub fn has_files(session: &Session) -> bool {
    !session.call.list("filename").is_empty() || session.call.text("kustomize").is_some()
}

/// Reads a file, or standard input for `-`.
pub fn read(path: &str) -> Result<Vec<u8>> {
    let mut bytes = vec![];
    let read = match path {
        "-" => io::stdin().read_to_end(&mut bytes).map(|_| bytes),
        _ => fs::read(path),
    };
    Ok(read.map_err(|error| match error.kind() {
        io::ErrorKind::NotFound => format!("the path {path:?} does not exist"),
        _ => format!("cannot read {path}: {error}"),
    })?)
}

/// Runs `kustomize build` with `arguments`.
pub fn kustomize(arguments: &[String]) -> Result<Vec<u8>> {
    let request = json!({"arguments": arguments});
    Ok(tools::call("kustomize build", &request.to_string())?)
}

/// Returns the objects of all files, with each list replaced by its items. All files are read
/// before any object is used, so that a broken one changes nothing.
pub fn read_objects(session: &Session) -> Result<Vec<Value>> {
    let paths = session.call.list("filename");
    if let Some(folder) = session.call.text("kustomize") {
        if !paths.is_empty() {
            return Err("only one of -f or -k can be specified".into());
        }
        return parse(folder, &kustomize(&["--".into(), folder.into()])?);
    }
    let mut objects = vec![];
    for path in paths {
        if path.starts_with("http://") || path.starts_with("https://") {
            objects.extend(parse(path, &network::download(path)?.to_vec()?)?);
            continue;
        }
        let files = manifests_at(path, session.call.is_on("recursive"))?;
        if files.is_empty() {
            return Err(format!("{path} holds no file that ends in .json, .yaml or .yml").into());
        }
        for file in files {
            objects.extend(parse(&file, &read(&file)?)?);
        }
    }
    Ok(objects)
}

/// The paths of a folder's entries, sorted by name.
pub fn entries(folder: &str) -> Result<Vec<String>> {
    let path_of = |entry: io::Result<fs::DirEntry>| Ok(entry?.path().display().to_string());
    let listed = fs::read_dir(folder).and_then(|entries| entries.map(path_of).collect());
    let mut paths: Vec<_> = listed.map_err(|error| format!("cannot read {folder}: {error}"))?;
    paths.sort();
    Ok(paths)
}

/// Returns `path` itself unless it is a folder. Links to folders in it are not followed.
fn manifests_at(path: &str, is_recursive: bool) -> Result<Vec<String>> {
    if path == "-" || !Path::new(path).is_dir() {
        return Ok(vec![path.into()]);
    }
    let mut files = vec![];
    for entry in entries(path)? {
        let has_extension = |it: &&str| Path::new(&entry).extension().is_some_and(|own| own == *it);
        if fs::symlink_metadata(&entry).is_ok_and(|it| it.is_dir()) {
            if is_recursive {
                files.extend(manifests_at(&entry, true)?);
            }
        } else if EXTENSIONS.iter().any(has_extension) {
            files.push(entry);
        }
    }
    Ok(files)
}

/// Reads YAML documents, or JSON objects that simply follow each other.
fn parse(name: &str, bytes: &[u8]) -> Result<Vec<Value>> {
    let as_json = serde_json::Deserializer::from_slice(bytes)
        .into_iter()
        .collect();
    let documents = match as_json {
        Ok(documents) => documents,
        Err(_) => {
            davit_yaml::read_all(bytes).map_err(|error| format!("error parsing {name}: {error}"))?
        }
    };
    let mut objects = flatten_lists(documents);
    objects.retain(|object| !object.is_null());
    for key in ["apiVersion", "kind"] {
        if objects.iter().any(|object| !object[key].is_string()) {
            return Err(format!("error validating {name:?}: {key} not set").into());
        }
    }
    let has_broken_metadata = |it: &Value| {
        let is_mapping = |value: &Value| value.is_null() || value.is_object();
        let metadata = &it["metadata"];
        !is_mapping(metadata)
            || !is_mapping(&metadata["annotations"])
            || !is_mapping(&metadata["labels"])
    };
    if objects.iter().any(has_broken_metadata) {
        let problem = "metadata, its labels and its annotations must be mappings";
        return Err(format!("error validating {name:?}: {problem}").into());
    }
    Ok(objects)
}
