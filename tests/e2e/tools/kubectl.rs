//! Runs each form in `kubectl/*.txt` with davit's own kubectl and with the real one.
//!
//! A line is a shell command in which `k` is kubectl. One that starts with `!` must fail. The
//! context's namespace is `$NS`, and holds the objects of `kubectl/objects.yaml`.

use std::path::Path;

use regex::bytes::RegexBuilder;

use crate::support::cluster::{OnCluster, on_cluster};

const REAL: &str = "kubectl";
pub const OWN: &str = "davit --builtin-tools tools kubectl";

/// What differs between two namespaces to which the same was done.
const VARYING: &str = concat!(
    r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}",
    r"|[0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9:]{8}Z",
    r#"|resourceVersion"?: "[0-9]+""#,
);

/// Prints the objects that the forms change, and who manages them.
const SNAPSHOT: &str = r#"kubectl get configmaps,secrets,serviceaccounts,deployments,gadgets.$GROUP -o go-template='
{{- range .items }}{{ .kind }} {{ with .metadata }}{{ .name }} {{ .labels }} {{ .finalizers }}
    {{- range $key, $value := .annotations }}{{ if ne $key "deployment.kubernetes.io/revision" }} {{ $key }}={{ $value }}{{ end }}{{ end }}
    {{- range .managedFields }}{{ if ne .manager "kube-controller-manager" }} {{ .manager }}/{{ .operation }}{{ end }}{{ end }}
{{- end }} {{ .type }} {{ .data }} {{ .binaryData }} {{ .imagePullSecrets }} {{ .spec }} {{ if eq .kind "Gadget" }}{{ .status }}{{ end }}
{{ end }}'"#;

#[derive(Debug, PartialEq)]
struct Outcome {
    code: Option<i32>,
    stdout: String,
}

/// One namespace, with the kubectl that works in it.
struct Side<'a> {
    cluster: &'a OnCluster,
    namespace: String,
}

impl<'a> Side<'a> {
    fn new(cluster: &'a OnCluster, suffix: &str) -> Self {
        let side = Self {
            cluster,
            namespace: format!("{}-{suffix}", cluster.name),
        };
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/e2e/tools/kubectl");
        cluster
            .sh(&format!(
                "GROUP=$NS.example.com; NS={}; mkdir $NS; cp -r '{}/.' $NS; cd $NS
                find . -name '*.yaml' -exec sed -i \"s/@GROUP@/$GROUP/g; s/@NS@/$NS/; s|@IMAGE@|$IMAGE|\" {{}} +
                cp $KUBECONFIG config; export KUBECONFIG=$PWD/config
                kubectl config set-context --current --namespace $NS; kubectl create namespace $NS
                kubectl apply -f definition.yaml; kubectl wait -f definition.yaml --for condition=Established
                kubectl wait serviceaccount/default configmap/kube-root-ca.crt --for create; kubectl apply -f objects.yaml",
                side.namespace,
                folder.display()
            ))
            .ok();
        side
    }

    /// Returns how the form ended, and its standard error.
    fn run(&self, kubectl: &str, form: &str) -> (Outcome, String) {
        let run = self.cluster.sh(&format!(
            "export GROUP=$NS.example.com NS={}; cd $NS; export KUBECONFIG=$PWD/config
            k() {{ {kubectl} \"$@\"; }}\n{form}",
            self.namespace
        ));
        let outcome = Outcome {
            code: run.code,
            stdout: run.stdout,
        };
        (outcome, run.stderr)
    }

    /// Like [`Side::run`], with the namespace's objects after the output, and without what must
    /// differ from another namespace.
    fn change(&self, kubectl: &str, form: &str) -> (Outcome, String) {
        let (mut outcome, stderr) = self.run(kubectl, form);
        let (objects, complaint) = self.run(REAL, SNAPSHOT);
        assert_eq!(objects.code, Some(0), "{complaint}");
        let text = (outcome.stdout + &objects.stdout).replace(&self.namespace, "NS");
        let varying = RegexBuilder::new(VARYING).unicode(false).build().unwrap();
        outcome.stdout =
            String::from_utf8(varying.replace_all(text.as_bytes(), b"_").into()).unwrap();
        (outcome, stderr)
    }
}

impl Drop for Side<'_> {
    fn drop(&mut self) {
        self.run(
            REAL,
            "k delete namespace $NS --wait=false; k delete -f definition.yaml --wait=false",
        );
    }
}

/// Returns each form, and whether it must fail.
fn forms(text: &str) -> impl Iterator<Item = (&str, bool)> {
    let lines = text
        .lines()
        .filter(|line| !line.is_empty() && !line.starts_with('#'));
    lines.map(|line| (line.trim_start_matches("! "), line.starts_with('!')))
}

/// Describes how the outcomes differ, or how the real one is not as the list of forms says.
fn complaint(
    form: &str,
    must_fail: bool,
    real: &(Outcome, String),
    own: &(Outcome, String),
) -> Option<String> {
    if (real.0.code != Some(0)) != must_fail {
        return Some(format!(
            "{form}\n  the real kubectl gave {:?}: {}",
            real.0.code, real.1
        ));
    }
    let only_in = |one: &Outcome, other: &Outcome| {
        let lines = one.stdout.split_inclusive('\n');
        let lines = lines.filter(|line| !other.stdout.split_inclusive('\n').any(|it| it == *line));
        format!("{:?} {:?}", one.code, lines.take(4).collect::<Vec<_>>())
    };
    (real.0 != own.0).then(|| {
        format!(
            "{form}\n  real: {}\n  own:  {} {}",
            only_in(&real.0, &own.0),
            only_in(&own.0, &real.0),
            own.1
        )
    })
}

#[test]
fn forms_that_read_print_what_kubectl_prints() {
    let it = on_cluster!();
    let side = Side::new(&it, "read");
    let (started, stderr) = side.run(
        REAL,
        "k apply -f running.yaml; for it in deploy/shop ds/agent sts/store; do k rollout status $it --timeout 2m; done
        k wait pod/talker --for condition=Ready --timeout 2m; k wait job/once --for condition=Complete --timeout 2m",
    );
    assert_eq!(started.code, Some(0), "{stderr}");
    let mut complaints = vec![];
    for (form, must_fail) in forms(include_str!("kubectl/reading.txt")) {
        // An age may grow between the two runs.
        let tries =
            (0..6).map(|_| complaint(form, must_fail, &side.run(REAL, form), &side.run(OWN, form)));
        let always_differs: Option<Vec<_>> = tries.collect();
        complaints.extend(always_differs.and_then(|mut all| all.pop()));
    }
    assert!(complaints.is_empty(), "{}", complaints.join("\n"));
}

#[test]
fn forms_that_write_leave_what_kubectl_leaves() {
    let it = on_cluster!();
    it.sh("openssl req -x509 -newkey ed25519 -nodes -subj /CN=a -out tls.crt -keyout tls.key")
        .ok();
    let real = Side::new(&it, "real");
    let own = Side::new(&it, "ours");
    for (form, must_fail) in forms(include_str!("kubectl/writing.txt")) {
        let outcomes = std::thread::scope(|scope| {
            let of_real = scope.spawn(|| real.change(REAL, form));
            let of_own = own.change(OWN, form);
            [of_real.join().unwrap(), of_own]
        });
        // Each form builds on those before it, so the first difference ends the test.
        if let Some(complaint) = complaint(form, must_fail, &outcomes[0], &outcomes[1]) {
            panic!("{complaint}");
        }
    }
}
