//! For `package strip`: copies the images that the remaining components list.

use davit_oci::Graph;
use davit_sdk::package_content::Area;
use davit_sdk::{Result, Value, context};
use serde::Deserialize;

use crate::store::{self, Index};
use crate::{Item, invalid, names, parse};

pub fn strip() -> Result<Vec<String>> {
    let definition: Value = serde_json::from_str(&context::definition())?;
    let index = Index::read(Area::Base)?;
    let mut entries = vec![];
    let mut graph = Graph::default();
    for component in definition["components"].as_array().into_iter().flatten() {
        for list in ["images", "imageArchives"]
            .into_iter()
            .filter_map(|key| component.get(key))
        {
            for name in names(&Vec::<Item>::deserialize(list)?) {
                entries.extend(index.find(&parse(name)?).cloned());
            }
        }
    }
    for entry in &entries {
        graph.add(
            entry,
            &mut |manifest| store::open_in(Area::Base, &manifest.digest)?.to_vec(),
            invalid,
        )?;
    }
    for blob in graph
        .manifests
        .iter()
        .map(|(manifest, _)| manifest)
        .chain(&graph.blobs)
    {
        store::add(&blob.digest, &store::open_in(Area::Base, &blob.digest)?)?;
    }
    store::write_index(entries)?;
    Ok(vec!["images/".into()])
}
