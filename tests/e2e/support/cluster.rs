//! Tests on real clusters. Most share the one that `tests/run` starts, so each has a name of its own.

use std::fs::File;
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::sync::LazyLock;

use serde_json::Value;

use super::skip::skip;
use super::{DAVIT, Run, Sandbox, plugin_cache, repository, sha256, wait_until};

/// The only image that the node has. It sleeps unless it is given a command.
pub const IMAGE: &str = "cluster.test/busybox:1";

/// The git server that the initialised cluster is told of. A test that is `alone` may start one there.
pub const GIT_FLAGS: &str =
    "--git-url http://127.0.0.1:8418 --git-push-username pusher --git-push-password open-sesame";

/// Gives an [`OnCluster`], or skips the test. It takes any of these words:
/// - `initialised`, for a second shared cluster, on which `davit init` has run;
/// - `alone`, for a test that changes what all others see;
/// - `own`, for a new cluster that ends with the test;
/// - `two_nodes` and `no_loopback_ports`, with `own`: a second node, and no node ports on 127.0.0.1.
macro_rules! on_cluster {
    ($($word:ident),*) => {
        match $crate::support::cluster::OnCluster::new(&[$(stringify!($word)),*]) {
            Some(it) => it,
            None => return,
        }
    };
}
pub(crate) use on_cluster;

/// The init package, built from the binary under test and Debian's registry.
pub static INIT_PACKAGE: LazyLock<String> = LazyLock::new(|| {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("init-package");
    let mut build = Command::new(repository().join("examples/init/build"));
    build
        .args([
            "--offline",
            "--davit",
            DAVIT,
            "--registry",
            "/usr/bin/docker-registry",
            "--output",
        ])
        .arg(&folder);
    build.args(["--", "--cache"]).arg(plugin_cache());
    Run::of("examples/init/build", build)
        .ok()
        .stdout
        .trim()
        .into()
});

pub struct OnCluster {
    /// Its commands run outside the cluster's network.
    pub sandbox: Sandbox,
    /// Of the package and of its namespace. Scripts and files say `$NS`.
    pub name: String,
    folder: PathBuf,
    is_initialised: bool,
    is_own: bool,
    _turn: File,
}

/// A program that ends when this is dropped.
pub struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// `words` are those of [`on_cluster`].
fn control(folder: &Path, verb: &str, words: &[&str]) -> Run {
    let mut command = Command::new(repository().join("tests/cluster"));
    command.arg(verb).env("CLUSTER_DIR", folder);
    if words.contains(&"two_nodes") {
        command.env("CLUSTER_NODES", "2");
    }
    if words.contains(&"no_loopback_ports") {
        command.env(
            "CLUSTER_PROXY_FLAGS",
            "--iptables-localhost-nodeports=false",
        );
    }
    Run::of(verb, command)
}

impl OnCluster {
    pub fn new(words: &[&str]) -> Option<Self> {
        let Ok(first) = std::env::var("CLUSTER_DIR") else {
            skip(
                "cluster",
                "CLUSTER_DIR is not set; tests/run starts a cluster only as root",
            );
            return None;
        };
        let [is_initialised, is_alone, is_own] =
            ["initialised", "alone", "own"].map(|word| words.contains(&word));
        let sandbox = Sandbox::new();
        let name = format!("t{}", &sha256(sandbox.path("").to_str().unwrap())[..8]);
        let suffix = if is_own {
            "-own"
        } else if is_initialised {
            "-initialised"
        } else {
            ""
        };
        let lock = |kind: &str| File::create(format!("{first}/{kind}{suffix}.lock")).unwrap();
        let turn = lock("turn");
        if is_alone || is_own {
            turn.lock()
        } else {
            turn.lock_shared()
        }
        .unwrap();
        let it = Self {
            sandbox,
            name,
            folder: format!("{first}{suffix}").into(),
            is_initialised,
            is_own,
            _turn: turn,
        };

        let start = lock("start");
        start.lock().unwrap();
        if is_own || (is_initialised && !it.folder.join("initialised").exists()) {
            control(&it.folder, "up", words).ok();
            if is_initialised {
                it.init(GIT_FLAGS).ok();
                File::create(it.folder.join("initialised")).unwrap();
            }
        }
        Some(it)
    }

    pub fn init(&self, flags: &str) -> Run {
        self.sh(&format!(
            "exec davit init '{}' --confirm --timeout 3m {flags}",
            *INIT_PACKAGE
        ))
    }

    pub fn write(&self, path: &str, content: &str) {
        self.sandbox.write(
            path,
            content.replace("$NS", &self.name).replace("$IMAGE", IMAGE),
        );
    }

    /// Writes `zarf.yaml`: a package that needs `init` only on an initialised cluster, and then `body`.
    pub fn define(&self, body: &str) {
        let yolo = if self.is_initialised || self.is_own {
            ""
        } else {
            ", yolo: true"
        };
        self.write(
            "zarf.yaml",
            &format!("kind: ZarfPackageConfig\nmetadata: {{name: $NS, architecture: amd64{yolo}}}\n{body}"),
        );
    }

    /// Defines one required component, `one`, that has these keys in flow style.
    pub fn component(&self, keys: &str) {
        self.define(&format!(
            "components: [{{name: one, required: true, {keys}}}]"
        ));
    }

