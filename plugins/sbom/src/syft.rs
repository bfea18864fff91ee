//! Syft's JSON.

use std::collections::BTreeMap;

use davit_sdk::block_content::Software;
use davit_sdk::{Value, json};
use davit_software::package::{Distro, Kind, Package};

use crate::catalog::{Content, Entry};
use crate::export::is_spdx_expression;

const SCHEMA: &str = "16.0.39";

fn id(of: &Value) -> String {
    davit_oci::digest(of.to_string().as_bytes())["sha256:".len()..][..16].into()
}

/// Each entry comes with its layer, if it has one.
pub fn document<'a>(
    mut source: Value,
    entries: impl Iterator<Item = (&'a Entry, &'a str)>,
) -> Value {
    let mut distro = Distro::new();
    let mut copyrights = BTreeMap::new();
    let mut found = vec![];
    let mut entries: Vec<_> = entries.collect();
    // So that /etc/os-release wins over /usr/lib's.
    entries.sort_by(|(a, _), (b, _)| b.path.cmp(&a.path));
    for (Entry { path, content }, layer) in entries {
        match content {
            Content::Distro(keys) => distro = keys.clone(),
            Content::Copyright(licenses) => {
                copyrights.insert(path.rsplit('/').nth(1).unwrap_or_default(), licenses);
            }
            Content::Packages(packages) => {
                found.extend(packages.iter().map(|package| (package, path, layer)))
            }
        }
    }
    found.sort_by_key(|(package, path, _)| (&package.name, &package.version, *path));
    let artifact = |(package, path, layer): (&Package, &String, &str)| {
        let of_debian = if package.kind == Kind::Deb {
            copyrights.get(package.name.as_str()).copied()
        } else {
            None
        };
        artifact(
            package,
            of_debian.unwrap_or(&package.licenses),
            path,
            layer,
            &distro,
        )
    };
    let mut artifacts: Vec<_> = found.into_iter().map(artifact).collect();
    artifacts.dedup();
    source["id"] = id(&source).into();
    let relationships: Vec<_> = artifacts.iter().map(|it| contains(&source, it)).collect();

    let keys = [
        ("PRETTY_NAME", "prettyName"),
        ("NAME", "name"),
        ("ID", "id"),
        ("VERSION", "version"),
        ("VERSION_ID", "versionID"),
        ("VERSION_CODENAME", "versionCodename"),
    ];
    let mut release: Value = keys
        .into_iter()
        .filter_map(|(key, name)| Some((name, distro.get(key)?.as_str())))
        .collect();
    if let Some(like) = distro.get("ID_LIKE") {
        release["idLike"] = like.split(' ').collect();
    }
    let url = format!(
        "https://raw.githubusercontent.com/anchore/syft/main/schema/json/schema-{SCHEMA}.json"
    );
    let mut document = json!({
        "source": source,
        "distro": release,
        "descriptor": {"name": "davit", "version": env!("CARGO_PKG_VERSION")},
        "schema": {"version": SCHEMA, "url": url},
    });
    document["artifacts"] = artifacts.into();
    document["artifactRelationships"] = relationships.into();
    document
}

fn contains(source: &Value, artifact: &Value) -> Value {
    json!({"parent": source["id"], "child": artifact["id"], "type": "contains"})
}

fn license(value: &str) -> Value {
    let expression = if is_spdx_expression(value) { value } else { "" };
    json!({"value": value, "spdxExpression": expression, "type": "declared", "urls": [], "locations": []})
}

/// Adds the software that kinds have declared.
pub fn add_declared(document: &mut Value, declared: &[Software]) {
    let mut artifacts: Vec<_> = declared.iter().map(declared_artifact).collect();
    artifacts.sort_by_cached_key(|it| ["name", "version", "id"].map(|key| it[key].to_string()));
    artifacts.dedup();
    let relationships = artifacts
        .iter()
        .map(|it| contains(&document["source"], it))
        .collect();
    for (key, added) in [
        ("artifactRelationships", relationships),
        ("artifacts", artifacts),
    ] {
        if let Some(list) = document[key].as_array_mut() {
            list.extend(added);
        }
    }
}

fn declared_artifact(software: &Software) -> Value {
    let purl = software.purl.trim_start_matches("pkg:");
    let purl_type = purl.split('/').next().unwrap_or_default();
    let known = Kind::ALL
        .map(Kind::names)
        .into_iter()
        .find(|it| it.purl == purl_type);
    let (r#type, language) = known.map_or(("UnknownPackage", ""), |it| (it.r#type, it.language));
    let path = format!("/{}", software.path);
    let mut artifact = json!({
        "name": software.name,
        "version": software.version,
        "type": r#type,
        "foundBy": "davit-kind",
        "locations": [{"path": path, "accessPath": path}],
        "licenses": software.licenses.iter().map(|it| license(it)).collect::<Value>(),
        "language": language,
        "cpes": [],
        "purl": software.purl,
    });
    artifact["id"] = id(&artifact).into();
    artifact
}

fn artifact(
    package: &Package,
    licenses: &[String],
    path: &str,
    layer: &str,
    distro: &Distro,
) -> Value {
    let names = package.kind.names();
    let path = format!("/{path}");
    let mut location = json!({"path": path, "accessPath": path});
    if !layer.is_empty() {
        location["layerID"] = layer.into();
    }
    // Only Go's standard library needs a CPE. Scanners find other packages by their package URLs.
    let cpe = (package.kind == Kind::Go && package.name == "stdlib").then(|| {
        let cpe = format!(
            "cpe:2.3:a:golang:go:{}:-:*:*:*:*:*:*",
            package.version.trim_start_matches("go")
        );
        json!({"cpe": cpe, "source": "syft-generated"})
    });
    let mut artifact = json!({
        "name": package.name,
        "version": package.version,
        "type": names.r#type,
        "foundBy": "davit-sbom",
        "locations": [location],
        "licenses": licenses.iter().map(|it| license(it)).collect::<Value>(),
        "language": names.language,
        "cpes": Vec::from_iter(cpe),
        "purl": package.purl(distro),
    });
    if !package.metadata.is_null() {
        artifact["metadataType"] = names.metadata.into();
        artifact["metadata"] = package.metadata.clone();
    }
    artifact["id"] = id(&artifact).into();
    artifact
}
