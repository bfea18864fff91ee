//! The forms of Helm that the plugin `helm` has as a command. `template` is a command of the host.

use crate::{Program, command};

const OUTPUT: &str = "output/o=table|json|yaml";
const CHANGE: &str = "no-hooks timeout= wait?watcher|legacy|hookOnly|true|false";

pub const HELM: Program = Program {
    name: "helm",
    common_flags: "namespace/n= kube-context= kubeconfig= help/h",
    commands: &[
        command("get hooks", "RELEASE", &["revision="]),
        command("get manifest", "RELEASE", &["revision="]),
        command("get metadata", "RELEASE", &["revision=", OUTPUT]),
        command("get notes", "RELEASE", &["revision="]),
        command("get values", "RELEASE", &["revision= all/a", OUTPUT]),
        command("history|hist", "RELEASE", &["max=", OUTPUT]),
        command(
            "list|ls",
            "",
            &[
                "all-namespaces/A all/a filter/f= selector/l= short/q no-headers date/d reverse/r max/m=",
                "deployed failed pending uninstalled uninstalling",
                OUTPUT,
            ],
        ),
        command(
            "rollback",
            "RELEASE [REVISION]",
            &["force-conflicts", CHANGE],
        ),
        command("status", "RELEASE", &["revision=", OUTPUT]),
        command(
            "uninstall|del|delete|un",
            "RELEASE…",
            &["ignore-not-found", CHANGE],
        ),
    ],
};
