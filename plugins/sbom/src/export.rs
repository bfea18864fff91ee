//! From Syft's JSON, whoever wrote it, to CycloneDX 1.6 and SPDX 2.3.

use std::collections::BTreeMap;

use davit_sdk::{Failure, Result, Value, json};
use davit_software::package::escaped;

use crate::{definition, list, text};

const VERSION: &str = env!("CARGO_PKG_VERSION");
const NO_ASSERTION: &str = "NOASSERTION";

/// When the package was built, in RFC 3339.
pub fn time_of_build() -> Result<String> {
    Ok(timestamp(text(&definition()?["build"]["timestamp"]))
        .unwrap_or("1970-01-01T00:00:00Z".into()))
}

pub fn convert(syft: &Value, format: &str, created: &str) -> Result<Value> {
    match format {
        "cyclonedx" => Ok(cyclonedx(syft, created)),
        "spdx" => Ok(spdx(syft, created)),
        other => Err(Failure::new(format!("there is no format {other}"))),
    }
}

/// From `Mon, 02 Jan 2006 15:04:05 -0700`. SPDX wants UTC, and the hour matters little, so the zone
/// is dropped.
fn timestamp(built: &str) -> Option<String> {
    let [_, day, month, year, time, _] = built.split(' ').collect::<Vec<_>>()[..] else {
        return None;
    };
    let month = "JanFebMarAprMayJunJulAugSepOctNovDec".find(month)? / 3 + 1;
    Some(format!("{year}-{month:02}-{day:0>2}T{time}Z"))
}

pub fn licenses(artifact: &Value) -> impl Iterator<Item = &str> {
    list(&artifact["licenses"])
        .iter()
        .map(|it| it.as_str().unwrap_or(text(&it["value"])))
        .filter(|it| !it.is_empty())
}

/// Returns whether `license` is an SPDX expression that has only licences of SPDX's own list. Any
/// other would need a definition in the document.
pub fn is_spdx_expression(license: &str) -> bool {
    const MAX_BYTES: usize = 1000;
    license.len() <= MAX_BYTES
        && !license.contains("Ref-")
        && spdx::Expression::parse(license).is_ok()
}

fn cyclonedx_license(name: &str) -> Value {
    let is_listed =
        spdx::license_id(name).is_some_and(|id| id.name == name) && name != NO_ASSERTION;
    json!({"license": {(if is_listed { "id" } else { "name" }): name}})
}

fn cpe(artifact: &Value) -> Option<&str> {
    list(&artifact["cpes"])
        .first()
        .and_then(|it| it.as_str().or(it["cpe"].as_str()))
}

fn without_empty(mut object: Value) -> Value {
    if let Value::Object(keys) = &mut object {
        keys.retain(|_, value| !value.is_null() && value != "" && *value != json!([]));
    }
    object
}

fn cyclonedx(syft: &Value, created: &str) -> Value {
    let component = |it: &Value| {
        let paths = list(&it["locations"]).iter().enumerate();
        let paths = paths
            .map(|(at, place)| json!({"name": format!("syft:location:{at}:path"), "value": place["path"]}));
        without_empty(json!({
            "bom-ref": it["id"],
            "type": "library",
            "name": it["name"],
            "version": it["version"],
            "licenses": licenses(it).map(cyclonedx_license).collect::<Value>(),
            "cpe": cpe(it),
            "purl": it["purl"],
            "properties": paths.chain([json!({"name": "syft:package:type", "value": it["type"]})]).collect::<Value>(),
        }))
    };
    let source = &syft["source"];
    let distro = &syft["distro"];
    let system = distro["id"].as_str().map(|id| {
        without_empty(json!({"type": "operating-system", "name": id, "version": distro["versionID"], "description": distro["prettyName"]}))
    });
    let kind = if source["type"] == "image" {
        "container"
    } else {
        "file"
    };
    json!({
        "bomFormat": "CycloneDX",
        "specVersion": "1.6",
        "version": 1,
        "metadata": {
            "timestamp": created,
            "tools": {"components": [{"type": "application", "name": "davit", "version": VERSION}]},
            "component": without_empty(json!({"type": kind, "name": text(&source["name"]), "version": source["version"]})),
        },
        "components": list(&syft["artifacts"]).iter().map(component).chain(system).collect::<Value>(),
    })
}

fn spdx(syft: &Value, created: &str) -> Value {
    const ROOT: &str = "SPDXRef-DocumentRoot";
    let relation = |from: &str, kind: &str, to: &str| json!({"spdxElementId": from, "relationshipType": kind, "relatedSpdxElement": to});
    let package = |id: &str, it: &Value| json!({"SPDXID": id, "name": text(&it["name"]), "versionInfo": it["version"], "downloadLocation": NO_ASSERTION, "filesAnalyzed": false});
    let mut packages = vec![package(ROOT, &syft["source"])];
    let mut relationships = vec![relation("SPDXRef-DOCUMENT", "DESCRIBES", ROOT)];
    // What a package declares need not be an SPDX expression, and any other name gets a reference.
    let mut references = BTreeMap::new();
    for (index, it) in list(&syft["artifacts"]).iter().enumerate() {
        let id = format!("SPDXRef-Package-{index}");
        let mut entry = package(&id, it);
        let declared: Vec<_> = licenses(it)
            .map(|name| {
                if is_spdx_expression(name) {
                    let is_compound = name.contains(' ');
                    return if is_compound {
                        format!("({name})")
                    } else {
                        name.into()
                    };
                }
                let reference = format!(
                    "LicenseRef-{}",
                    name.replace(|c: char| !c.is_ascii_alphanumeric() && c != '.', "-")
                );
                references.insert(reference.clone(), name);
                reference
            })
            .collect();
        entry["licenseDeclared"] = if declared.is_empty() {
            NO_ASSERTION.into()
        } else {
            declared.join(" AND ").into()
        };
        let external = [
            ("PACKAGE-MANAGER", "purl", it["purl"].as_str()),
            ("SECURITY", "cpe23Type", cpe(it)),
        ]
        .into_iter();
        let external = external.filter_map(|(category, kind, locator)| {
            Some(json!({"referenceCategory": category, "referenceType": kind, "referenceLocator": locator.filter(|it| !it.is_empty())?}))
        });
        entry["externalRefs"] = external.collect();
        packages.push(entry);
        relationships.push(relation(ROOT, "CONTAINS", &id));
    }
    let name = text(&syft["source"]["name"]);
    let digest = davit_oci::digest(syft.to_string().as_bytes());
    let extracted = references
        .into_iter()
        .map(|(id, name)| json!({"licenseId": id, "name": name, "extractedText": name}));
    without_empty(json!({
        "spdxVersion": "SPDX-2.3",
        "dataLicense": "CC0-1.0",
        "SPDXID": "SPDXRef-DOCUMENT",
        "name": name,
        "documentNamespace": format!("https://spdx.org/spdxdocs/{}-{}", escaped(name), &digest["sha256:".len()..]),
        "creationInfo": {"creators": [format!("Tool: davit-{VERSION}")], "created": created},
        "packages": packages.into_iter().map(without_empty).collect::<Value>(),
        "hasExtractedLicensingInfos": extracted.collect::<Value>(),
        "relationships": relationships,
    }))
}
