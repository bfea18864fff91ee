//! Overrides on the real cluster, compared with Helm.

use serde_json::{Value, json};

use crate::support::cluster::{OnCluster, on_cluster};

const SHOWS_VALUES: &str = "apiVersion: v1
kind: ConfigMap
metadata: {name: values}
data:
  json: {{ toJson .Values | quote }}
  types: {{ list (kindOf .Values.number) (kindOf .Values.quoted) (kindOf .Values.map.n) | join `,` | quote }}
";
const DEFAULTS: &str =
    "{kept: chart, gone: chart, map: {chart: 1, n: 0}, list: [chart], unset: chart}";

/// Builds the bundle `$NS` of the package `$NS`, with these further keys in its entry.
fn build(it: &OnCluster, version: u8, keys: &str) {
    let entry = format!("{{name: $NS, ref: 1, path: zarf-package-$NS-amd64.tar.zst, {keys}}}");
    it.write(
        "uds-bundle.yaml",
        &format!(
            "kind: UDSBundle\nmetadata: {{name: $NS, version: {version}}}\npackages: [{entry}]"
        ),
    );
    it.sh("davit bundle create -a amd64").ok();
}

fn deployed_values(it: &OnCluster) -> Value {
    serde_json::from_str(it.get("configmap values")["data"]["json"].as_str().unwrap()).unwrap()
}

#[test]
fn overrides_give_the_values_that_helm_makes_of_the_same_flags() {
    let it = on_cluster!();
    it.write("package-values.yaml", "{file: package, over: package}");
    it.chart(
        "valuesFiles: [package-values.yaml]",
        &[
            ("templates/a.yaml", SHOWS_VALUES),
            ("values.yaml", DEFAULTS),
        ],
    );
    it.sandbox.create("").ok();
    it.write("folded.yaml", "{folded: {deep: [1, two]}, over: folded}");
    it.write("default.txt", "line one,\nline two\n");
    it.write("site/given.txt", "123");
    it.write("site/uds-config.yaml", "shared: {domain: a.test}\nvariables: {$NS: {hosts: [{name: a, port: 80}], given: given.txt}}");
    build(
        &it,
        1,
        r#"overrides: {one: {web: {
  valuesFiles: [folded.yaml],
  values: [
    {path: number, value: 7}, {path: quoted, value: '7'}, {path: zeros, value: '007'}, {path: fraction, value: 1.5},
    {path: flag, value: true}, {path: gone, value: null}, {path: commas, value: 'a,b=c'}, {path: empty, value: ''},
    {path: 'labels.app\.kubernetes\.io/name', value: web}, {path: 'env[1].name', value: second},
    {path: map, value: {n: 3, url: 'https://${DOMAIN}/${UNKNOWN}'}}, {path: map.later, value: x},
    {path: list, value: [1, {a: b}]}, {path: over, value: value}, {path: replaced, value: value}],
  variables: [
    {path: replaced, name: replaced, default: variable}, {path: unset, name: UNSET},
    {path: hosts, name: HOSTS}, {path: password, name: PASSWORD, sensitive: true}, {path: replicas, name: REPLICAS, default: 1},
    {path: text, name: TEXT, type: file, default: default.txt}, {path: given, name: GIVEN, type: file}]}}}"#,
    );
    let flags = "uds-bundle-$NS-amd64-1.tar.zst --set password=hunter2";
    let environment = "UDS_CONFIG=site/uds-config.yaml UDS_REPLICAS=3";
    it.sh(&format!("{environment} davit bundle plan {flags}"))
        .ok()
        .never("hunter2");
    it.sh(&format!("{environment} davit bundle deploy -c {flags}"))
        .ok()
        .never("warning");

    let expected = it.json(r#"helm template web chart -f package-values.yaml \
  --set-json 'folded={"deep":[1,"two"]}' --set-json 'map={"n":3,"url":"https://a.test/${UNKNOWN}"}' \
  --set-json 'list=[1,{"a":"b"}]' --set-json 'hosts=[{"name":"a","port":80}]' \
  --set number=7,quoted=7,zeros=007,fraction=1.5,flag=true,gone=null,empty= --set 'commas=a\,b=c' \
  --set 'labels.app\.kubernetes\.io/name=web,env[1].name=second,map.later=x,over=value,replaced=variable' \
  --set password=hunter2,replicas=3 --set-file text=default.txt,given=site/given.txt | kubectl create --dry-run=client -n $NS -o json -f -"#);
    assert_eq!(it.get("configmap values")["data"], expected["data"]);
    assert_eq!(deployed_values(&it)["given"], "123");
    it.sh("davit bundle status $NS --exit-code").ok();

    // A later version has no overrides, and the rollback needs neither the config nor the files.
    let first = deployed_values(&it);
    build(&it, 2, "");
    it.sh("rm -r site default.txt; davit bundle deploy -c uds-bundle-$NS-amd64-2.tar.zst")
        .ok();
    assert_eq!(deployed_values(&it)["over"], "package");
    it.sh("davit bundle rollback $NS -c --state-dir elsewhere")
        .ok()
        .never("hunter2");
    assert_eq!(deployed_values(&it), first);
    it.sh("davit bundle history $NS -o json")
        .ok()
        .never("hunter2")
        .never("line one");
}

