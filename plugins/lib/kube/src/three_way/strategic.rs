//! Kubernetes' three-way strategic merge patches, for built-in kinds.

use serde_json::{Value, json};

use super::schema::Shape;
use super::{Fields, children, dropped_fields};

/// Sets what differs from the live object, removes what the chart dropped, and keeps what others added.
pub fn strategic_patch(earlier: &[&Value], live: &Value, wanted: &Fields, shape: Shape) -> Fields {
    let mut patch = dropped_fields(earlier, wanted);
    patch.retain(|key, _| live.get(key).is_some());
    for (key, value) in wanted {
        let (shape, earlier) = (shape.field(key), children(earlier, key));
        match (&live[key], value) {
            (live, value) if live == value => {}
            (live @ Value::Object(_), Value::Object(wanted)) if !shape.has("replace") => {
                let inner = nested_patch(&earlier, live, wanted, shape, shape.has("retainKeys"));
                patch.extend((!inner.is_empty()).then(|| (key.clone(), inner.into())));
            }
            (Value::Array(live), Value::Array(wanted))
                if shape.has("merge") && !live.is_empty() =>
            {
                let earlier = earlier.iter().filter_map(|list| list.as_array()).collect();
                let lists = Lists {
                    earlier,
                    live,
                    wanted,
                };
                let parts = match shape.merge_key() {
                    Some(merge_key) => lists.of_objects(merge_key, shape),
                    None => lists.of_scalars(),
                };
                let parts = parts.into_iter().filter(|(_, items)| !items.is_empty());
                patch.extend(
                    parts.map(|(directive, items)| (format!("{directive}{key}"), items.into())),
                );
            }
            _ => drop(patch.insert(key.clone(), value.clone())),
        }
    }
    patch
}

/// With `is_union`, the server is told to clear the fields that `wanted` lacks, whoever set them.
fn nested_patch(
    earlier: &[&Value],
    live: &Value,
    wanted: &Fields,
    shape: Shape,
    is_union: bool,
) -> Fields {
    let mut patch = strategic_patch(earlier, live, wanted, shape);
    if is_union && !(patch.is_empty() && dropped_fields(&[live], wanted).is_empty()) {
        let kept: Vec<_> = wanted
            .iter()
            .filter(|(_, value)| !value.is_null())
            .map(|(key, _)| key)
            .collect();
        patch.extend((!kept.is_empty()).then(|| ("$retainKeys".into(), json!(kept))));
    }
    patch
}

/// The three sides of a list that merges. Its patch is lists, each under a prefix to the field's name.
struct Lists<'a> {
    earlier: Vec<&'a Vec<Value>>,
    live: &'a [Value],
    wanted: &'a [Value],
}

type Parts = Vec<(&'static str, Vec<Value>)>;

const ORDER: &str = "$setElementOrder/";

impl Lists<'_> {
    fn of_scalars(&self) -> Parts {
        let added = self.wanted.iter().filter(|item| !self.live.contains(item));
        let was_ours = |item: &Value| self.earlier.iter().any(|list| list.contains(item));
        let dropped = self
            .live
            .iter()
            .filter(|item| was_ours(item) && !self.wanted.contains(item));
        vec![
            ("", added.cloned().collect()),
            ("$deleteFromPrimitiveList/", dropped.cloned().collect()),
            (ORDER, self.wanted.to_vec()),
        ]
    }

    fn of_objects(&self, key: &str, shape: Shape) -> Parts {
        let mut items = Vec::new();
        let mut is_ambiguous = false;
        for (index, wanted) in self.wanted.iter().enumerate() {
            let is_namesake = |item: &&Value| item[key] == wanted[key];
            let count = |list: &[Value]| list.iter().filter(is_namesake).count();
            let (nth, namesakes) = (count(&self.wanted[..index]), count(self.wanted));
            let earlier: Vec<_> = self
                .earlier
                .iter()
                .filter_map(|list| list.iter().filter(is_namesake).nth(nth))
                .collect();
            let patch = match (
                self.live.iter().filter(is_namesake).nth(nth),
                wanted.as_object(),
            ) {
                (Some(live), Some(fields)) => {
                    let mut patch = nested_patch(
                        &earlier,
                        live,
                        fields,
                        shape.item(),
                        shape.has("retainKeys"),
                    );
                    (!patch.is_empty()).then(|| {
                        patch.insert(key.into(), wanted[key].clone());
                        patch.into()
                    })
                }
                _ => Some(wanted.clone()),
            };
            is_ambiguous |= patch.is_some() && namesakes > 1;
            is_ambiguous |=
                count(self.live) > namesakes && self.earlier.iter().any(|it| count(it) > namesakes);
            items.extend(patch);
        }
        // A merge cannot address one of two items with the same key, such as port 53 for TCP and for UDP.
        if is_ambiguous {
            return vec![("", [self.wanted, &[json!({"$patch": "replace"})]].concat())];
        }
        let names = |list: &[Value]| {
            list.iter()
                .map(|item| json!({key: item[key]}))
                .collect::<Vec<_>>()
        };
        let order = names(self.wanted);
        for mut name in names(self.live) {
            if !order.contains(&name) && self.earlier.iter().any(|list| names(list).contains(&name))
            {
                name["$patch"] = "delete".into();
                items.push(name);
            }
        }
        if items.is_empty() && order == names(self.live) {
            vec![]
        } else {
            vec![("", items), (ORDER, order)]
        }
    }
}
