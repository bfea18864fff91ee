//! The folders of one case, and running davit in them. davit runs as a process of its own, which
//! keeps the author's home, kubeconfig and logins from the plugin.

use std::collections::VecDeque;
use std::fs::{self, File, Permissions};
use std::io::{self, BufRead, BufReader, Seek, Write};
use std::os::unix::fs::{PermissionsExt, symlink};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus};

use anyhow::{Context, Result};
use davit_archive::{Item, Payload};
use davit_base::{Scratch, create_folders, interrupt};
use davit_runtime::COMPILED_FOLDER;
use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tempfile::TempDir;

const SHOWN_LOG_LINES: usize = 20;

/// The scratch folders in which one case runs, and what its commands have logged.
pub struct Stage {
    /// The folder that holds the others. Its path has no links, as a program in it would print it.
    root: PathBuf,
    scratch: Scratch,
    /// The expected texts that have not been logged yet.
    pub unlogged: Vec<String>,
    pub last_lines: VecDeque<String>,
    _folder: TempDir,
}

/// A command that has ended.
pub struct Finished {
    pub status: ExitStatus,
    /// Its standard output.
    pub printed: File,
    /// The errors that davit has logged.
    pub errors: Vec<String>,
}

impl Finished {
    /// Returns why the command has failed.
    pub fn error(&self) -> String {
        if self.errors.is_empty() {
            format!("davit ended with {}", self.status)
        } else {
            self.errors.join("\n")
        }
    }
}

impl Stage {
    /// Creates the empty home, temporary and working folders of a case.
    pub fn new(scratch: &Scratch) -> Result<Self> {
        let folder = scratch.folder()?;
        let root = folder.path().canonicalize()?;
        for name in ["home", "tmp", "work"] {
            scratch.explain(fs::create_dir(root.join(name)))?;
        }
        let scratch = scratch.clone();
        Ok(Self {
            root,
            scratch,
            unlogged: vec![],
            last_lines: VecDeque::new(),
            _folder: folder,
        })
    }

    /// Returns the path of the stage's folder `name`, which need not exist.
    pub fn folder(&self, name: &str) -> PathBuf {
        self.root.join(name)
    }

    /// Resolves a path as a case writes it: `~` is the case's home, and any other path starts at
    /// its working folder.
    pub fn path(&self, path: &str) -> PathBuf {
        match Path::new(path).strip_prefix("~") {
            Ok(rest) => self.folder("home").join(rest),
            Err(_) => self.folder("work").join(path),
        }
    }

    /// Writes a file that is to exist before the case runs.
    pub fn write(&self, path: &str, text: &str) -> Result<()> {
        let file = self.path(path);
        let written = file
            .parent()
            .map_or(Ok(()), fs::create_dir_all)
            .and_then(|()| fs::write(&file, text));
        written.with_context(|| format!("cannot write {path}"))
    }

    /// Copies the case's folder, since `create` writes beside the definition.
    pub fn copy_sources(&self, folder: &Path) -> Result<()> {
        for (path, mode, item) in Payload::from_disk(folder)?.items() {
            let target = self.folder("sources").join(path);
            let copied = match item {
                Item::Folder => fs::create_dir(target),
                Item::Link(points_to) => symlink(points_to, target),
                Item::File(_) => fs::copy(folder.join(path), &target).and_then(|_| {
                    fs::set_permissions(&target, Permissions::from_mode(mode | 0o200))
                }),
            };
            copied.with_context(|| format!("cannot copy {}", folder.join(path).display()))?;
        }
        Ok(())
    }

    /// Returns a command that runs `davit` with the case's folders and a cleared environment.
    pub fn command(&self, davit: &Path) -> Command {
        let mut command = Command::new(davit);
        command.current_dir(self.folder("work")).env_clear();
        command.envs(std::env::var_os("PATH").map(|path| ("PATH", path)));
        command
            .env("HOME", self.folder("home"))
            .env("TMPDIR", self.folder("tmp"));
        // Without this variable, Podman's logins are looked for in /run.
        command.env("XDG_RUNTIME_DIR", self.folder("home"));
        command.env(
            "DOCKER_HOST",
            format!("unix://{}", self.folder("no-daemon").display()),
        );
        command
            .args(["--log-format=json", "--log-level=debug", "--state-dir"])
            .arg(self.folder("state"));
        command
    }

    /// Returns an empty cache folder that shares only the compiled plugins with `shared`.
    pub fn own_cache(&self, shared: Option<&Path>) -> Result<PathBuf> {
        let own = self.folder("cache");
        fs::create_dir(&own)?;
        if let Some(compiled) = shared.map(|it| it.join(COMPILED_FOLDER))
            && create_folders(&compiled, 0o700).is_ok()
        {
            symlink(compiled, own.join(COMPILED_FOLDER))?;
        }
        Ok(own)
    }

    /// Runs `command` with `input` as its standard input.
    pub fn run(&mut self, mut command: Command, input: &str) -> Result<Finished> {
        let mut stdin = self.scratch.file()?;
        let mut printed = self.scratch.file()?;
        let mut log = self.scratch.file()?;
        stdin.write_all(input.as_bytes())?;
        stdin.rewind()?;
        command
            .stdin(stdin)
            .stdout(printed.try_clone()?)
            .stderr(log.try_clone()?);
        let status = run_to_end(command)?;
        printed.rewind().and_then(|()| log.rewind())?;
        let mut errors = vec![];
        for line in BufReader::new(log).split(b'\n') {
            errors.extend(self.read_log_line(&String::from_utf8_lossy(&line?)));
        }
        Ok(Finished {
            status,
            printed,
            errors,
        })
    }

    /// Takes in one line of davit's log. Returns the line's text if it is an error.
    fn read_log_line(&mut self, line: &str) -> Option<String> {
        let entry: Value = serde_json::from_str(line).unwrap_or_default();
        let message = entry["msg"].as_str().unwrap_or(line);
        if entry["level"] == "ERROR" {
            let key = entry["key"]
                .as_str()
                .filter(|key| !key.is_empty())
                .map(|key| format!("{key}: "));
            let hint = entry["hint"]
                .as_str()
                .map(|hint| format!(" (hint: {hint})"));
            return Some(format!(
                "{}{message}{}",
                key.unwrap_or_default(),
                hint.unwrap_or_default()
            ));
        }
        self.unlogged.retain(|text| !message.contains(text));
        if self.last_lines.len() == SHOWN_LOG_LINES {
            self.last_lines.pop_front();
        }
        self.last_lines.push_back(message.into());
        None
    }
}

/// Runs `command` to its end. In a group of its own the child gets exactly one signal, after which
/// it cleans up.
fn run_to_end(mut command: Command) -> Result<ExitStatus> {
    let mut child = command
        .process_group(0)
        .spawn()
        .context("cannot run davit")?;
    let waited = interrupt::wait_until(|| Ok(child.try_wait()?.is_some()));
    if waited.is_err() {
        kill_process(Pid::from_child(&child), Signal::TERM).map_err(io::Error::from)?;
    }
    let status = child.wait()?;
    Ok(waited.map(|()| status)?)
}
