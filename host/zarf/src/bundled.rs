//! What a bundle needs to know of Zarf's kinds: the charts that it overrides, and the images that it
//! leaves out with their components.

use davit_definition::Component;
use serde_json::Value;

use crate::layout::{CHARTS, IMAGES_KEY};
use crate::load::Definition;

fn items<'a>(component: &'a Component, key: &str) -> impl Iterator<Item = &'a Value> + use<'a> {
    let list = component.blocks.get(key).and_then(Value::as_array);
    list.into_iter().flatten()
}

pub fn chart_names(component: &Component) -> Vec<&str> {
    let charts = items(component, CHARTS);
    charts.filter_map(|it| it["name"].as_str()).collect()
}

/// Has the component release its chart `name` in `namespace`.
pub fn set_chart_namespace(component: &mut Component, name: &str, namespace: &str) {
    let charts = component.blocks.get_mut(CHARTS);
    for chart in charts.and_then(Value::as_array_mut).into_iter().flatten() {
        if chart["name"] == name {
            chart["namespace"] = namespace.into();
        }
    }
}

/// Returns the images that the component has put into the package's layout.
pub fn image_names(component: &Component) -> Vec<&str> {
    let archived = items(component, "imageArchives").filter_map(|it| it[IMAGES_KEY].as_array());
    let all = items(component, IMAGES_KEY).chain(archived.flatten());
    all.filter_map(|it| it.as_str().or(it["name"].as_str()))
        .collect()
}

impl Definition {
    /// Drops all components but those with these names.
    pub fn keep_components(&mut self, names: &[String]) {
        let components = std::mem::take(&mut self.package.components);
        let origins = std::mem::take(&mut self.origins);
        let all = components.into_iter().zip(origins);
        (self.package.components, self.origins) =
            all.filter(|(it, _)| names.contains(&it.name)).unzip();
    }
}
