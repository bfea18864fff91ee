//! Whether a tool is the program on PATH or davit's own, and what is checked before a deploy.

use crate::support::{ARCHIVE, Run, Sandbox};

/// Leaves on PATH only davit, a shell, and the folder `bin`.
const BARE: &str =
    r#"mkdir -p bin; ln -sf "$(command -v davit)" "$(command -v sh)" bin; PATH=$PWD/bin"#;

#[test]
fn arguments_and_the_exit_code_pass_through_untouched() {
    let it = Sandbox::new();
    it.sh(r#"mkdir bin; for name in kubectl kustomize yq helm; do
        printf '#!/bin/sh\n[ "$1" != --version ] || echo mikefarah\nprintf "%%s|" "${0##*/}" "$@"; exit 7\n' > bin/$name; chmod +x bin/$name; done"#)
        .ok();
    for (arguments, seen) in [
        (
            "tools kubectl -l a=b get --verify never -- 'x y'",
            "kubectl|-l|a=b|get|--verify|never|--|x y|",
        ),
        ("t k --help", "kubectl|--help|"),
        ("-l debug tools yq -a .", "yq|-a|.|"),
        (
            "tools helm template web -a v1 --verify",
            "helm|template|web|-a|v1|--verify|",
        ),
        (
            "tools helm template --kube-context=a web",
            "helm|template|--kube-context=a|web|",
        ),
        ("tools kustomize build", "kustomize|build|"),
        (
            "--kube-context b tools kubectl get",
            "kubectl|--context=b|get|",
        ),
        (
            "--kube-context b tools helm ls",
            "helm|--kube-context=b|ls|",
        ),
        ("tools helm list -a", "helm|list|-a|"),
        (
            "tools helm repo add template x",
            "helm|repo|add|template|x|",
        ),
    ] {
        let run = it.sh(&format!("{BARE}; exec davit {arguments}"));
        assert_eq!((run.code, run.stdout.as_str()), (Some(7), seen));
    }
}

#[test]
fn the_built_in_tool_is_used_unless_path_has_the_real_one() {
    let it = Sandbox::new();
    let run = |script: &str| it.sh(&format!("{BARE}; {script}")).ok().stdout;
    let version = "davit tools kubectl version --client";
    assert!(run(version).contains("+davit"));

    it.write("bin/kubectl", "#!/bin/sh\necho other\n");
    it.write("bin/yq", "#!/bin/sh\necho yq 3.1.0\n");
    it.sh("chmod +x bin/kubectl bin/yq").ok();
    assert_eq!(run(version), "other\n");
    assert!(run(&format!("DAVIT_BUILTIN_TOOLS=true {version}")).contains("+davit"));
    assert_eq!(run("davit tools yq -n '1 + 1'"), "2\n");

    // Hosts without kubectl often have such a script.
    it.write(
        "bin/kubectl",
        "#!/bin/sh\nexec davit tools kubectl \"$@\"\n",
    );
    assert!(run(version).contains("+davit"));

    it.sh(&format!(
        "{BARE}; exec davit tools helm template web --validate"
    ))
    .fails("`template --validate` needs Helm");
    it.sh(&format!("{BARE}; exec davit tools helm install web ."))
        .fails("davit's own helm does not have `install`");
}

fn deploy_bare(it: &Sandbox, flags: &str) -> Run {
    it.sh(&format!(
        "{BARE}; exec davit package deploy {ARCHIVE} --confirm {flags}"
    ))
}

const DRAIN: &str = "[{cmd: ./zarf tools kubectl drain node}]";
const LACKS_DRAIN: &str = "davit's own kubectl does not have `drain`";

#[test]
fn a_form_that_davit_lacks_is_found_by_lint_and_before_a_deploy() {
    for actions in [
        format!("onDeploy: {{before: [{{cmd: ': > ran'}}], after: {DRAIN}}}"),
        format!("onDeploy: {{before: [{{cmd: ': > ran'}}]}}, onRemove: {{before: {DRAIN}}}"),
    ] {
        let it = Sandbox::component(&format!("actions: {{{actions}}}"));
        let linted = it.davit("dev lint").ok();
        assert!((linted.stdout + &linted.stderr).contains(LACKS_DRAIN));
        it.create("").ok().never(LACKS_DRAIN);
        deploy_bare(&it, "")
            .fails(LACKS_DRAIN)
            .says("there is no `kubectl` on PATH");
        assert!(!it.has("ran"));

        it.write("bin/kubectl", "#!/bin/sh\n");
        it.sh("chmod +x bin/kubectl").ok();
        deploy_bare(&it, "--builtin-tools").fails(LACKS_DRAIN);
        deploy_bare(&it, "").ok().never(LACKS_DRAIN);
        assert!(it.has("ran"));
    }
}

#[test]
fn a_step_that_runs_only_after_a_failure_gets_a_warning() {
    for actions in [
        format!("onDeploy: {{onFailure: {DRAIN}}}"),
        format!("onRemove: {{onFailure: {DRAIN}}}"),
        "onDeploy: {after: [{cmd: 'true || ./zarf tools kubectl drain node'}]}".into(),
    ] {
        let it = Sandbox::component(&format!("actions: {{{actions}}}"));
        it.create("").ok();
        let warned = deploy_bare(&it, "").ok().stderr;
        assert_eq!(warned.matches(LACKS_DRAIN).count(), 1, "{warned}");
    }
}

#[test]
fn a_package_may_carry_the_program_that_it_needs() {
    let it = Sandbox::component(&format!(
        "actions: {{onDeploy: {{after: {DRAIN}}}}}, files: [{{source: carried, target: bin/kubectl, executable: true}}]"
    ));
    it.write("carried", "#!/bin/sh\necho \"carried $1\"\n");
    it.create("").ok();
    assert_eq!(deploy_bare(&it, "").ok().stdout, "carried drain\n");
}

#[test]
fn actions_inherit_the_choice_of_built_in_tools() {
    let it = Sandbox::component(
        "actions: {onDeploy: {after: [{cmd: ./zarf tools kubectl version --client}]}}",
    );
    assert!(it.ship("--builtin-tools").ok().stdout.contains("+davit"));
    it.deploy("").ok().never("+davit");
}
