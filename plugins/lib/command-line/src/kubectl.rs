//! The forms of kubectl that the plugin `kubectl` has.

use crate::{Program, command};

const FILES: &str = "filename/f= recursive/R kustomize/k=";
const SELECTION: &str = "selector/l= field-selector= all-namespaces/A";
const OUTPUT: &str =
    "output/o=json|yaml|name|jsonpath|go-template|template template= show-managed-fields";
const DRY_RUN: &str = "dry-run?client|server|none|true|false";
const MANAGER: &str = "field-manager=";
const CREATION: &str = "save-config validate?strict|true|warn|ignore|false";
const SOURCES: &str = "from-literal= from-file= from-env-file=";

pub const KUBECTL: Program = Program {
    name: "kubectl",
    common_flags: "namespace/n= context= kubeconfig= request-timeout= help/h",
    commands: &[
        command(
            "annotate",
            "TYPE NAME… KEY=VALUE|KEY-…",
            &["all overwrite", SELECTION, FILES, DRY_RUN, MANAGER, OUTPUT],
        ),
        command(
            "api-resources",
            "",
            &[
                "api-group= namespaced verbs= categories= no-headers sort-by=name|kind output/o=wide|name",
            ],
        ),
        command("api-versions", "", &[]),
        command(
            "apply",
            "-f FILE",
            &[
                "server-side force-conflicts selector/l= validate?strict|true|warn|ignore|false",
                FILES,
                DRY_RUN,
                MANAGER,
                OUTPUT,
            ],
        ),
        command(
            "auth can-i",
            "VERB TYPE[/NAME]|/PATH",
            &["all-namespaces/A subresource= quiet/q"],
        ),
        command("config current-context", "", &[]),
        command("config view", "", &["minify raw", OUTPUT]),
        command(
            "cp",
            "[[NAMESPACE/]POD:]SOURCE [[NAMESPACE/]POD:]TARGET",
            &["container/c="],
        ),
        command(
            "create",
            "-f FILE",
            &["raw=", FILES, CREATION, DRY_RUN, MANAGER, OUTPUT],
        ),
        command(
            "create configmap|cm",
            "NAME",
            &[SOURCES, CREATION, DRY_RUN, MANAGER, OUTPUT],
        ),
        command(
            "create namespace|ns",
            "NAME",
            &[CREATION, DRY_RUN, MANAGER, OUTPUT],
        ),
        command(
            "create secret docker-registry",
            "NAME",
            &[
                "docker-server= docker-username= docker-password= docker-email= from-file=",
                CREATION,
                DRY_RUN,
                MANAGER,
                OUTPUT,
            ],
        ),
        command(
            "create secret generic",
            "NAME",
            &["type=", SOURCES, CREATION, DRY_RUN, MANAGER, OUTPUT],
        ),
        command(
            "create secret tls",
            "NAME",
            &["cert= key=", CREATION, DRY_RUN, MANAGER, OUTPUT],
        ),
        command(
            "create serviceaccount|sa",
            "NAME",
            &[CREATION, DRY_RUN, MANAGER, OUTPUT],
        ),
        command(
            "delete",
            "TYPE NAME…",
            &[
                "all ignore-not-found wait timeout= grace-period= force now raw= output/o=name",
                "cascade?background|foreground|orphan|true|false",
                SELECTION,
                FILES,
                DRY_RUN,
            ],
        ),
        command(
            "describe",
            "TYPE [NAME…]",
            &["selector/l= all-namespaces/A show-events", FILES],
        ),
        command("events", "", &["all-namespaces/A for= types= no-headers"]),
        command(
            "exec",
            "POD|TYPE/NAME -- COMMAND…",
            &["container/c= stdin/i tty/t quiet/q"],
        ),
        command(
            "get",
            "TYPE [NAME…]",
            &[
                "output/o=wide|json|yaml|name|jsonpath|jsonpath-as-json|jsonpath-file|go-template|go-template-file|template|custom-columns",
                "template= show-managed-fields no-headers show-labels show-kind label-columns/L= sort-by=",
                "ignore-not-found subresource= raw=",
                SELECTION,
                FILES,
            ],
        ),
        command("kustomize", "[FOLDER|URL]", &["load-restrictor="]),
        command(
            "label",
            "TYPE NAME… KEY=VALUE|KEY-…",
            &["all overwrite", SELECTION, FILES, DRY_RUN, MANAGER, OUTPUT],
        ),
        command(
            "logs",
            "POD|TYPE/NAME [CONTAINER]",
            &[
                "container/c= all-containers selector/l= follow/f previous/p prefix timestamps",
                "tail= since= since-time= limit-bytes=",
            ],
        ),
        command(
            "patch",
            "TYPE NAME…",
            &[
                "patch/p= patch-file= type=strategic|merge|json subresource=",
                FILES,
                DRY_RUN,
                MANAGER,
                OUTPUT,
            ],
        ),
        command(
            "port-forward",
            "POD|TYPE/NAME [LOCAL:]REMOTE…",
            &["address="],
        ),
        command(
            "rollout restart",
            "TYPE [NAME…]",
            &["selector/l=", FILES, MANAGER, OUTPUT],
        ),
        command(
            "rollout status",
            "TYPE [NAME…]",
            &["selector/l= timeout= watch/w", FILES],
        ),
        command(
            "scale",
            "TYPE NAME…",
            &[
                "replicas= current-replicas= all selector/l= timeout=",
                FILES,
                DRY_RUN,
                OUTPUT,
            ],
        ),
        command("version", "", &["client output/o=json|yaml"]),
        command(
            "wait",
            "TYPE NAME…",
            &[
                "for=condition|jsonpath|create|delete timeout= all filename/f= recursive/R",
                SELECTION,
                OUTPUT,
            ],
        ),
    ],
};