    /// Writes the chart `web` to `chart/` with these files, and defines a component that deploys it as the
    /// release `web`, with these further keys of a chart.
    pub fn chart(&self, keys: &str, files: &[(&str, &str)]) {
        self.write(
            "chart/Chart.yaml",
            "apiVersion: v2\nname: web\nversion: 1.0.0\n",
        );
        files
            .iter()
            .for_each(|(path, content)| self.write(&format!("chart/{path}"), content));
        self.component(&format!(
            "charts: [{{name: web, version: 1.0.0, namespace: $NS, localPath: chart, {keys}}}]"
        ));
    }

    /// A shell script in the cluster's network, where `helm` works in the test's namespace.
    pub fn command(&self, script: &str) -> Command {
        let mut command = self
            .sandbox
            .command(r#"exec "$CLUSTER" exec sh -ec "$SCRIPT""#);
        command
            .env("CLUSTER", repository().join("tests/cluster"))
            .env("CLUSTER_DIR", &self.folder);
        command.env("SCRIPT", script).env("IMAGE", IMAGE);
        command
            .env("NS", &self.name)
            .env("HELM_NAMESPACE", &self.name);
        command
    }

    pub fn sh(&self, script: &str) -> Run {
        Run::of(script, self.command(script))
    }

    /// Threads that `start` spawns, and sockets that it opens, are in the cluster's network.
    pub fn inside<T: Send>(&self, start: impl FnOnce() -> T + Send) -> T {
        let process = std::fs::read_to_string(self.folder.join("pid")).unwrap();
        let network = File::open(format!("/proc/{}/ns/net", process.trim())).unwrap();
        let enter = || {
            // SAFETY: the descriptor is open, and only this new thread moves.
            assert_eq!(
                unsafe { libc::setns(network.as_raw_fd(), libc::CLONE_NEWNET) },
                0
            );
            start()
        };
        std::thread::scope(|scope| scope.spawn(enter).join().unwrap())
    }

    /// Gives the plain cluster a `zarf-state` until the test ends, which must be `alone`.
    pub fn set_state(&self, state: &Value) {
        self.write("state", &state.to_string());
        self.sh("touch has-state; kubectl create namespace zarf || true; kubectl -n zarf delete secret zarf-state --ignore-not-found
            kubectl -n zarf create secret generic zarf-state --from-file state").ok();
    }

    #[track_caller]
    pub fn state(&self) -> Value {
        self.json("kubectl -n zarf get secret zarf-state -o 'jsonpath={.data.state}' | base64 -d")
    }

    /// Starts a real registry in the cluster's network, whose only user is `pusher` with `open-sesame`.
    pub fn start_registry(&self, port: u16) -> Running {
        let settings = format!("version: 0.1\nstorage: {{filesystem: {{rootdirectory: ./{port}}}}}\nhttp: {{addr: '127.0.0.1:{port}'}}
auth: {{htpasswd: {{realm: test, path: htpasswd}}}}\n");
        self.write(&format!("{port}.yml"), &settings);
        self.sh("htpasswd -Bbc htpasswd pusher open-sesame").ok();
        self.start(&format!("docker-registry serve {port}.yml"), port)
    }

    /// Starts a server in the cluster's network, and waits until it listens on that port of loopback.
    pub fn start(&self, command: &str, port: u16) -> Running {
        let running = Running(
            self.command(&format!("exec {command} >>server.log 2>&1"))
                .spawn()
                .unwrap(),
        );
        wait_until("the server listens", || {
            !self
                .sh(&format!("ss -Hltn sport = :{port}"))
                .ok()
                .stdout
                .is_empty()
        });
        running
    }

    pub fn deploy(&self, flags: &str) -> Run {
        self.sh(&format!(
            "exec davit package deploy zarf-package-$NS-amd64.tar.zst --confirm {flags}"
        ))
    }

    /// Creates the package, which must work, and deploys it.
    #[track_caller]
    pub fn ship(&self, flags: &str) -> Run {
        self.sandbox.create("").ok();
        self.deploy(flags)
    }

    pub fn remove(&self, flags: &str) -> Run {
        self.sh(&format!("exec davit package remove $NS --confirm {flags}"))
    }

    #[track_caller]
    pub fn json(&self, script: &str) -> Value {
        serde_json::from_str(&self.sh(script).ok().stdout).unwrap()
    }

    /// An object of the test's namespace, such as `configmap web`, or null.
    #[track_caller]
    pub fn get(&self, object: &str) -> Value {
        let script =
            format!("kubectl -n $NS get {object} -o json --show-managed-fields --ignore-not-found");
        Some(self.sh(&script).ok().stdout)
            .filter(|text| !text.is_empty())
            .map_or(Value::Null, |text| serde_json::from_str(&text).unwrap())
    }
}

impl Drop for OnCluster {
    fn drop(&mut self) {
        if self.is_own {
            return drop(control(&self.folder, "down", &[]));
        }
        let _ = self.sh(
            "[ ! -e has-state ] || kubectl -n zarf delete secret zarf-state
            kubectl delete namespace $NS --wait=false --ignore-not-found
            kubectl -n zarf delete secret -l package-deploy-info=$NS",
        );
    }
}

/// For a server on loopback that stands in for a cluster, or passes requests on to one.
pub fn plain_kubeconfig(address: impl std::fmt::Display) -> String {
    format!(
        "current-context: a\ncontexts: [{{name: a, context: {{cluster: a}}}}]\nclusters: [{{name: a, cluster: {{server: 'http://{address}'}}}}]"
    )
}
