//! A private home and working folder for each test, and the real binary run in them.

pub mod cluster;
pub mod forge;
pub mod git;
pub mod image;
pub mod proxy;
pub mod registry;
pub mod relay;
pub mod server;
pub mod service;
pub mod skip;
pub mod snapshot;

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;
use sha2::{Digest, Sha256};
use tempfile::TempDir;

pub const DAVIT: &str = env!("CARGO_BIN_EXE_davit");
/// The archive of a definition written with [`Sandbox::define`].
pub const ARCHIVE: &str = "zarf-package-demo-amd64.tar.zst";
pub const HEAD: &str = "kind: ZarfPackageConfig\nmetadata: {name: demo, architecture: amd64}\n";

/// Caps every command of every test, so that what is read without a limit fails here.
const MEMORY_KIB: u32 = 1 << 20;
/// For compilers and servers.
pub const UNCAPPED: &str = "ulimit -Sd unlimited";

/// The part of the cache that all tests share, so that each plugin is compiled once.
const COMPILED: &str = "davit-compiled-v1";

pub fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../..")
        .canonicalize()
        .unwrap()
}

/// The regular files beneath `folder`. Links are not followed.
pub fn files_beneath(folder: &Path) -> Vec<PathBuf> {
    let mut files = vec![];
    for entry in fs::read_dir(folder).unwrap() {
        let entry = entry.unwrap();
        let kind = entry.file_type().unwrap();
        if kind.is_dir() {
            files.extend(files_beneath(&entry.path()));
        } else if kind.is_file() {
            files.push(entry.path());
        }
    }
    files.sort();
    files
}

pub fn plugin_cache() -> PathBuf {
    let cache = Path::new(env!("CARGO_TARGET_TMPDIR")).join("plugin-cache");
    fs::create_dir_all(&cache).unwrap();
    cache
}

pub fn sha256(bytes: impl AsRef<[u8]>) -> String {
    hex::encode(Sha256::digest(bytes))
}

/// Bytes that do not compress, the same on every run.
pub fn noise(length: usize) -> Vec<u8> {
    (0u32..)
        .flat_map(|counter| Sha256::digest(counter.to_le_bytes()))
        .take(length)
        .collect()
}

#[track_caller]
pub fn wait_until(what: &str, mut is_so: impl FnMut() -> bool) {
    let start = Instant::now();
    while !is_so() {
        assert!(
            start.elapsed() < Duration::from_secs(60),
            "gave up waiting until {what}"
        );
        std::thread::sleep(Duration::from_millis(5));
    }
}

/// Whether the process exists and is not a zombie.
pub fn is_running(pid: &str) -> bool {
    fs::read_to_string(format!("/proc/{}/stat", pid.trim()))
        .is_ok_and(|stat| !stat.contains(") Z "))
}

pub struct Sandbox {
    root: TempDir,
}

impl Sandbox {
    pub fn new() -> Self {
        let root = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
        ["home", "tmp", "work"]
            .iter()
            .for_each(|name| fs::create_dir(root.path().join(name)).unwrap());
        let cache = root.path().join("home/.zarf-cache");
        fs::create_dir(&cache).unwrap();
        fs::create_dir_all(plugin_cache().join(COMPILED)).unwrap();
        symlink(plugin_cache().join(COMPILED), cache.join(COMPILED)).unwrap();
        Self { root }
    }

    /// A sandbox whose `zarf.yaml` is [`HEAD`] and then `body`.
    pub fn define(body: &str) -> Self {
        let sandbox = Self::new();
        sandbox.redefine(body);
        sandbox
    }

    /// A sandbox with one required component, `one`, that has these keys in flow style.
    pub fn component(keys: &str) -> Self {
        Self::define(&format!(
            "components: [{{name: one, required: true, {keys}}}]"
        ))
    }

    pub fn redefine(&self, body: &str) {
        self.write("zarf.yaml", format!("{HEAD}{body}"));
    }

    /// From the working folder, beside which are `../home` and `../tmp`.
    pub fn path(&self, path: &str) -> PathBuf {
        self.root.path().join("work").join(path)
    }

