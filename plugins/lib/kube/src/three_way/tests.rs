//! Each patch, from small objects in YAML.

use serde_json::{Value, json};

use super::*;

const DOCUMENT: &str = "
components:
  schemas:
    com.example.v1.Widget: {}
    io.k8s.api.toys.v1.Toy:
      properties:
        finalizers: {x-kubernetes-patch-strategy: merge}
        selector: {x-kubernetes-patch-strategy: replace}
        strategy: {x-kubernetes-patch-strategy: retainKeys}
        spec: {allOf: [{$ref: '#/components/schemas/io.k8s.api.toys.v1.Toy'}]}
        volumes: {x-kubernetes-patch-strategy: 'merge,retainKeys', x-kubernetes-patch-merge-key: k}
        parts:
          items: {$ref: '#/components/schemas/io.k8s.api.toys.v1.Toy'}
          x-kubernetes-patch-strategy: merge
          x-kubernetes-patch-merge-key: k";

fn yaml(text: &str) -> Value {
    davit_yaml::read(text).unwrap()
}

/// A case is the earlier manifests, the live object, the wanted one and the patch, between bars.
fn check(cases: &[&str], compute: impl Fn(&[&Value], &Value, &Fields) -> Fields) {
    for case in cases {
        let parts: Vec<_> = case.split('|').map(|part| yaml(part.trim())).collect();
        let earlier: Vec<_> = parts[0].as_array().unwrap().iter().collect();
        assert_eq!(
            json!(compute(&earlier, &parts[1], parts[2].as_object().unwrap())),
            parts[3],
            "{case}"
        );
    }
}

#[test]
fn strategic_patches() {
    let schemas: Schemas = serde_json::from_value(yaml(DOCUMENT)).unwrap();
    assert!(schemas.of_kind("v1", "Widget").is_none());
    let cases = [
        "[{a: 1}] | {a: 1, theirs: 2} | {a: 1} | {}",
        "[{a: 1, b: 1}] | {a: 5, b: 1, theirs: 2} | {a: 1, c: {d: 1}} | {a: 1, b: null, c: {d: 1}}",
        "[{a: 1}, {b: 1, c: 1}] | {a: 1, b: 1} | {} | {a: null, b: null}",
        "[] | {a: 1} | {a: null, b: null} | {a: null}",
        "[{args: [a]}] | {args: [a, b]} | {args: [a]} | {args: [a]}",
        "[] | {selector: {a: 1, b: 1}} | {selector: {a: 1, c: 1}} | {selector: {a: 1, c: 1}}",
        "[] | {strategy: {type: a, surge: 1}} | {strategy: {type: b}} | {strategy: {$retainKeys: [type], type: b}}",
        "[] | {strategy: {type: a}} | {strategy: {}} | {}",
        "[{finalizers: [a, b]}] | {finalizers: [a, b, theirs]} | {finalizers: [c, a]}
         | {finalizers: [c], $deleteFromPrimitiveList/finalizers: [b], $setElementOrder/finalizers: [c, a]}",
        "[{parts: [{k: a}]}] | {parts: [{k: a, default: 1}]} | {parts: [{k: a}]} | {}",
        "[] | {parts: [{k: a}, {k: b}]} | {parts: [{k: b}, {k: a}]} | {$setElementOrder/parts: [{k: b}, {k: a}]}",
        "[{parts: [{k: a, v: 1}, {k: b}]}] | {parts: [{k: a, v: 1}, {k: b}, {k: theirs}]}
         | {parts: [{k: c}, {k: a}]}
         | {parts: [{k: c}, {k: a, v: null}, {k: b, $patch: delete}], $setElementOrder/parts: [{k: c}, {k: a}]}",
        "[{spec: {parts: [{k: a, parts: [{k: b}]}]}}] | {spec: {parts: [{k: a, parts: [{k: b}, {k: theirs}]}]}}
         | {spec: {parts: [{k: a, parts: []}]}}
         | {spec: {parts: [{k: a, parts: [{k: b, $patch: delete}]}], $setElementOrder/parts: [{k: a}]}}",
        "[] | {volumes: [{k: a, emptyDir: {}}]} | {volumes: [{k: a, secret: {}}]}
         | {volumes: [{k: a, secret: {}, $retainKeys: [k, secret]}], $setElementOrder/volumes: [{k: a}]}",
        "[] | {parts: [{k: 53, v: tcp, d: 1}, {k: 53, v: udp}]} | {parts: [{k: 53, v: tcp}, {k: 53, v: udp}]} | {}",
        "[] | {parts: [{k: 53, v: tcp}]} | {parts: [{k: 53, v: tcp}, {k: 53, v: udp}]}
         | {parts: [{k: 53, v: tcp}, {k: 53, v: udp}, {$patch: replace}]}",
        "[{parts: [{k: 53, v: tcp}, {k: 53, v: udp}]}] | {parts: [{k: 53, v: tcp}, {k: 53, v: udp}]}
         | {parts: [{k: 53, v: udp}]} | {parts: [{k: 53, v: udp}, {$patch: replace}]}",
    ];
    let shape = schemas.of_kind("v1", "Toy").unwrap();
    check(&cases, |earlier, live, wanted| {
        strategic_patch(earlier, live, wanted, shape)
    });
}

#[test]
fn merge_patches() {
    let cases = [
        "[{a: 1}] | {a: 5} | {a: 1} | {}",
        "[{s: {a: 1, b: 1, l: [1]}}] | {} | {s: {a: 1, l: [1, 2], m: {}}} | {s: {b: null, l: [1, 2], m: {}}}",
        "[{a: 1}, {a: 2, b: 1}] | {} | {a: 1} | {a: 1, b: null}",
        "[{a: 1}] | {} | {a: {b: 1}} | {a: {b: 1}}",
        "[] | {s: {a: 5, b: 1, theirs: 1}} | {s: {a: 1, b: 1}} | {s: {a: 1}}",
    ];
    check(&cases, merge_patch);
}