#[test]
fn a_chart_forgets_its_overrides_when_the_bundle_drops_them() {
    let it = on_cluster!();
    it.chart(
        "",
        &[
            ("templates/a.yaml", SHOWS_VALUES),
            ("values.yaml", DEFAULTS),
        ],
    );
    it.sandbox.create("").ok();
    build(
        &it,
        1,
        "overrides: {one: {web: {values: [{path: kept, value: bundle}]}}}",
    );
    build(&it, 2, "");
    for (version, expected) in [(1, "bundle"), (2, "chart")] {
        it.sh(&format!(
            "davit bundle deploy -c --resume uds-bundle-$NS-amd64-{version}.tar.zst"
        ))
        .ok();
        assert_eq!(deployed_values(&it)["kept"], expected);
    }
}

#[test]
fn a_package_and_a_chart_move_to_other_namespaces_and_the_record_names_the_bundle() {
    let it = on_cluster!();
    it.chart(
        "",
        &[
            ("templates/a.yaml", SHOWS_VALUES),
            ("values.yaml", DEFAULTS),
        ],
    );
    it.sandbox.create("").ok();
    build(
        &it,
        1,
        "overrides: {one: {web: {namespace: $NS-chart}}}}, {name: $NS, ref: 1, path: zarf-package-$NS-amd64.tar.zst, namespace: $NS-whole",
    );
    it.sh("davit bundle deploy -c uds-bundle-$NS-amd64-1.tar.zst")
        .ok();
    let namespaces = "kubectl get configmap -A -l zarf.dev/package=$NS -o 'jsonpath={.items[*].metadata.namespace}'";
    assert_eq!(
        it.sh(namespaces).ok().stdout,
        format!("{0}-chart {0}-whole", it.name)
    );
    let record = it
        .json("kubectl -n zarf get secret zarf-package-$NS -o 'jsonpath={.data.data}' | base64 -d");
    assert_eq!(
        record["data"]["metadata"]["annotations"],
        json!({"dev.uds.bundle.name": it.name, "dev.uds.bundle.version": "1"})
    );

    // UDS leaves only those annotations.
    it.sh("kubectl -n zarf delete secret davit-history-bundle.$NS; davit bundle status $NS --exit-code").ok();
    it.sh("davit bundle remove $NS -c").ok();
    assert_eq!(it.sh(namespaces).ok().stdout, "");
}

#[test]
fn a_sensitive_mapping_file_or_default_stays_masked_after_it_is_deployed() {
    let it = on_cluster!();
    it.chart(
        "",
        &[
            ("templates/a.yaml", SHOWS_VALUES),
            ("values.yaml", DEFAULTS),
        ],
    );
    it.sandbox.create("").ok();
    let variables = "[{path: login, name: LOGIN, sensitive: true}, {path: key, name: KEY, type: file, sensitive: true},
        {path: token, name: TOKEN, default: hunter-default, sensitive: true}]";
    build(
        &it,
        1,
        &format!("overrides: {{one: {{web: {{variables: {variables}}}}}}}"),
    );
    let give = |word: &str| {
        it.write("key.pem", &format!("hunter-{word}-key"));
        it.write(
            "uds-config.yaml",
            &format!("shared: {{login: {{password: hunter-{word}}}, key: key.pem}}"),
        );
    };
    give("old");
    it.sh("davit bundle deploy -c uds-bundle-*.zst").ok();
    give("new");
    let plan = it
        .sh("davit bundle plan uds-bundle-*.zst --set token=hunter-given")
        .ok()
        .never("hunter");
    assert!(plan.stdout.contains("ConfigMap"));
    it.sh(r#"kubectl -n $NS patch configmap values -p '{"data": {"json": "x"}}'"#)
        .ok();
    for command in ["bundle status", "package status", "package history -o json"] {
        it.sh(&format!("davit {command} $NS")).ok().never("hunter");
    }
    it.sh("davit bundle remove $NS -c").ok();
    let stored = "for name in $NS bundle.$NS; do kubectl -n zarf get secret davit-history-$name -o jsonpath={.data.history} | base64 -d | gunzip; done";
    it.sh(stored).ok().never("hunter");
}