    pub fn write(&self, path: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(path).parent().unwrap()).unwrap();
        fs::write(self.path(path), content).unwrap();
    }

    #[track_caller]
    pub fn bytes(&self, path: &str) -> Vec<u8> {
        fs::read(self.path(path)).unwrap_or_else(|error| panic!("{path}: {error}"))
    }

    #[track_caller]
    pub fn read(&self, path: &str) -> String {
        String::from_utf8(self.bytes(path)).unwrap()
    }

    pub fn has(&self, path: &str) -> bool {
        self.path(path).symlink_metadata().is_ok()
    }

    pub fn mode(&self, path: &str) -> u32 {
        self.path(path).metadata().unwrap().permissions().mode() & 0o7777
    }

    pub fn list(&self, folder: &str) -> Vec<String> {
        let entries = fs::read_dir(self.path(folder)).unwrap();
        let mut names: Vec<_> = entries
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }

    /// A shell script in which `davit` is the binary under test.
    pub fn command(&self, script: &str) -> Command {
        let folder = Path::new(DAVIT).parent().unwrap().display();
        let mut command = Command::new("sh");
        command
            .args([
                "-ec",
                &format!("umask 022; ulimit -Sd {MEMORY_KIB}\n{script}"),
            ])
            .current_dir(self.path(""))
            .stdin(Stdio::null());
        command.env_clear().env(
            "PATH",
            format!("{folder}:{}", std::env::var("PATH").unwrap()),
        );
        command
            .env("HOME", self.root.path().join("home"))
            .env("TMPDIR", self.root.path().join("tmp"));
        // No test may reach a daemon that it did not start.
        command.env(
            "DOCKER_HOST",
            format!("unix://{}/no.sock", self.root.path().display()),
        );
        // Nor may it read the logins that Podman keeps in /run.
        command.env("XDG_RUNTIME_DIR", self.root.path());
        command
    }

    pub fn sh(&self, script: &str) -> Run {
        Run::of(script, self.command(script))
    }

    pub fn davit(&self, arguments: &str) -> Run {
        self.sh(&format!("exec davit {arguments}"))
    }

    pub fn create(&self, flags: &str) -> Run {
        self.davit(&format!("package create --confirm --skip-sbom {flags}"))
    }

    pub fn deploy(&self, flags: &str) -> Run {
        self.davit(&format!("package deploy {ARCHIVE} --confirm {flags}"))
    }

    /// Creates the package, which must work, and deploys it.
    #[track_caller]
    pub fn ship(&self, flags: &str) -> Run {
        self.create("").ok();
        self.deploy(flags)
    }

    #[track_caller]
    pub fn json(&self, script: &str) -> Value {
        serde_json::from_str(&self.sh(script).ok().stdout).unwrap()
    }

    #[track_caller]
    pub fn listed(&self) -> Value {
        self.json("davit package list -o json")
    }
}

#[must_use]
#[derive(Debug)]
pub struct Run {
    script: String,
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

/// What a run printed, once its exit code has been checked.
pub struct Printed {
    pub stdout: String,
    pub stderr: String,
}

impl Run {
    pub fn of(script: &str, mut command: Command) -> Self {
        let output = command.output().unwrap();
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Self {
            script: script.into(),
            code: output.status.code(),
            stdout: text(&output.stdout),
            // This notice depends on the machine's speed, and on which test compiles a plugin first.
            stderr: (text(&output.stderr).split_inclusive('\n'))
                .filter(|line| !line.contains("for its first use"))
                .collect(),
        }
    }

    #[track_caller]
    fn exited(self, code: i32) -> Printed {
        assert_eq!(
            self.code,
            Some(code),
            "{}\n{}{}",
            self.script,
            self.stdout,
            self.stderr
        );
        Printed {
            stdout: self.stdout,
            stderr: self.stderr,
        }
    }

    #[track_caller]
    pub fn ok(self) -> Printed {
        self.exited(0)
    }

    #[track_caller]
    pub fn fails(self, message: &str) -> Printed {
        self.exited(1).says(message)
    }
}

impl Printed {
    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert!(
            self.stderr.contains(text),
            "expected {text:?} in:\n{}",
            self.stderr
        );
        self
    }

    #[track_caller]
    pub fn never(self, text: &str) -> Self {
        assert!(
            !self.stderr.contains(text) && !self.stdout.contains(text),
            "{text:?} in:\n{}{}",
            self.stdout,
            self.stderr
        );
        self
    }
}
