//! The commands of davit's own Helm, compared with the real one on releases of both.

use crate::support::cluster::{OnCluster, on_cluster};

const OWN: &str = "davit --builtin-tools tools helm";

/// Leaves the release `web`, which davit made, and `other`, which Helm made, at their second revisions.
fn install_both(it: &OnCluster) {
    let hook = "{apiVersion: v1, kind: ConfigMap, metadata: {name: '{{ .Release.Name }}-hook', \
        annotations: {helm.sh/hook: 'pre-rollback,pre-delete'}}}";
    let maps = "{apiVersion: v1, kind: ConfigMap, metadata: {name: '{{ .Release.Name }}'}, data: {n: '{{ .Values.count }}'}}
{{- if eq (int .Values.count) 2 }}\n---\n{apiVersion: v1, kind: ConfigMap, metadata: {name: '{{ .Release.Name }}-new'}}\n{{- end }}";
    it.chart(
        "valuesFiles: [given.yaml]",
        &[
            ("values.yaml", "count: 0\nkept: {a: b}"),
            ("templates/maps.yaml", &maps.replace("{n:", "{count:")),
            ("templates/hook.yaml", hook),
            ("templates/NOTES.txt", "Count is {{ .Values.count }}.\n"),
        ],
    );
    for count in [1, 2] {
        it.write("given.yaml", &format!("count: {count}"));
        it.ship("").ok();
        // Helm compares dates by the second.
        it.sh("sleep 1; helm upgrade --install other chart -f given.yaml")
            .ok();
    }
}

#[test]
fn releases_are_shown_as_helm_shows_them() {
    let it = on_cluster!();
    install_both(&it);
    for words in [
        "list",
        "ls -q",
        "list -o json",
        "list -o yaml --filter '^w'",
        "list --failed",
        "list --deployed --date --reverse --max 1 --no-headers",
        "list -A -q -l name=nobody",
        "-n $NS history web",
        "history other -o json --max 1",
        "history other -o yaml",
        "get values web",
        "get values other --all -o json",
        "get values other --revision 1 -o yaml",
        "get manifest web",
        "get manifest other --revision 1",
        "get hooks other",
        "get notes web",
        "status web | grep -E '^(NAME:|LAST DEP|NAMESPACE|STATUS|REVISION|DESCRIPTION|NOTES|Count)'",
        "status other -o json | davit tools yq -o json '[.name, .version, .info.status, .config, .manifest]'",
        "get metadata other | grep -E '^(NAME|CHART|VERSION|REVISION|STATUS|DEPLOYED_AT)'",
    ] {
        let real = it.sh(&format!("helm {words}")).ok().stdout;
        assert_eq!(
            it.sh(&format!("{OWN} {words}")).ok().stdout,
            real,
            "{words}"
        );
    }
    for words in [
        "status nobody",
        "history nobody",
        "get values web --revision 9",
        "rollback nobody",
        "uninstall nobody",
    ] {
        it.sh(&format!("exec {OWN} {words}"))
            .fails("release: not found");
    }
}

#[test]
fn releases_of_both_tools_are_rolled_back_and_uninstalled() {
    let it = on_cluster!();
    install_both(&it);
    for name in ["web", "other"] {
        let own = |words: &str| it.sh(&format!("exec {OWN} {words}"));
        let exists = |suffix: &str| !it.get(&format!("configmap {name}{suffix}")).is_null();
        let count = || it.get(&format!("configmap {name}"))["data"]["count"].clone();

        own(&format!("rollback {name} 7")).fails("has no revision 7");
        own(&format!("rollback {name} --no-hooks")).ok();
        assert_eq!(
            (count(), exists("-new"), exists("-hook")),
            ("1".into(), false, false)
        );
        own(&format!("rollback {name} 2 --wait")).ok();
        assert_eq!(
            (count(), exists("-new"), exists("-hook")),
            ("2".into(), true, true)
        );
        let history = it.json(&format!("helm history {name} -o json"));
        let statuses: Vec<_> = history
            .as_array()
            .unwrap()
            .iter()
            .map(|it| &it["status"])
            .collect();
        assert_eq!(
            statuses,
            ["superseded", "superseded", "superseded", "deployed"]
        );
        assert_eq!(history[3]["description"], "Rollback to 2");
        it.sh(&format!("helm rollback {name} 1")).ok();

        it.sh(&format!("HELM_DRIVER=configmap {OWN} uninstall {name}"))
            .fails("HELM_DRIVER is configmap");
        let printed = own(&format!("uninstall {name} --wait")).ok().stdout;
        assert_eq!(printed, format!("release \"{name}\" uninstalled\n"));
        assert!(!exists(""));
        own(&format!("uninstall {name} --ignore-not-found")).ok();
    }
    assert_eq!(it.sh("helm list -q").ok().stdout, "");
}
